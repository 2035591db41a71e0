import math
import shutil
from types import SimpleNamespace

import numpy as np
import pymap3d
import pytest
from msgspec.structs import force_setattr, replace

from drivers.errors import InputError
from drivers.formats.poles.reader import read_pole_map
from hil.emulators.ouster import OusterEmulator
from navapp.config import load_config
from navapp.maps.navigated import FARTHEST_POSE_M, navigate_drive
from navcore import AidRecord, Fix, GnssFix, Settings, Solution, Status
from navcore.lidar.prediction import Knot, Poses
from navcore.lidar.sightings import MappedPole
from navcore.lidar.trip import Trip
from navcore.measurements import LidarScan
from navcore.settings import GridSettings, RawSettings
from navcore.solution import Verdict
from tests.navapp.live import runs

HERE = (48.0, 11.0, 500.0)
LEVEL = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))
POSES = Poses(
    (math.radians(HERE[0]), math.radians(HERE[1]), HERE[2]),
    (Knot(-0.1, LEVEL, (0.0, -1.0, 0.0)), Knot(0.0, LEVEL, (0.0, 0.0, 0.0))),
    heading_sigma_rad=math.radians(0.4),
)


def posed(trip, fixes, alert_s=None, poses=POSES):
    """A second for each letter: F is fixed and fused, f float, R rejected, and - no fix."""
    navigator = SimpleNamespace(lidar_poses=lambda sweep: poses)
    for second, letter in enumerate(fixes):
        blank = replace(Solution.unknown(second), vel_enu_mps=(0.0, 10.0, 0.0))
        ok = replace(blank, status=Status.OK, sigma_along_m=0.02, sigma_cross_m=0.01)
        if letter != "-":
            trip.take_fix(GnssFix(second, *HERE, Fix.FLOAT if letter == "f" else Fix.FIXED))
            verdict = Verdict.REJECTED if letter == "R" else Verdict.USED
            fit = {"innovation": (), "sigma": (), "nis": 0.0, "test_ratio": 0.0}
            trip.take_record(AidRecord(time_s=second, source="gnss", verdict=verdict, **fit))
        trip.take_solution(blank if alert_s == second else ok)
        trip.take_scan(LidarScan(second + 0.5, np.ones((1, 3), np.float32)), navigator)
        trip.take_solution(blank if alert_s == second + 0.5 else ok)
    return list(trip.posed())


@pytest.mark.parametrize(
    ("fixes", "alert_s", "kept_s"),
    [
        ("FFFF", None, [0.5, 1.5, 2.5]),
        ("FFfFF", None, [0.5, 3.5]),
        ("FFRFF", None, [0.5, 3.5]),
        ("F-F--FF", None, [0.5, 1.5, 5.5]),
        ("FFFF", 1, [0.5, 2.5]),
        ("FFFF", 1.5, [0.5, 2.5]),
    ],
)
def test_only_scans_between_fused_rtk_fixes_count(fixes, alert_s, kept_s):
    assert [each.scan.time_s for each in posed(Trip(Settings(), None), fixes, alert_s)] == kept_s


def test_scans_with_a_doubtful_heading_are_left_out():
    doubtful = POSES._replace(heading_sigma_rad=math.radians(0.6))
    assert posed(Trip(Settings(), None), "FFF", poses=doubtful) == []


def test_far_from_the_origin_the_level_axes_are_turned():
    origin = (48.2, 11.5, 400.0)
    [scan] = posed(Trip(Settings(), origin), "FF")

    def in_map_m(*enu_m):
        return np.array(pymap3d.ecef2enu(*pymap3d.enu2ecef(*enu_m, *HERE), *origin))

    assert scan.position_m == pytest.approx(in_map_m(0, 0, 0), abs=1e-6, rel=0)
    seen_m = scan.position_m + np.dot(scan.rot_map_lidar, (20, 5, 1))
    assert seen_m == pytest.approx(in_map_m(20, 5, 1), abs=1e-6, rel=0)
    moved_m = np.add(scan.position_m, scan.knots[0].position_m)
    assert moved_m == pytest.approx(in_map_m(0, -1, 0), abs=1e-6, rel=0)
    far = Trip(Settings(), (49.0, 11.0, 0.0), FARTHEST_POSE_M)
    assert (posed(far, "FF"), far.too_far) == ([], 1)


