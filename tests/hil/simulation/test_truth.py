"""The truth is exact, and means what its names say."""

import numpy as np
import pymap3d
import pytest
from numpy.testing import assert_allclose
from pymap3d.lox import meridian_arc
from scipy.integrate import solve_ivp
from scipy.interpolate import make_interp_spline
from scipy.spatial.transform import Rotation

from hil.geodesy import gravity_mps2, to_geodetic
from hil.simulation import parse_scenario, simulate

EARTH_RADPS = np.array([0.0, 0.0, 7.292115e-5])
REAR_AXLE_M, LEVER_ARM_M = np.array([-1.5, 0.3, -0.6]), np.array([0.4, -0.5, 1.2])
MOUNT_YAW_DEG, MOUNT_PITCH_DEG = 12.0, -7.0
MOUNT = Rotation.from_euler("ZY", [MOUNT_YAW_DEG, -MOUNT_PITCH_DEG], degrees=True)
STRAPDOWN_LIMITS = (1e-4, 2e-5, 1e-7)  # m, m/s, rad; leaving out Coriolis would cost metres
EVERYTHING = """[
    {duration_s = 2}, {duration_s = 3.337, speed_mps = -3, turn_deg = 30},
    {duration_s = 2.2, speed_mps = 0}, {duration_s = 7.013, speed_mps = 12, turn_deg = -120},
    {duration_s = 9, speed_mps = 30, grade_pct = 12, bank_deg = 8},
    {duration_s = 21.45, turn_deg = 170, grade_pct = -10, bank_deg = -5},
    {duration_s = 15, speed_mps = 4, turn_deg = -60, grade_pct = 0},
]"""
RIDE = """[
    {duration_s = 4, speed_mps = 3, turn_deg = 20}, {duration_s = 3.1, speed_mps = 0},
    {duration_s = 11.013, carried = true, speed_mps = 9, turn_deg = -40, bank_deg = 3},
    {duration_s = 25, carried = true, park = true, turn_deg = 100, grade_pct = 6},
    {duration_s = 9.337, carried = true, speed_mps = 0}, {duration_s = 7.55, speed_mps = -4},
]"""
CARRIER = "carrier = {course_deg = 115, lift_deg = 9, roll_deg = 6, heave_m = 0.8, period_s = 7}"
RIG = f"""
[vehicle]
rear_axle_m = {REAR_AXLE_M.tolist()}
mount_yaw_deg = {MOUNT_YAW_DEG}
mount_pitch_deg = {MOUNT_PITCH_DEG}
"""


def ideal_drive(route, start="", vehicle="", lever_arm_m=(0, 0, 0), rate_hz=100):
    text = f"""
        route = {route}
        start = {{{start}}}
        imu = {{ideal = true, rate_hz = {rate_hz}}}
        gnss = {{lever_arm_m = {np.array(lever_arm_m).tolist()}}}
        wheels = {{sigma_mps = 0, radius_sigma_pct = 0}}
        {vehicle}
    """
    return simulate(parse_scenario(text), seed=0)


def ecef_m(truth):
    return np.column_stack(pymap3d.geodetic2ecef(truth.lat_deg, truth.lon_deg, truth.height_m))


def enu_to_ecef(truth):
    angles_deg = np.column_stack((90 + truth.lon_deg, 90 - truth.lat_deg))
    return Rotation.from_euler("ZX", angles_deg, degrees=True)


def vehicle_to_enu(truth):
    angles_deg = np.column_stack((90 - truth.heading_deg, -truth.pitch_deg, truth.roll_deg))
    return Rotation.from_euler("ZYX", angles_deg, degrees=True)


