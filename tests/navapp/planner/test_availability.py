"""The command, on a made-up street under a real almanac."""

import csv
import json
import os
import subprocess
import sys
import time
from html.parser import HTMLParser
from pathlib import Path

import pytest

from drivers.formats.poles.reader import read_pole_map
from navapp.planner import assessment, run
from navcore.planning.visibility import Reception
from tests.support.towns import box, degrees, line, polygon, write_geojson

NODE = Path(__file__).parents[1] / "campaign" / "node.py"
HOSTILE = '=1+1 <script>alert("x")</script>\x1b[2J'
STREET_M = [(0, 0), (0, 60)]


@pytest.fixture
def arguments(real_data, tmp_path):
    """Open ground, and then a roof over the street from 35 m on."""
    corners = [polygon(box(x, y, x + 5, y + 5), height=3) for x in (-300, 300) for y in (-300, 300)]
    roof = polygon(box(-60, 35, 60, 200), min_height=5, height=6)
    return (
        *("availability", "--out", tmp_path / "out"),
        *("--buildings", write_geojson(tmp_path / "town.geojson", roof, *corners)),
        *("--orbits", real_data / "gnss/almanacs/yuma.txt", "--date", "2016-03-02"),
        *("--route", write_geojson(tmp_path / "route.geojson", line(STREET_M, name=HOSTILE))),
    )


