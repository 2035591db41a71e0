import csv
import os
from itertools import islice

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from drivers.formats.poles.reader import read_pole_map
from drivers.formats.scans.poses import read_poses
from hil.simulation.street.files import BYTES_PER_SCAN
from navapp.maps.posed import ScanFiles, posed_scans
from tests.drivers.formats.scans.clouds import axes, kitti, pcd, points

SCANS = 15
SHARP_M = 0.02  # a sweep's own motion smears a pole over 0.8 m
UNIX_AHEAD_S = 315_964_800


@pytest.fixture
def capture(street, tmp_path):
    """The street's first scans and a part of one more, with true poses for some of them."""
    with (street.folder / "lidar.pcap").open("rb") as file:
        data = file.read(int((SCANS + 0.5) * BYTES_PER_SCAN))
    (tmp_path / "lidar.pcap").write_bytes(data)

    def options(rows=slice(SCANS), later_s=0.0):
        poses = np.loadtxt(street.folder / "poses.tum")[rows]
        poses[:, 0] += later_s
        np.savetxt(tmp_path / "poses.tum", poses, "%.9f")
        return {
            "--scans": tmp_path / "lidar.pcap",
            "--metadata": street.folder / "lidar.json",
            "--poses": tmp_path / "poses.tum",
            "--out": tmp_path / "poles.csv",
        }

    yield options
    (tmp_path / "lidar.pcap").unlink()


@pytest.fixture
def folder(tmp_path):
    """Two scans without a pole."""
    (tmp_path / "scans").mkdir()
    for name in "12":
        (tmp_path / "scans" / f"{name}.bin").write_bytes(kitti(points(50)))
    (tmp_path / "poses.tum").write_text("1.0 0 0 0 0 0 0 1\n1.1 1 0 0 0 0 0 1\n")
    return {"--scans": tmp_path / "scans", "--poses": tmp_path / "poses.tum"} | {
        "--out": tmp_path / "poles.csv"
    }


@pytest.fixture
def map_poles(command):
    def run(options, *more):
        pairs = (part for pair in options.items() if pair[1] for part in pair)
        return command("map", "poles", *pairs, *more, "--json")

    return run


@pytest.mark.parametrize(
    ("poses", "more", "used"),
    [
        ({}, (), SCANS),  # one each, in GPS seconds
        ({"rows": slice(0, 13, 2)}, ("--time-base", "gps"), 12),
        ({"rows": slice(40), "later_s": UNIX_AHEAD_S}, (), SCANS - 1),  # on the sensor's clock
    ],
)
def test_a_capture_gives_the_street_s_poles(map_poles, street, capture, poses, more, used):
    options = capture(**poses)
    outcome = map_poles(options, "--origin", *street.origin, *more)
    poles = read_pole_map(options["--out"])
    assert outcome.json == {
        "map": str(options["--out"]),
        "poles": len(poles),
        "scans": used,
        "origin": list(street.origin),
    }
    assert len(poles) >= 3
    street.assert_has(poles, SHARP_M)
    assert "incomplete scans are left out: 1" in outcome.err
    assert ("outside the poses' times" in outcome.err) == (used < SCANS)


def test_poses_on_an_unknown_clock_stand_for_the_middles_of_sweeps(capture):
    options, warnings = capture(later_s=1000.0), []
    files = ScanFiles(options["--scans"], options["--poses"], options["--metadata"], None)
    scan = next(posed_scans(files, read_poses(files.poses), warnings)).scan
    assert (scan.offset_s.min(), scan.offset_s.max()) == pytest.approx((-0.05, 0.05), abs=1e-3)
    assert "middle of its sweep" in warnings[-1]


def test_poses_that_fit_a_capture_neither_way_are_refused(map_poles, capture):
    assert "has 9 poses from 14" in map_poles(capture(slice(9))).refusal
    assert "0.25 s apart" in map_poles(capture(slice(0, 40, 3), UNIX_AHEAD_S)).refusal
    assert "--metadata" in map_poles(capture() | {"--metadata": None}).refusal


def test_a_folder_gives_them_as_geojson(map_poles, street, capture, tmp_path):
    for at, scan in enumerate(islice(street.drive.lidar.scans(), 12)):
        near = np.hypot(*scan.xyz_m.T[:2]) < 12.0
        since_ns = np.rint(1e9 * scan.offset_s[near]).astype("i4")
        data = pcd([*axes(scan.xyz_m[near]), ("t", since_ns)])
        (tmp_path / f"{at}.pcd").write_bytes(data)
    out = tmp_path / "new" / "poles.GeoJSON"
    options = capture(slice(12)) | {"--scans": tmp_path, "--metadata": None, "--out": out}
    outcome = map_poles(options, "--origin", *street.origin)
    assert (outcome.json["scans"], outcome.err) == (12, "")
    assert out.read_text().startswith('{"type": "FeatureCollection"')
    assert outcome.json["poles"] >= 2
    street.assert_has(read_pole_map(out), SHARP_M)