def strapdown_errors(drive, first_s):
    """Worst antenna position, velocity and attitude errors over a minute of free inertial.

    It works in the inertial frame, which the simulator never uses, on splines through the sums
    of the samples.
    """
    truth, imu = drive.truth, drive.imu
    rate_hz = drive.scenario.imu.rate_hz
    samples = slice(round(first_s * rate_hz), round((first_s + 60) * rate_hz))
    rows = slice(round(first_s * 20), round((first_s + 60) * 20) + 1)
    readings = np.hstack((imu.acc_flu_mps2, imu.gyro_flu_radps))[samples]
    sums = np.vstack((np.zeros(6), np.cumsum(readings, axis=0) / rate_hz))
    signal = make_interp_spline(np.arange(len(sums)) / rate_hz, sums, k=5).derivative()

    times_s = np.arange(1201) / 20
    to_inertial = Rotation.from_rotvec(np.outer(times_s, EARTH_RADPS))
    local = to_inertial * enu_to_ecef(truth)[rows]
    attitude = local * vehicle_to_enu(truth)[rows] * MOUNT
    position_m = to_inertial.apply(ecef_m(truth)[rows])
    velocity_mps = local.apply(truth.vel_enu_mps[rows]) + np.cross(EARTH_RADPS, position_m)
    arm_m = attitude.apply(LEVER_ARM_M)
    swing_mps = attitude.apply(np.cross(signal(times_s)[:, 3:], LEVER_ARM_M))
    origin_m = position_m[0] - arm_m[0]

    def derivative(time_s, state):
        here_m, rot = origin_m + state[:3], state[6:].reshape(3, 3)
        *force, x, y, z = signal(time_s)
        geodetic = to_geodetic(here_m[None])  # the ellipsoid is the same at any rotation
        lat, lon, _ = geodetic[0]
        up = np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
        gravitation = -gravity_mps2(geodetic) * up - EARTH_RADPS[2] ** 2 * here_m * [1, 1, 0]
        turning = rot @ [[0, -z, y], [z, 0, -x], [-y, x, 0]]
        return np.concatenate((state[3:6], rot @ force + gravitation, turning.ravel()))

    first = [0, 0, 0, *(velocity_mps[0] - swing_mps[0]), *attitude[0].as_matrix().ravel()]
    states = solve_ivp(derivative, (0, 60), first, "DOP853", times_s, rtol=1e-12, atol=1e-11).y.T
    return (
        np.abs(origin_m + states[:, :3] + arm_m - position_m).max(),
        np.abs(states[:, 3:6] + swing_mps - velocity_mps).max(),
        (Rotation.from_matrix(states[:, 6:].reshape(-1, 3, 3)) * attitude.inv()).magnitude().max(),
    )


@pytest.mark.parametrize(
    ("start", "sideslip_deg_per_g"),
    [
        ("lat_deg = 80, lon_deg = 15, heading_deg = 100", 0),
        ("lat_deg = -45, lon_deg = 179.999, height_m = 3000, heading_deg = 150", 5),
    ],
)
def test_an_ideal_strapdown_follows_the_truth_for_a_minute(start, sideslip_deg_per_g):
    vehicle = f"{RIG}sideslip_deg_per_g = {sideslip_deg_per_g}"
    errors = strapdown_errors(ideal_drive(EVERYTHING, start, vehicle, LEVER_ARM_M), first_s=0)
    assert (np.array(errors) < STRAPDOWN_LIMITS).all()


def test_it_still_does_after_a_long_trip_and_the_date_line():
    route = "[{duration_s = 1790}, {duration_s = 70, turn_deg = 90, speed_mps = 20}]"
    start = "lat_deg = -79, lon_deg = 178, heading_deg = 120, speed_mps = 80"
    drive = ideal_drive(route, start, RIG, LEVER_ARM_M, rate_hz=10)
    assert -180 < drive.truth.lon_deg[-1] < -175
    errors = strapdown_errors(drive, first_s=1800)
    assert (np.array(errors) < STRAPDOWN_LIMITS).all()


def test_it_still_does_on_a_carrier():
    vehicle = f"{CARRIER}{RIG}sideslip_deg_per_g = 5"
    errors = strapdown_errors(ideal_drive(RIDE, "", vehicle, LEVER_ARM_M), first_s=0)
    assert (np.array(errors) < STRAPDOWN_LIMITS).all()


def test_a_carrier_keeps_its_course_under_the_lift_and_swell_that_it_names():
    route = "[{}, {carried = true, speed_mps = 5}, {carried = true, duration_s = 28},"
    route += "{carried = true, speed_mps = 0}, {}]"
    truth = ideal_drive(route, "heading_deg = 20", CARRIER).truth
    under_way = slice(20 * 20, 48 * 20)  # four periods
    east_mps, north_mps, _ = truth.vel_enu_mps[under_way].T
    assert_allclose(east_mps + 1j * north_mps, 5 * (1 - 1j) / np.sqrt(2), rtol=0, atol=1e-9)
    assert_allclose(truth.heading_deg, 20)
    assert_allclose(truth.pitch_deg[under_way], 9)
    swell = np.exp(2j * np.pi * np.arange(20 * 20, 48 * 20) / 20 / 7)
    assert_allclose(truth.roll_deg[under_way], 6 * swell.imag, rtol=0, atol=1e-9)
    assert_allclose(truth.height_m[under_way], 148 + 0.8 * swell.real, rtol=0, atol=1e-5)
    ashore = truth.roll_deg[-1], truth.pitch_deg[-1], truth.height_m[-1]
    assert ashore == pytest.approx((0, 0, 148), abs=1e-5)