def test_a_pole_takes_on_the_doubt_of_its_pose():
    trip = Trip(Settings(), None)
    posed(trip, "FF")
    [pole] = trip.widened([MappedPole(6.0, 8.0, 0.0, 0.1, 0.01, 9)])
    lidar = trip.lidar
    lag_m, turned_m = 10 * lidar.time_sigma_s, 10 * math.radians(lidar.mount_sigma_deg)
    assert trip.origin == HERE
    assert pole.sigma_m == pytest.approx(
        math.hypot(0.01, 0.02, lag_m, lidar.lever_arm_sigma_m, turned_m)
    )


def assert_is_of(street, outcome, out):
    poles = read_pole_map(out)
    assert (outcome.json["poles"], outcome.err) == (len(poles), "")
    assert 10 <= outcome.json["scans"] < len(street.drive.lidar.stamps_s)
    assert len(poles) >= 4
    street.assert_has(poles, 0.1)  # RTK, the clocks and the heading each add centimetres


def test_a_drive_folder_gives_the_street_s_poles(command, street, tmp_path):
    out = tmp_path / "poles.csv"
    outcome = command("map", "poles", "--recording", street.folder, "--out", out, "--json")
    assert_is_of(street, outcome, out)


def test_a_drive_s_own_grid_map_is_left_out(street):
    config = load_config(path := street.folder / "drive.toml")
    force_setattr(config.lidar, "grid", GridSettings())
    assert navigate_drive(path, config, None).trip.lidar.grid is None


def test_a_drive_with_raw_gnss_is_told_that_it_has_no_fixes_to_map_by(street):
    config = load_config(path := street.folder / "drive.toml")
    force_setattr(config.gnss, "raw", RawSettings())
    with pytest.raises(InputError, match=r"which \[gnss.raw\] does not use. Remove that table"):
        navigate_drive(path, config, None)


def test_a_recording_gives_them_too(command, street, tmp_path):
    drive, scanner, inputs = street.drive, street.drive.lidar, []
    sensor = OusterEmulator(*scanner.span_s, time_base="gps", ranges=scanner.returns)
    streams = {"imu": runs.imu(drive), "gnss": runs.gnss(drive), "lidar": runs.stream(sensor)}
    config, documents, *_ = runs.setup_for(drive, streams, sensor, "gps")
    known = drive.settings.lidar
    lidar = replace(config.lidar, lever_arm_m=known.lever_arm_m, mount_deg=known.mount_deg)
    setup = runs.Setup(replace(config, lidar=lidar), documents)
    runs.run_live(drive, setup=setup, inputs=inputs, **streams)
    runs.record(setup, inputs, tmp_path / "recording.mcap")
    out, origin = tmp_path / "poles.geojson", ("--origin", *street.origin)
    outcome = command("map", "poles", "--recording", tmp_path, *origin, "--out", out, "--json")
    (tmp_path / "recording.mcap").unlink()
    assert_is_of(street, outcome, out)
    assert outcome.json["origin"] == list(street.origin)


def test_a_trip_without_usable_scans_is_refused(command, samples, clean, tmp_path):
    def refusal(path, out=tmp_path / "poles.csv"):
        return command("map", "poles", "--recording", path, "--out", out).refusal

    assert "none of its 0 scans was taken while" in refusal(samples / "recording.mcap")
    assert "has no scans" in refusal(clean)
    assert not any(tmp_path.iterdir())
    copy = shutil.copy(samples / "recording.mcap", tmp_path)
    assert "would replace it" in refusal(tmp_path, copy)