def test_real_scans_give_a_map_in_the_frame_of_their_poses(map_poles, real_data, tmp_path):
    """So the map turns and moves with them, even to where single precision would not do."""
    folder, maps = real_data / "lidar" / "kitti-0005", []
    (tmp_path / "scans").mkdir()
    for path in sorted((folder / "scans").iterdir())[::3]:
        (tmp_path / "scans" / path.name).symlink_to(path)
    for turn_deg, shift_m in ((0, (0, 0, 0)), (90, (588_000, 4_141_000, 0))):
        poses, turn = (
            np.loadtxt(folder / "poses.tum")[::3],
            Rotation.from_euler("z", turn_deg, True),
        )
        poses[:, 1:4] = turn.apply(poses[:, 1:4]) + shift_m
        poses[:, 4:] = (turn * Rotation.from_quat(poses[:, 4:])).as_quat()
        np.savetxt(tmp_path / "poses.tum", poses)
        names = {"--scans": "scans", "--poses": "poses.tum", "--out": "poles.csv"}
        assert map_poles({key: tmp_path / name for key, name in names.items()}).json["poles"] >= 8
        rows = csv.DictReader((tmp_path / "poles.csv").read_text().splitlines())
        found_m = np.array([(float(row["east_m"]), float(row["north_m"]), 0) for row in rows])
        maps.append(turn.inv().apply(found_m - shift_m))
    apart_m = np.linalg.norm(maps[0][:, None] - maps[1], axis=2).min(axis=1)
    assert np.median(apart_m) < 0.01


def test_without_a_pole_the_map_is_empty_and_opens(map_poles, folder):
    outcome = map_poles(folder, "--origin", -33.9, -70.7, -5)
    assert (outcome.json["poles"], outcome.json["scans"]) == (0, 2)
    assert "no pole was found" in outcome.err
    assert len(read_pole_map(folder["--out"])) == 0


def test_points_on_another_clock_are_warned_of_once(map_poles, folder):
    for path in folder["--scans"].glob("*.bin"):
        path.unlink()
        stamps = ("timestamp", np.linspace(500.0, 500.1, 8))
        path.with_suffix(".pcd").write_bytes(pcd([*axes(points()), stamps]))
    assert map_poles(folder).err.count("not corrected for motion") == 1


@pytest.mark.parametrize(
    ("change", "more", "message"),
    [
        ({"--poses": None}, (), "either --scans and --poses"),
        ({"--recording": "x.mcap"}, (), "either --scans and --poses"),
        ({"--scans": "nowhere"}, (), "nowhere: no such file"),
        ({"--scans": "."}, (), "no .bin or .pcd"),
        ({"--scans": "scans/1.bin"}, (), "is no pcap file"),
        ({"--metadata": "os1.json"}, (), "only with a pcap"),
        ({"--poses": "three.tum"}, (), "3 poses for the 2 scans"),
        ({"--poses": "utm.tum"}, ("--origin", 37, -122, 0), "as in UTM"),
        ({"--out": "poles.geojson"}, (), "Give --origin"),
        ({"--out": "poses.tum"}, (), "would replace it"),
        ({"--out": "scans/1.bin"}, (), "named like a scan"),
        ({"--out": "scans"}, (), "is a folder"),
        ({"--out": "poses.tum/poles.csv"}, (), "cannot be written"),
    ],
)
def test_a_mistake_is_named_and_changes_nothing(
    map_poles, folder, contents, tmp_path, change, more, message
):
    (tmp_path / "three.tum").write_text("".join(f"{at} 0 0 0 0 0 0 1\n" for at in range(3)))
    (tmp_path / "utm.tum").write_text("".join(f"{at} 5e5 4e6 0 0 0 0 1\n" for at in range(2)))
    before = contents(tmp_path)
    options = folder | {key: name and tmp_path / name for key, name in change.items()}
    assert message in map_poles(options, *more).refusal
    assert contents(tmp_path) == before


def test_a_damaged_scan_leaves_the_earlier_map(map_poles, folder, contents, tmp_path):
    folder["--out"].write_text("earlier")
    os.truncate(folder["--scans"] / "2.bin", 99)
    before = contents(tmp_path)
    assert "2.bin: is cut short" in map_poles(folder).refusal
    assert contents(tmp_path) == before