def test_carried_wheels_stand_in_the_gear_that_they_were_left_in():
    route = "[{speed_mps = -2}, {speed_mps = 0}, {carried = true, speed_mps = 5, turn_deg = 30},"
    route += "{carried = true, park = true}]"
    wheels = simulate(parse_scenario(f"route = {route}\nwheels.direction = true"), seed=0).wheels
    assert not any(speeds_mps[200:].any() for speeds_mps in wheels.speeds_mps.values())
    assert wheels.direction[[150, 250, 350]].tolist() == ["reverse", "reverse", "park"]


def test_a_straight_along_a_meridian_has_its_length():
    start = "lat_deg = 44, height_m = 0, speed_mps = 100"
    truth = ideal_drive("[{duration_s = 600}]", start, rate_hz=10).truth
    length_m = meridian_arc(truth.lat_deg[0], truth.lat_deg[-1])
    assert length_m == pytest.approx(60_000, abs=1e-3)


def test_the_rear_axle_moves_only_along_the_vehicle():
    truth = ideal_drive(EVERYTHING, vehicle=RIG, lever_arm_m=REAR_AXLE_M).truth
    velocity_mps = vehicle_to_enu(truth).inv().apply(truth.vel_enu_mps)
    assert np.abs(velocity_mps[:, 1:]).max() < 1e-9
    assert velocity_mps[[0, 600, -1], 0] == pytest.approx([0, 30, 4])
    assert velocity_mps[:, 0].min() == pytest.approx(-3, abs=1e-3)


def test_a_leg_ends_with_the_angles_that_it_names():
    route = "[{speed_mps = 10, turn_deg = 100, grade_pct = 10, bank_deg = 4}, {}]"
    drive = ideal_drive(route, "heading_deg = 350")
    truth = drive.truth
    assert (truth.roll_deg[-1], truth.heading_deg[-1]) == pytest.approx((4, 90))
    assert truth.pitch_deg[-1] == pytest.approx(5.710593)
    assert truth.vel_enu_mps[-1] == pytest.approx([9.950372, 0, 0.9950372], abs=1e-6)
    # Nose up and right side down tip gravity's reaction forwards and to the left.
    assert drive.imu.acc_flu_mps2[-1] == pytest.approx([0.975, 0.680, 9.731], abs=2e-3)


def test_a_parked_imu_reads_gravity_and_the_earth_s_rotation():
    start = "lat_deg = 0, lon_deg = 10, height_m = 0"
    imu = ideal_drive("[{}]", start, "vehicle = {mount_yaw_deg = 30, mount_pitch_deg = 10}").imu
    pitch, yaw = np.radians([10, 30])
    north = np.array([np.cos(yaw) * np.cos(pitch), -np.sin(yaw), -np.cos(yaw) * np.sin(pitch)])
    up = np.array([np.sin(pitch), 0, np.cos(pitch)])
    assert_allclose(imu.acc_flu_mps2[-1], 9.7803253359 * up, rtol=0, atol=1e-9)
    assert_allclose(imu.gyro_flu_radps[-1], 7.292115e-5 * north, rtol=0, atol=1e-15)


def test_the_outer_wheel_goes_further_by_the_track_times_the_turn():
    speeds = ideal_drive("[{turn_deg = 90}]", "speed_mps = 5").wheels.speeds_mps
    left_m, right_m = speeds["rear_left_mps"].sum() / 10, speeds["rear_right_mps"].sum() / 10
    assert (left_m + right_m) / 2 == pytest.approx(50)
    assert left_m - right_m == pytest.approx(1.6 * np.pi / 2, abs=1e-4)


def test_sideslip_carries_the_axle_out_of_the_turn():
    drive = ideal_drive("[{turn_deg = 90}]", "speed_mps = 10", "vehicle.sideslip_deg_per_g = 5")
    forward, left, _ = vehicle_to_enu(drive.truth)[100].inv().apply(drive.truth.vel_enu_mps[100])
    lateral_g = 10 * 1.875 * (np.pi / 2) / 10 / 9.80665  # at the apex
    assert np.degrees(left / forward) == pytest.approx(5 * lateral_g)


@pytest.mark.parametrize(
    ("route", "carrier"), [(EVERYTHING, ""), (RIDE, CARRIER)], ids=["road", "ride"]
)
def test_force_and_rate_have_no_steps(route, carrier):
    """Twice the sample rate halves the largest change between samples only if there is none."""
    slow, fast = (ideal_drive(route, "", carrier + RIG, rate_hz=hz).imu for hz in (200, 400))
    for name in ("acc_flu_mps2", "gyro_flu_radps"):
        steps = [np.abs(np.diff(getattr(imu, name), axis=0)).max() for imu in (slow, fast)]
        assert steps[0] / steps[1] == pytest.approx(2, abs=0.05)
