import math
from functools import cache

import numpy as np
import pytest
from msgspec.structs import replace
from scipy.spatial.transform import Rotation

from hil.simulation import simulate
from hil.simulation.street.tables import Lidar
from navcore.calibration.calibrator import calibrate
from navcore.calibration.drive import Drive
from navcore.calibration.lidar import calibrate_lidar, sightings
from navcore.calibration.lidar.fit import FORWARD, LEFT, OFFSET, PITCH, ROLL, YAW, fit
from navcore.calibration.lidar.matching import match
from navcore.calibration.lidar.sightings import Sightings
from navcore.calibration.lidar.trajectory import Trajectory
from navcore.calibration.lidar.verdicts import BRAKE, MEASURE, PASS, TURN, locate
from navcore.measurements import Detection, Fix, LidarScan, PoleDetections
from navcore.navigator import Navigator
from navcore.settings import LidarSettings
from tests.studies.lidar_setups import STRAIGHT, STREET, cluttered, early

ARM_M = (1.4, -0.7, 1.15)
GIVEN = LidarSettings(lever_arm_m=(0.0, 0.0, ARM_M[2]))


def driven(mount_deg=(0.0, 0.0, 0.0), route=STREET.route, outages=()):
    lidar = Lidar(lever_arm_m=ARM_M, mount_deg=mount_deg)
    gnss = replace(STREET.gnss, stretches=outages)
    return simulate(replace(STREET, route=route, lidar=lidar, gnss=gnss), 1)


@cache
def calibrated(route):
    drive = driven(route=route)
    measured = Drive.of(drive.imu_samples(), drive.fixes(), drive.wheel_speeds())
    return calibrate(measured, drive.settings), replace(drive.settings, lidar=GIVEN)


def outcome(measurements, route=STREET.route, offset_s=0.0):
    findings, warnings = calibrate_lidar(*calibrated(route), offset_s, iter(measurements))
    return {each.key.removeprefix("lidar."): each for each in findings}, warnings


def assert_finds(estimate, truth, most_sigma):
    assert estimate.sigma <= most_sigma
    assert abs(math.remainder(estimate.found - truth, 360.0)) <= 3.0 * estimate.sigma


def assert_shows_nothing(found, warnings, reason, advice):
    assert [reason in warning for warning in warnings] == [True]
    assert [each.value for each in found.values()] == [0.0, GIVEN.lever_arm_m, GIVEN.mount_deg]
    assert all(e.found is None for each in found.values() for e in each.estimates.values())
    assert advice in found["time_offset_s"].estimates[""].advice


@pytest.mark.parametrize(
    ("offset_s", "yaw_deg", "spoiled"),
    [(0.02, 180.0, iter), (-37.0, -71.0, cluttered), (STREET.start.time_s - 500.0, 3.0, iter)],
)
def test_detections_give_the_clock_the_level_arm_and_the_yaw(offset_s, yaw_deg, spoiled):
    detections = spoiled(driven((0.0, 0.0, yaw_deg)).detections())
    found, warnings = outcome(early(detections, offset_s - 1.5), offset_s=1.5)
    clock, arm, mount = (found[k].estimates for k in ("time_offset_s", "lever_arm_m", "mount_deg"))
    assert not warnings
    assert abs(clock[""].found - offset_s) <= 3.0 * clock[""].sigma <= 0.04
    assert_finds(arm["forward"], ARM_M[0], 0.1)
    assert_finds(arm["left"], ARM_M[1], 0.05)
    assert_finds(mount["yaw"], yaw_deg, 0.2)
    assert {each.advice for each in (arm["up"], mount["roll"], mount["pitch"])} == {MEASURE}
    assert found["lever_arm_m"].value[2] == ARM_M[2]
    assert found["lever_arm_sigma_m"].value == max(arm["forward"].sigma, arm["left"].sigma)
    assert "mount_sigma_deg" not in found


def test_skewed_scans_of_a_tilted_lidar_give_its_roll_and_pitch_too():
    mount_deg = (6.0, -9.0, 125.0)
    scanner = driven(mount_deg).lidar
    found, _ = outcome(early(map(scanner.scan, range(60, 420, 2)), 18.0))
    assert_finds(found["time_offset_s"].estimates[""], 18.0, 0.015)
    assert_finds(found["lever_arm_m"].estimates["forward"], ARM_M[0], 0.1)
    for estimate, truth_deg in zip(found["mount_deg"].estimates.values(), mount_deg, strict=True):
        assert_finds(estimate, truth_deg, 0.4)


def test_the_navigator_uses_the_poles_with_what_was_found():
    found, _ = outcome(early(driven((0.0, 0.0, 180.0)).detections(), 0.3))
    values = {key: each.value for key, each in found.items()}
    offset_s = values.pop("time_offset_s")
    drive = driven((0.0, 0.0, 180.0), outages=STREET.gnss.stretches)

    def used(lidar, added_s):
        navigator = Navigator(replace(drive.settings, lidar=lidar), pole_map=drive.pole_map)
        stream = [*drive.measurements(), *early(drive.detections(), 0.3 - added_s)]
        for measurement in sorted(stream, key=lambda each: each.time_s):
            list(navigator.feed(measurement))
        return navigator.summary().sources["lidar"].used

    with_truth = used(drive.settings.lidar, 0.3)
    assert used(LidarSettings(**values), offset_s) >= 0.98 * with_truth > 500
    assert used(GIVEN, 0.0) < 0.05 * with_truth


