import struct
import tomllib
from collections import namedtuple

import numpy as np
import pymap3d
import pytest
from msgspec.structs import replace
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation

from drivers.errors import InputError
from drivers.formats.detections import DetectionFile
from drivers.formats.grid_map import open_grid_map
from drivers.formats.scans.poses import read_poses
from drivers.formats.scans.reader import open_scans
from hil.simulation import load_scenario, parse_scenario, simulate, write_drive
from hil.simulation.street.tables import Surface, Survey
from navapp.config import load_config
from navapp.simulation import simulate_into
from navcore.grid.tiles import Plane

SCENARIO = parse_scenario("""
route = [{ duration_s = 0.5, turn_deg = 20 }]
start.speed_mps = 10
lidar = { mount_deg = [0, 2, 170], delay_s = 0.013, detection_range_m = 6 }
street = { snow_mm_per_h = 1, survey_sigma_m = 0.03 }
""")


def test_a_folder_has_the_map_and_the_detections_of_every_scan(tmp_path):
    drive = simulate(SCENARIO, 0)
    config = load_config(write_drive(drive, tmp_path))
    assert (config.lidar.mount_deg, config.lidar.survey_sigma_m) == ((0, 2, 170), 0.03)
    poles = np.genfromtxt(config.lidar.map, delimiter=",", names=True)
    for name in ("lat_deg", "lon_deg", "radius_m"):
        assert_allclose(poles[name], getattr(drive.pole_map, name), rtol=0.0, atol=1e-10)
    read, made = list(DetectionFile(tmp_path / "detections.csv", 0.0)), list(drive.detections())
    assert {len(scan.poles) for scan in made} == {0, 1}
    assert [(s.time_s, len(s.poles)) for s in read] == [(s.time_s, len(s.poles)) for s in made]
    assert read[0].poles[0].left_m == pytest.approx(made[0].poles[0].left_m, abs=1e-6)


def test_the_packets_read_back_as_the_scans_and_the_poses_are_theirs(tmp_path):
    drive = simulate(SCENARIO, 0)
    lidar = load_config(write_drive(drive, tmp_path, packets=True)).lidar
    files = {"metadata": tmp_path / lidar.metadata, "time_base": lidar.time_base}
    for read, made in zip(open_scans(tmp_path / lidar.file, **files), drive.scans(), strict=True):
        assert read.time_s == pytest.approx(made.time_s, abs=1e-6)
        assert_allclose(read.xyz_m, made.xyz_m, rtol=0.0, atol=1e-4)  # single precision
        assert_allclose(read.offset_s, made.offset_s, rtol=0.0, atol=1e-6)
        assert_array_equal(read.intensity, made.intensity)
    ip_header = (tmp_path / lidar.file).read_bytes()[54:74]
    assert sum(struct.unpack(">10H", ip_header)) % 0xFFFF == 0

    poses, true = read_poses(tmp_path / "poses.tum"), drive.lidar.poses(drive.lidar.true_times_s)
    assert_array_equal(poses.time_s, drive.lidar.stamps_s)
    ahead_m = poses.position_m + Rotation.from_quat(poses.quaternion).apply([3.0, 2.0, 1.0])
    ahead_ecef_m = np.column_stack(pymap3d.enu2ecef(*ahead_m.T, 41.87, -87.63, 148.0))
    assert_allclose(ahead_ecef_m, true.ecef_m + true.rot_ecef_lidar @ [3, 2, 1], rtol=0, atol=1e-4)


def test_a_capture_that_would_fill_the_disk_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("shutil.disk_usage", lambda path: namedtuple("Usage", "free")(10**9))
    with pytest.raises(InputError, match=r"would take 1\.9 GB"):
        simulate_into(load_scenario("canyon"), 0, tmp_path, packets=True)


def test_simulating_again_replaces_only_what_was_simulated(tmp_path):
    simulate_into(SCENARIO, 0, tmp_path, packets=True)
    simulate_into(SCENARIO, 0, tmp_path)
    assert {path.suffix for path in tmp_path.iterdir()} == {".csv", ".toml"}
    (tmp_path / "poses.tum").write_text("mine")
    with pytest.raises(InputError, match=r"poses\.tum: was not simulated"):
        simulate_into(SCENARIO, 0, tmp_path, packets=True)
    simulate_into(parse_scenario(""), 0, tmp_path)
    assert (tmp_path / "poses.tum").read_text() == "mine"
    assert not (tmp_path / "poles.csv").exists()


def test_a_grid_map_comes_with_the_packets_and_replaces_only_a_simulated_one(tmp_path):
    street = replace(SCENARIO.street, poles=(), surface=Surface(), grid_map=Survey())
    scenario = replace(SCENARIO, street=street)
    simulate_into(scenario, 1, tmp_path, packets=True)
    lidar = tomllib.loads(simulate_into(scenario, 0, tmp_path, packets=True).read_text())["lidar"]
    assert "map" not in lidar
    stored, made = open_grid_map(tmp_path / lidar["grid"]["map"]), simulate(scenario, 0).grid_map
    assert stored.origin == made.origin
    shades = (grid_map.tile((0, 0))[Plane.INTENSITY] for grid_map in (stored, made))
    assert_allclose(*shades, atol=0.51)  # it is stored in whole numbers

    assert "lidar" not in tomllib.loads(simulate_into(scenario, 0, tmp_path).read_text())
    assert {path.suffix for path in tmp_path.iterdir()} == {".csv", ".toml"}
    (tmp_path / "grid-map").mkdir()
    with pytest.raises(InputError, match="grid-map: was not simulated"):
        simulate_into(scenario, 0, tmp_path, packets=True)
