import csv
import shutil

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter, map_coordinates
from scipy.spatial.transform import Rotation

from drivers.formats.grid_map import build_grid_map
from drivers.formats.scans.poses import pose_line, read_poses
from navcore.lidar.sweep_motion import PosedScan
from navcore.measurements import LidarScan
from tests.navcore.grid.rough_ground import HEIGHT_M, saved

START_S = 1317042272.3351234
TRUE_M = [(10.0, 12.0, 0.0), (900.0, 12.0, 0.0), (14.0, 13.0, 0.0)]  # the second is off the map
OFF_M = (0.5, -0.3, 0.0)
BLOTCHES = gaussian_filter(np.random.default_rng(0).normal(size=(2, 400, 400)), (0, 3, 3))


def scan_of_blotches(position_m, at, size=30_000):
    level_m = np.random.default_rng(at).uniform(-15, 15, (size, 2))
    cells = (level_m + position_m[:2]).T / 0.125
    shade, rise = (map_coordinates(each, cells, order=1, mode="wrap") for each in BLOTCHES)
    rot = Rotation.from_euler("z", 1.3 * at).as_matrix()
    xyz_m = (np.c_[level_m, 0.5 * rise - HEIGHT_M] @ rot).astype(np.float32)
    scan = LidarScan(START_S + at, xyz_m, (110 + 250 * shade).clip(0, 255).astype(np.uint8))
    return PosedScan(scan, position_m, rot)


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    folder = tmp_path_factory.mktemp("locate")
    build_grid_map(folder / "map", [scan_of_blotches((12.0, 12.0, 0.0), 9, 300_000)], None)
    scans = [scan_of_blotches(place_m, at) for at, place_m in enumerate(TRUE_M)]
    saved(folder, [each._replace(position_m=np.add(each.position_m, OFF_M)) for each in scans])
    return folder


@pytest.fixture
def folder(sound, tmp_path):
    return shutil.copytree(sound, tmp_path / "work")


@pytest.fixture
def locate(command, folder):
    def run(out="found.tum", *more, priors="poses.tum"):
        files = "--scans", folder / "scans", "--priors", folder / priors, "--out", folder / out
        return command("map", "locate", folder / "map", *files, *more, "--json")

    return run


def rows_of(path):
    with path.open() as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize(("out", "table"), [("a.tum", "a.csv"), ("a.csv", "a.verdicts.csv")])
def test_matches_get_a_pose_and_every_scan_a_verdict(locate, folder, out, table):
    locate(out)  # whose files the next run may replace
    outcome, poses, rows = locate(out), read_poses(folder / out), rows_of(folder / table)
    printed = outcome.json
    assert (printed["scans"], printed["matched"], printed["verdicts"]["off_map"]) == (3, 2, 1)
    assert (printed["table"], outcome.err) == (str(folder / table), "")
    assert poses.time_s.tolist() == [START_S, START_S + 2]
    assert abs(poses.position_m - TRUE_M[::2]).max() < 0.03  # a quarter of a cell
    yaws_rad = Rotation.from_quat(poses.quaternion).as_euler("ZYX")[:, 0]
    assert yaws_rad == pytest.approx([0.0, 2.6], abs=0.003)
    assert [row["verdict"] for row in rows] == ["matched", "off_map", "matched"]
    assert list(rows[1].values())[2:] == [""] * 8
    assert float(rows[2]["from_prior_m"]) == pytest.approx(np.hypot(*OFF_M[:2]), abs=0.03)
    assert 0.0 < float(rows[2]["cov_ee_m2"]) < 0.15**2


def test_no_input_and_no_stranger_is_replaced(locate, folder, contents):
    shutil.copy(folder / "poses.tum", folder / "rough.csv")
    (folder / "truth.csv").write_text("time_s,lat_deg\n")
    (folder / "link").symlink_to(folder / "map")
    before, tile = contents(folder), next(folder.glob("map/tiles/*"))
    for out in ("rough.csv", "rough.tum", "truth.tum", "scans/1.pcd", "scans", tile):
        assert locate(out, priors="rough.csv").refusal
    assert "a part of the map" in locate("link/navcore-grid.index").refusal
    assert contents(folder) == before


def test_a_lost_tile_is_one_warning_and_the_scans_go_on(locate, folder):
    (lost := next(folder.glob("map/tiles/e-1_n0_*"))).unlink()
    outcome = locate()
    assert outcome.err == f"Warning: {lost}: is missing.\n"
    assert outcome.json["matched"] == 2


def test_with_no_match_there_is_a_warning_and_no_pose(locate, folder):
    shutil.rmtree(folder / "map/tiles")
    outcome = locate()
    assert (outcome.json["verdicts"]["off_map"], "no scan matched" in outcome.err) == (3, True)
    assert (folder / "found.tum").read_text() == ""


def test_mistakes_are_named_and_write_nothing(locate, folder):
    (folder / "few.tum").write_text("1 0 0 0 0 0 0 1\n")
    assert "has 1 poses for the 3 scans" in locate(priors="few.tum").refusal
    assert "--reach" in locate("found.tum", "--reach", "nan").err
    (folder / "scans/2.pcd").write_text("cut")
    assert "2.pcd" in locate().refusal
    shutil.rmtree(folder / "map")
    assert "no such map" in locate().refusal
    assert sorted(path.name for path in folder.iterdir()) == ["few.tum", "poses.tum", "scans"]


def test_a_pose_line_reads_back_at_any_rotation(tmp_path):
    turns = Rotation.from_rotvec(
        [*np.pi * np.eye(3), *np.random.default_rng(0).normal(size=(50, 3))]
    )
    lines = (pose_line(at / 3, (1, 2, 3), rot) for at, rot in enumerate(turns.as_matrix()))
    (tmp_path / "poses.tum").write_text("".join(lines))
    poses = read_poses(tmp_path / "poses.tum")
    assert poses.time_s.tolist() == [at / 3 for at in range(len(turns))]
    assert (Rotation.from_quat(poses.quaternion) * turns.inv()).magnitude().max() < 1e-8


@pytest.mark.parametrize("number", [1, 2])
def test_a_real_scan_is_found_in_utm_on_a_map_of_one_scan(command, real_data, tmp_path, number):
    source = real_data / "lidar/apollo-msf"
    true = np.loadtxt(source / "poses.txt")[:, 1:]

    def alone(name, number, off_m):
        (tmp_path / name).mkdir()
        (tmp_path / name / "scan.pcd").symlink_to(source / f"{number}.pcd")
        np.savetxt(tmp_path / f"{name}.tum", [true[number - 1] + (0, *off_m, 0, 0, 0, 0)])
        return "--scans", tmp_path / name, f"--{name}", tmp_path / f"{name}.tum"

    path, out = tmp_path / "map", tmp_path / "found.tum"
    assert command("map", "build", *alone("poses", 1, (0, 0, 0)), "--out", path).err == ""
    command("map", "locate", path, *alone("priors", number, OFF_M), "--out", out)
    assert np.linalg.norm(read_poses(out).position_m - true[number - 1, 1:4]) < 0.1  # of 0.58 m
