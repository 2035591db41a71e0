import html
import json
import os
import re
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pymap3d
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from drivers.export import shapes
from drivers.formats.escaping import csv_line
from drivers.formats.results import SOLUTION_COLUMNS

START_S = 2300 * 604800  # 2024-02-04 00:00:00 GPS time
HOME = -33.5, -70.25, 500.0


def row(tick, status="ok", place=None, angles=(0, 0, 90), sigmas=(0.3, 0.1)):
    place = place or (HOME[0], HOME[1] + tick * 1e-5, HOME[2])
    return START_S + tick / 20, *place, 1.0, 2.0, 3.0, *angles, *sigmas, 1.5, 0.5, status


def unplaced(tick, status="aligning"):
    return START_S + tick / 20, *[None] * 13, status


@pytest.fixture
def results(tmp_path):
    def write(rows, events=(), name="results"):
        (folder := tmp_path / name).mkdir()
        tables = {
            "solution": [SOLUTION_COLUMNS, *rows],
            "events": [("time_s", "event", "source", "cause"), *events],
        }
        for table, lines in tables.items():
            (folder / f"{table}.csv").write_text("".join(map(csv_line, lines)), encoding="utf-8")
        return folder

    return write


@pytest.fixture
def exported(command, tmp_path):
    def export(source, name, *options):
        printed = command("export", source, "--out", tmp_path / name, *options, "--json").json
        assert printed["file"] == str(tmp_path / name)
        return tmp_path / name

    return export


def features(path, kind):
    found = json.loads(path.read_text(), parse_constant=pytest.fail)["features"]
    return [
        (f["properties"], f["geometry"]["coordinates"])
        for f in found
        if f["geometry"]["type"] == kind
    ]


def test_evo_finds_the_error_against_an_exported_truth(command, results, exported, tmp_path):
    east_m = np.arange(40) * 50.0
    true, estimated = (
        np.transpose(pymap3d.enu2geodetic(east_m, north_m, 0 * east_m, *HOME)).tolist()
        for north_m in (0 * east_m, np.resize([0.3, -0.4], 40))
    )
    folder = results([unplaced(-1), *(row(at, place=p) for at, p in enumerate(estimated))])
    lines = [SOLUTION_COLUMNS[:4], *(row(at, place=p)[:4] for at, p in enumerate(true))]
    (tmp_path / "truth.csv").write_text("".join(map(csv_line, lines)))
    printed = command("export", folder, "--out", tmp_path / "run.tum", "--json").json
    assert (printed["rows"], printed["rows_left_out"], printed["origin"]) == (40, 1, estimated[0])
    stated = (tmp_path / "run.tum").read_text().splitlines()[0].split()[3:]
    exported(tmp_path / "truth.csv", "truth.txt", *stated)
    evo_ape = [Path(sys.executable).with_name("evo_ape"), "tum", "truth.txt", "run.tum"]
    environment = {**os.environ, "HOME": str(tmp_path), "MPLBACKEND": "Agg"}
    text = subprocess.check_output(evo_ape, cwd=tmp_path, env=environment, text=True)
    figures = {name: float(value) for name, value in re.findall(r"(rmse|max|min)\t(\S+)", text)}
    assert figures == pytest.approx({"rmse": 0.125**0.5, "max": 0.4, "min": 0.3}, abs=2e-4)


@pytest.mark.parametrize("place", [HOME, (-30.0, -66.0, 1500.0)])
def test_a_tum_pose_turns_the_body_into_the_origin_s_frame(results, exported, place):
    roll, pitch, heading = np.radians(angles := (10.0, 20.0, 200.0))
    path = exported(results([row(0, place=place, angles=angles)]), "a.tum", "--origin", *HOME)
    time_s, *position_m = (pose := np.loadtxt(path))[:4]
    assert time_s == START_S
    assert_allclose(position_m, pymap3d.geodetic2enu(*place, *HOME), rtol=0, atol=1e-4)
    axes = Rotation.from_quat(pose[4:]).as_matrix()
    forward, left, _ = np.transpose(
        pymap3d.ecef2enuv(*pymap3d.enu2uvw(*axes, *HOME[:2]), *place[:2])
    )
    nose = np.sin(heading) * np.cos(pitch), np.cos(heading) * np.cos(pitch), np.sin(pitch)
    assert_allclose(forward, nose, atol=1e-8)
    assert left[2] == pytest.approx(np.sin(roll) * np.cos(pitch))  # the right side is down