def test_a_straight_street_shows_no_lever_arm():
    found, _ = outcome(early(driven((0.0, 0.0, 90.0), STRAIGHT).detections(), 2.0), STRAIGHT)
    assert_finds(found["time_offset_s"].estimates[""], 2.0, 0.01)
    assert_finds(found["mount_deg"].estimates["yaw"], 90.0, 0.2)
    assert found["lever_arm_m"].value == GIVEN.lever_arm_m
    assert [e.advice for e in found["lever_arm_m"].estimates.values()] == [TURN, TURN, MEASURE]
    assert "lever_arm_sigma_m" not in found


def test_steady_driving_shows_no_clock():
    steady = list(driven().detections())[410:]
    assert_shows_nothing(*outcome(steady), "steady driving", BRAKE)


def test_the_poles_of_another_drive_show_nothing():
    assert_shows_nothing(*outcome(driven(route=STRAIGHT).detections()), "stand still", PASS)


def test_mirrored_axes_are_named():
    upside_down = driven((180.0, 0.0, 0.0)).detections()
    assert_shows_nothing(*outcome(upside_down), "mirrored", "roll of 180")


@pytest.mark.parametrize(
    "measurements",
    [
        [],
        [PoleDetections(1.0, ()), PoleDetections(math.nan, (Detection(3.0, 4.0),))],
        [PoleDetections(1.0, (Detection(3.0, 4.0),))],
        [LidarScan(1.0, np.empty((0, 3), np.float32))],
        [LidarScan(t, np.full((99, 3), x, np.float32)) for t, x in enumerate((0, np.nan, 3e38))],
    ],
)
def test_too_few_poles_show_nothing(measurements):
    assert_shows_nothing(*outcome(measurements), "poles", PASS)


def test_without_rtk_nothing_is_shown():
    found, settings = calibrated(STREET.route)
    floating = [
        each._replace(fixes=[replace(fix, fix=Fix.FLOAT) for fix in each.fixes])
        for each in found.stretches
    ]
    findings, warnings = calibrate_lidar(
        found._replace(stretches=floating), settings, 0.0, driven().detections()
    )
    found = {each.key.removeprefix("lidar."): each for each in findings}
    assert_shows_nothing(found, warnings, "RTK", PASS)


def test_reading_stops_at_the_limit_and_spends_little_of_it_standing(monkeypatch):
    monkeypatch.setattr(sightings, "MOST_SCANS", 50)
    endless = (PoleDetections(n / 8, (Detection(3.0, 4.0),)) for n in range(10**9))
    assert Sightings.of(endless, GIVEN).time_s.tolist() == [0.0, *(n + 1 / 8 for n in range(49))]


@pytest.mark.parametrize(
    ("offset_s", "yaw_deg", "arm_m"), [(0.02, 179.0, 1.2 - 0.4j), (-37.0, -90.0, -1.5 + 0.5j)]
)
def test_real_detections_give_back_a_shifted_clock_and_turned_axes(
    real_data, offset_s, yaw_deg, arm_m
):
    folder = real_data / "lidar" / "compiegne-poles"
    poses, *kinds = (
        np.loadtxt(folder / f"{name}.csv", delimiter=",", skiprows=1)
        for name in ("reference_poses", "lidar_poles", "lidar_signs")
    )
    stamps_us, forward_m, left_m = np.concatenate(kinds).T
    seen_m = (forward_m + 1j * left_m - arm_m) * np.exp(-1j * math.radians(yaw_deg))
    detections = [
        PoleDetections(
            us / 1e6 - offset_s, tuple(Detection(m.real, m.imag) for m in seen_m[stamps_us == us])
        )
        for us in np.unique(stamps_us)
    ]
    axes = np.outer(np.exp(1j * poses[:, 3]), (1.0, 1j, 0.0))
    trajectory = Trajectory(poses[:, 0] / 1e6, poses[:, 1:3] @ (1.0, 1j), axes)
    setup, sigma, *_ = locate(Sightings.of(detections, GIVEN), trajectory, GIVEN)
    at = [OFFSET, FORWARD, LEFT, YAW]
    errors = setup[at] - (offset_s, arm_m.real, arm_m.imag, math.radians(yaw_deg))
    assert (sigma[at] < (0.01, 0.25, 0.15, math.radians(0.15))).all()
    assert (abs(errors) < 3.0 * sigma[at]).all()


def test_real_scans_give_back_a_tilt(real_data):
    folder, mount_deg = real_data / "lidar" / "kitti-0005", (-10.0, 12.0, 140.0)
    poses = np.loadtxt(folder / "poses.tum")
    rot = Rotation.from_euler("xyz", np.multiply(mount_deg, (1, -1, 1)), degrees=True).as_matrix()
    scans = (
        LidarScan(time_s, np.fromfile(path, np.float32).reshape(-1, 4)[:, :3] @ rot.astype("f4"))
        for time_s, path in zip(poses[:, 0], sorted(folder.glob("scans/*.bin")), strict=True)
    )
    east, north, _ = Rotation.from_quat(poses[:, 4:]).as_matrix().swapaxes(0, 1)
    trajectory = Trajectory(poses[:, 0], poses[:, 1:3] @ (1.0, 1j), east + 1j * north)
    seen = Sightings.of(scans, GIVEN)
    rough = match(seen, seen.point_m @ (1.0, 1j, 0.0), trajectory)
    fitted = fit(seen, trajectory, np.array((rough.offset_s, *[0.0] * 5, rough.yaw_rad)))
    # Real poles lean by about a degree, and these 16 m have only a few.
    assert np.degrees(fitted.setup[[ROLL, PITCH, YAW]]) == pytest.approx(mount_deg, abs=1.5)