def rows(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def results(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("href", "src")]

    def handle_data(self, data):
        self.text += data


def test_points_have_the_contracts_columns_and_the_name_stays_text(command, arguments, tmp_path):
    outcome = command(*arguments, "--sensors", "none")
    assert outcome.code == 0
    assert "no GLONASS" in outcome.err
    assert "\x1b" not in outcome.out
    points = rows(tmp_path / "out/points.csv")
    assert list(points[0]) == [
        "distance_m",
        "gps_blocked_pct",
        "gnss_blocked_pct",
        "gnss_reflected_pct",
    ]
    assert [float(point["distance_m"]) for point in points] == list(range(0, 61, 10))
    assert [float(points[n]["gps_blocked_pct"]) for n in (0, 1, 5, 6)] == [100, 100, 0, 0]
    last = json.loads((tmp_path / "out/points.geojson").read_text())["features"][-1]
    assert last["geometry"]["coordinates"] == pytest.approx(degrees(STREET_M)[-1], abs=1e-7)
    page = Page(tmp_path / "out/report.html")
    assert HOSTILE.replace("\x1b", "?") in page.text
    assert ("script" in page.tags, page.links) == (False, [])


def test_proposed_poles_mend_the_trips_when_given_back_as_a_map(command, arguments, tmp_path):
    options = "--speed", 2.5, "--profile", "strict", "--imu", "ellipse2", "--json"
    first = command(*arguments, *options, "--sensors", "wheels").json
    assert first["sensors"]["wheels"]["availability"] < 0.5
    assert first["sensors"]["proposed"]["availability"] > 0.9
    out = tmp_path / "out"
    assert float(rows(out / "stretches.csv")[0]["to_m"]) == 60.0
    trips = rows(out / "trips.csv")
    assert [trip["departure"] for trip in trips[:96:95]] == ["00:00", "23:45"]
    assert all((t["continuous"] == "1") == (t["first_failure_m"] == "") for t in trips)
    assert len(read_pole_map(out / "poles.geojson")) == first["proposed_poles"] > 0
    assert {pole["in_building"] for pole in rows(out / "poles.csv")} == {"0"}  # a roof is none
    assert "Where landmarks must go" in Page(out / "report.html").text

    again = *arguments, *options, "--sensors", "none", "--poles", out / "poles.csv"
    assert "would replace it" in command(*again).err
    second = command(*again, "--out", tmp_path / "again").json
    assert second["sensors"]["map"] == first["sensors"]["proposed"]


def test_trips_lose_the_sky_under_a_deck_that_no_point_is_under(
    command, arguments, tmp_path, monkeypatch
):
    deck = polygon(box(-60, 11, 60, 13), min_height=5, height=6)
    town = write_geojson(tmp_path / "deck.geojson", deck)
    driven, run_trips = [], assessment.run_trips

    def one_trip(route, visibility, sensors, speed_mps, profile, departures_s):
        driven.append(visibility.reception.max(axis=(0, 2)))
        return run_trips(route, visibility, sensors, speed_mps, profile, departures_s[:1])

    monkeypatch.setattr(assessment, "run_trips", one_trip)
    outcome = command(*arguments, "--buildings", town, "--sensors", "gnss", "--processes", 1)
    assert "covered between two points" in outcome.err
    assert (driven[0] == Reception.BLOCKED).nonzero()[0].tolist() == [1]
    assert float(rows(tmp_path / "out/points.csv")[1]["gps_blocked_pct"]) > 0.0
    assert "warnings below" in Page(tmp_path / "out/report.html").text


def test_a_route_that_begins_under_a_roof_is_warned_of(command, arguments, tmp_path):
    covered = write_geojson(tmp_path / "covered.geojson", line([(0, 80), (0, 95)], name="Covered"))
    (tmp_path / "out").touch()  # which stops it before the trips
    outcome = command(*arguments, "--route", covered)
    [warning] = (each for each in outcome.err.splitlines() if "the route begins" in each)
    assert "Covered: the route begins where the sky is good for only 0 %" in warning


@pytest.fixture
def cluster(tmp_path):
    """A scheduler and a worker, on loopback."""
    env, nodes, addresses = os.environ | {"DASK_TEMPORARY_DIRECTORY": str(tmp_path)}, [], []
    try:
        for file in (tmp_path / "scheduler", tmp_path / "worker"):
            nodes.append(subprocess.Popen([sys.executable, NODE, file, *addresses], env=env))
            while not file.exists():
                assert nodes[-1].poll() is None
                time.sleep(0.01)
            addresses.append(file.read_text())
        yield addresses[0]
    finally:
        for node in nodes:
            node.kill()
            node.wait()


def test_many_routes_give_the_same_files_wherever_they_run(
    command, arguments, cluster, tmp_path, monkeypatch
):
    other = write_geojson(tmp_path / "other.geojson", line([(0, 0), (20, 0)], name="../Side"))
    arguments += ("--route", other, "--sensors", "none")
    assert command(*arguments, "--processes", 1).code == 0
    monkeypatch.setattr(run, "FEW_ROUTES", 1)
    for name, where in (("local", ("--processes", 2)), ("dask", ("--scheduler", cluster))):
        assert command(*arguments, *where, "--out", tmp_path / name).code == 0
        assert results(tmp_path / name) == results(tmp_path / "out")
    listed = rows(tmp_path / "out/routes.csv")
    assert [route["folder"] for route in listed] == ["001-1-1-script-alert-x-script-2j", "002-side"]
    assert listed[0]["route"].startswith("'=1+1")
    links = Page(tmp_path / "out/report.html").links
    assert [(tmp_path / "out" / link).is_file() for link in links] == [True, True]


def test_a_pole_map_in_one_route_s_folder_is_not_replaced(command, arguments, tmp_path):
    other = write_geojson(tmp_path / "other.geojson", line([(0, 0), (20, 0)], name="Side"))
    (poles := tmp_path / "out/002-side/poles.csv").parent.mkdir(parents=True)
    poles.write_text(surveyed := "lon_deg,lat_deg\n{},{}\n".format(*degrees([(5, 5)])[0]))
    outcome = command(*arguments, "--route", other, "--sensors", "none", "--poles", poles)
    assert (outcome.code, poles.read_text()) == (2, surveyed)
    assert "would replace it" in outcome.err


def test_a_mistake_is_one_message_and_leaves_no_results(command, arguments, tmp_path, monkeypatch):
    far = write_geojson(tmp_path / "far.geojson", line(STREET_M, centre=(52.5, 13.4)))
    (poles := tmp_path / "poles.csv").write_text("lat_deg,lon_deg\n16.37,48.2\n")
    for more, cause in (
        (("--route", far), "outside the area"),
        (("--orbits", far), "not a RINEX navigation file"),
        (("--buildings", far), "no usable building"),
        (("--buildings", tmp_path / "absent"), "no such file"),
        (("--poles", poles), "has no pole within"),
        (("--systems", "E"), "the orbits have none"),
        (("--systems", "X"), "give letters"),
        (("--processes", 2, "--scheduler", "tcp://127.0.0.1:1"), "Give one"),
    ):
        assert cause in command(*arguments, *more).refusal
    monkeypatch.setitem(sys.modules, "shapely", None)
    assert "navcore[cities]" in command(*arguments).refusal
    assert not (tmp_path / "out").exists()