def test_real_oxts_poses_agree_with_those_of_its_lidar(exported, real_data):
    folder = real_data / "lidar" / "kitti-0005"
    ours, lidar = (
        np.loadtxt(exported(folder / "oxts.csv", "a.tum")),
        np.loadtxt(folder / "poses.tum"),
    )
    between = Rotation.from_quat(ours[:, 4:]).inv() * Rotation.from_quat(lidar[:, 4:])
    assert np.degrees(between.magnitude()).max() < 1.1  # the LiDAR is mounted 0.86 degrees off
    arm_m = Rotation.from_quat(ours[:, 4:]).inv().apply(lidar[:, 1:4] - ours[:, 1:4])
    assert_allclose(arm_m.mean(axis=0), (0.81, -0.31, 0.80), atol=0.1)


def test_pos2kml_reads_the_same_places_times_and_qualities(rtklib, results, exported, tmp_path):
    rows = [row(0), row(1, "alert"), row(2, "aligning"), row(3)]
    rtklib(
        tmp_path, "pos2kml", "-a", "-tu", "-c", "0", "-o", "b.kml", exported(results(rows), "a.pos")
    )
    marks = ElementTree.parse(tmp_path / "b.kml").findall(".//{*}Placemark[{*}TimeStamp]")
    places = [mark.findtext(".//{*}coordinates").split(",") for mark in marks]
    assert_allclose(np.array(places, float), [(r[2], r[1], r[3]) for r in rows], rtol=0, atol=1e-9)
    times = [mark.findtext(".//{*}when") for mark in marks]
    assert times == [f"2024-02-03T23:59:42.{hundredths:02}Z" for hundredths in (0, 5, 10, 15)]
    assert [mark.findtext("{*}styleUrl") for mark in marks] == ["#P1", "#P3", "#P3", "#P1"]


def test_pos_has_sigmas_to_north_and_east(results, exported):
    rows = [row(0, angles=(0, 0, 120)), row(1, "alert", sigmas=(None, None))]
    known, unknown = np.loadtxt(
        exported(results(rows), "a.pos"), comments="%", usecols=range(5, 18)
    )
    along, cross = ((np.cos(a), np.sin(a)) for a in np.radians((120, 210)))
    (north, both), (_, east) = 0.3**2 * np.outer(along, along) + 0.1**2 * np.outer(cross, cross)
    assert_allclose(known[[2, 3, 5]], (north**0.5, east**0.5, -((-both) ** 0.5)), atol=5e-5)
    assert known[-3:].tolist() == [2.0, 1.0, 3.0]
    assert unknown[[0, 2, 3]].tolist() == [5, 999, 999]


def test_stretches_join_and_only_steps_between_ok_rows_are_ok(results, exported, monkeypatch):
    monkeypatch.setattr(shapes, "MOST_POINTS", 3)
    rows = [
        *map(row, range(4)),
        row(4, "alert"),
        row(5),
        row(6),
        unplaced(7),
        row(8),
        row(9),
        row(99),
    ]
    folder = results(rows)
    lines = features(exported(folder, "a.geojson"), "LineString")
    ticks = [(p["status"], [round((lon - HOME[1]) * 1e5) for lon, *_ in line]) for p, line in lines]
    assert ticks == [
        *(("ok", [0, 1, 2]), ("ok", [2, 3]), ("alert", [3, 4, 5]), ("ok", [5, 6])),
        *(("alert", [6, 8]), ("ok", [8, 9]), ("alert", [9, 99])),
    ]
    assert {(p["status"], p["stroke"]) for p, _ in lines} == {
        ("ok", "#0072b2"),
        ("alert", "#e69f00"),
    }
    kml = ElementTree.parse(exported(folder, "a.KML"))
    assert kml.findtext(".//{*}Style[@id='alert']/{*}LineStyle/{*}color") == "ff009fe6"
    marks = kml.findall(".//{*}Placemark[{*}LineString]")
    for mark, (properties, line) in zip(marks, lines, strict=True):
        assert mark.findtext("{*}styleUrl") == f"#{properties['status']}"
        assert mark.findtext(".//{*}altitudeMode") == "clampToGround"
        pairs = [pair.split(",") for pair in mark.findtext(".//{*}coordinates").split()]
        assert np.array(pairs, float).tolist() == [position[:2] for position in line]


def test_lines_are_cut_at_the_antimeridian(results, exported):
    places = (10.0, 179.9, 0.0), (10.4, 180.3, 4.0), (10.8, 179.9, 0.0)
    folder = results([row(at, place=place) for at, place in enumerate(places)])
    assert [line for _, line in features(exported(folder, "a.json"), "LineString")] == [
        [[179.9, 10.0, 0.0], [180.0, 10.1, 1.0]],
        [[-180.0, 10.1, 1.0], [-179.7, 10.4, 4.0], [-180.0, 10.7, 1.0]],
        [[180.0, 10.7, 1.0], [179.9, 10.8, 0.0]],
    ]


def test_events_are_pinned_where_they_happened(results, exported):
    events = [(START_S + tick / 20, "lost", "gnss", f"at {tick}") for tick in (-9, 1, 9)]
    pins = features(exported(results([row(0), row(1), row(2)], events), "a.geojson"), "Point")
    assert [(p["cause"], lon) for p, (lon, *_) in pins] == [
        ("at -9", -70.25), ("at 1", -70.24999), ("at 9", -70.24998)
    ]  # fmt: skip
    assert pins[1][0]["utc"] == "2024-02-03T23:59:42.050Z"


def test_users_text_stays_text(results, exported):
    text = "=<img src=x> ]]> &amp; Zoë"
    folder = results([row(0)], [(START_S, "<b>lost", "gnss", text)], name="<i>&\x01")
    kml = ElementTree.parse(exported(folder, "a.kml"))
    description = kml.findtext(".//{*}Placemark[{*}Point]/{*}description")
    assert "<" not in description
    assert html.unescape(description).endswith(f"gnss: {text}")
    assert [n.text for n in kml.findall(".//{*}name")] == [
        "(i)&?",
        "Track",
        "ok",
        "Events",
        "(b)lost",
    ]
    assert features(exported(folder, "a.geojson"), "Point")[0][0]["cause"] == text


@pytest.mark.parametrize("form", ["tum", "geojson", "kml", "pos"])
def test_damaged_rows_are_left_out_and_nothing_is_nan(command, results, tmp_path, form):
    inf, nan = float("inf"), float("nan")
    bad = row(1, place=(nan, 1, 1)), row(2, place=(1, 1, inf)), (1e300, *row(3)[1:]), row(4, "o")
    folder = results([row(0), *bad, row(5, angles=(inf, nan, inf), sigmas=(1e200, inf))])
    for _ in range(2):  # an export replaces an export
        outcome = command("export", folder, "--out", tmp_path / "a", "--format", form, "--json")
    assert (outcome.json["rows"], outcome.json["rows_left_out"]) == (2, 4)
    assert "line 6: status cannot be 'o'" in outcome.err
    assert not re.search(r"(?i)\b(nan|inf)", (tmp_path / "a").read_text())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("results --out a.gpx", "names no format"),
        ("results --out a.kml --origin 1 2 3", "only TUM"),
        ("results --out results/solution.csv --format tum", "is the input"),
        ("results --out results/events.csv --format tum", "would be lost"),
        ("results --out rover.pos", "would be lost"),
        ("results --out never --format kml", "is a folder"),
        ("never --out earlier.tum", "no row has"),
        ("rover.pos --out a.kml", "is no results folder"),
        ("missing --out a.tum", "missing: no such"),
        ("missing --out a.kml", "missing: no such"),
        (". --out a.tum", "solution.csv: no such"),
    ],
)
def test_a_mistake_changes_nothing(
    command, results, exported, contents, tmp_path, monkeypatch, arguments, message
):
    exported(results([row(0)]), "earlier.tum")
    results([unplaced(0)], name="never")
    (tmp_path / "rover.pos").write_text("% program : RTKPOST\n")
    monkeypatch.chdir(tmp_path)
    before = contents(tmp_path)
    assert message in command("export", *arguments.split()).refusal
    assert contents(tmp_path) == before


def test_a_pos_file_serves_as_the_truth_and_as_the_fixes(command, drive, exported):
    truth = exported(drive / "out", "truth.pos")
    lines = truth.read_text().splitlines(keepends=True)
    lines[-1] = re.sub(r"48\.1(.*?)  1 ", r"48.2\1  2 ", lines[-1])  # a float, kilometres off
    truth.write_text("".join(lines))
    evaluation = command("evaluate", drive / "out", "--truth", truth, "--json").json
    assert (evaluation["truth_rows_dropped"], evaluation["overall"]["horizontal_max_m"]) == (1, 0)
    config = drive / "drive.toml"
    text = config.read_text().replace('"gnss.csv"', f"'{truth}'")
    config.write_text(f"{text}\n[gnss.pos]\nvelocity = false\n")
    for source in (config, drive / "again" / "resolved.toml"):
        sources = command("replay", source, "--out", drive / "again", "--json").json["sources"]
        assert sources["gnss"]["used"] > 0
        assert "gnss_velocity" not in sources
