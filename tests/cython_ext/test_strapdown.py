"""The mechanisation against an eighth-order integrator, closed forms, and the simulator's truth."""

import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation
from scipy.special import j1

from cython_ext import models, outputs
from cython_ext.filter import Filter
from cython_ext.imu_buffer import ImuBuffer
from cython_ext.state import Index
from hil.simulation import parse_scenario, simulate
from tests.cython_ext import reference
from tests.cython_ext.filters import bits, cruise, difference, fewer, numbers, scenes, vectors

SECOND_US = 1_000_000
ARM_M, AXLE_M, MOUNT_DEG = [0.4, -0.5, 1.2], [-1.5, 0.3, -0.6], (-7.0, 12.0)
ROUTE = """[
    {duration_s = 2}, {duration_s = 4, speed_mps = -3, turn_deg = 30},
    {duration_s = 2, speed_mps = 0}, {duration_s = 8, speed_mps = 12, turn_deg = -120},
    {duration_s = 9, speed_mps = 30, grade_pct = 6, bank_deg = 8},
    {duration_s = 20, turn_deg = 170, grade_pct = -6, bank_deg = -5},
    {duration_s = 15, speed_mps = 4, turn_deg = -60, grade_pct = 0},
]"""


def angle_between(rot, other):
    return Rotation.from_matrix(np.array(rot) @ np.transpose(other)).magnitude()


@fewer
@given(scene=scenes, jerk=vectors(5.0), spin_up=vectors(1.0))
def test_a_second_of_hard_manoeuvre_matches_the_integrator(scene, jerk, spin_up):
    def force_at(time_s):
        return scene.force_flu_mps2 + jerk * time_s

    def rate_at(time_s):
        return scene.rate_flu_radps + spin_up * time_s

    ekf, imu = scene.start(), ImuBuffer()
    for k in range(101):
        imu.push(10_000 * k, force_at(0.01 * k - 0.005), rate_at(0.01 * k - 0.005))
    ekf.advance(imu, SECOND_US)
    position_m, vel_mps, rot = reference.strapdown(
        scene.place, scene.vel_enu_mps, scene.rot_enu_flu, force_at, rate_at, 1.0
    )
    local = reference.rot_ecef_enu(ekf.place)
    # The trapezoid errs by period^2 / 12 times the change of acceleration, up to 30 m/s^2.
    assert_allclose(reference.ecef_m(ekf.place), position_m, rtol=0, atol=3e-4)
    # Coriolis is half a sample late: 7e-5 rad/s * 0.01 s * a change of up to 20 m/s.
    assert_allclose(local @ ekf.vel_enu_mps, vel_mps, rtol=0, atol=2e-5)
    # So is the transport rate: 0.005 s * 20 m/s * tan(latitude) / radius.
    assert angle_between(local @ ekf.rot_enu_flu, rot) < 1e-7


@given(scene=scenes, acc_bias=vectors(0.5), gyro_bias=vectors(0.02), scale=numbers(0.05))
def test_known_sensor_errors_are_taken_out_exactly(scene, acc_bias, gyro_bias, scale):
    perfect, flawed = scene.start(), scene.start()
    for index, value in enumerate((*acc_bias, *gyro_bias), Index.ACC_BIAS):
        flawed.reset(index, 0.0, value)
    flawed.reset(Index.YAW_SCALE, 0.0, scale)
    gyro_radps = scene.rate_flu_radps / [1, 1, 1 + scale] + gyro_bias
    perfect.predict(scene.force_flu_mps2, scene.rate_flu_radps, 0.1)
    flawed.predict(scene.force_flu_mps2 + acc_bias, gyro_radps, 0.1)
    error = difference(flawed, perfect)
    assert_allclose(error[:3], 0.0, atol=1e-8)  # what a longitude resolves
    assert_allclose(error[3:9], 0.0, atol=1e-13)


@given(turn_rad=vectors(1.8) | vectors(0.03))
def test_an_attitude_correction_is_a_rotation_in_east_north_up(turn_rad):
    scene = cruise()
    ekf = scene.start()
    ekf.correct([0.0] * 6 + [*turn_rad] + [0.0] * (ekf.size - 9))
    expected = Rotation.from_rotvec(turn_rad).as_matrix() @ scene.rot_enu_flu
    assert_allclose(ekf.rot_enu_flu, expected, rtol=0, atol=1e-14)  # series and closed form alike


def test_the_attitude_stays_a_rotation_through_many_steps():
    ekf = cruise().start()
    for _ in range(10_000):
        ekf.place_at(0, (0.7, 0.0, 0.0), (0.0, 0.0, 0.0), ekf.rot_enu_flu)
        ekf.predict((0.0, 0.0, 9.8), (0.3, -0.2, 0.1), 0.1)
    rot = np.array(ekf.rot_enu_flu)
    assert_allclose(rot @ rot.T, np.eye(3), rtol=0, atol=2e-15)  # one step's rounding, not all


def shaken(force_sum, rate_sum, rot):
    """Two seconds of 200 Hz samples, from their integrals: with slopes, and one by one without.

    Both filters start at rest on the equator.
    """
    times_s = np.arange(-1, 401) / 200
    forces, rates = (200 * np.diff(total(times_s), axis=1).T for total in (force_sum, rate_sum))
    corrected, plain, imu = Filter(50_000, 0.0, 0.0), Filter(50_000, 0.0, 0.0), ImuBuffer()
    for ekf in (corrected, plain):
        ekf.place_at(0, (0.0, 0.0, 0.0), (0.0, 0.0, 0.0), rot)
    for k, (force, rate) in enumerate(zip(forces, rates, strict=True)):
        imu.push(5000 * k, force, rate)
        if k:
            plain.predict(force, rate, 0.005)
    corrected.advance(imu, 2 * SECOND_US)
    return corrected, plain


@pytest.mark.parametrize("frequency_hz", [5, 10, 20])
def test_the_coning_correction_removes_the_drift_to_fourth_order(frequency_hz):
    # The attitude is a tilt about an axis that circles in the level plane, in inertial space.
    tilt, w = 0.02, 2 * np.pi * frequency_hz
    first = Rotation.from_rotvec([tilt, 0.0, 0.0]).as_matrix()

    def rate_sum(t):
        wobble = np.sin(tilt) * np.array([np.cos(w * t), np.sin(w * t)])
        return np.vstack((wobble, -(1 - np.cos(tilt)) * w * t))

    corrected, plain = shaken(lambda t: np.outer([0, 0, 9.78], t), rate_sum, first)
    expected = Rotation.from_rotvec([0.0, -2 * reference.EARTH_RADPS, 0.0]).as_matrix() @ first
    # The known drifts of no correction, and of one that uses the sample before.
    coning_rad, x = 2 * w * tilt**2 / 2, w / 200
    assert angle_between(plain.rot_enu_flu, expected) == pytest.approx(
        coning_rad * x**2 / 6, rel=0.05
    )
    assert angle_between(corrected.rot_enu_flu, expected) < 1.2 * coning_rad * x**4 / 30


@pytest.mark.parametrize("frequency_hz", [5, 10, 20])
def test_the_sculling_correction_removes_the_drift_to_fourth_order(frequency_hz):
    # Rocking about north, in phase with a push to the east, lifts by push * J1(rock).
    rock, push, w = 0.02, 10.0, 2 * np.pi * frequency_hz

    def rate_sum(t):
        return np.outer([0, 1, 0], reference.EARTH_RADPS * t - rock * np.sin(w * t))

    def force_sum(t):
        return np.outer([1, 0, 0], -push / w * np.cos(w * t))

    corrected, plain = shaken(force_sum, rate_sum, np.eye(3))
    _, falling_mps, _ = reference.strapdown(
        (0.0, 0.0, 0.0), np.zeros(3), np.eye(3), *[lambda _: np.zeros(3)] * 2, 2.0
    )
    sculling_mps, x = 2 * push * j1(rock), w / 200
    coriolis_mps = 2 * (2 * reference.EARTH_RADPS * push / w)  # of the mean velocity to the east
    expected_mps = falling_mps[0] + coriolis_mps + sculling_mps
    # In this free fall, holding gravity through each step is worth 2e-6 m/s.
    drift_mps = sculling_mps * x**2 / 6
    assert expected_mps - plain.vel_enu_mps[2] == pytest.approx(drift_mps, rel=0.05)
    assert abs(expected_mps - corrected.vel_enu_mps[2]) < 1.2 * sculling_mps * x**4 / 30 + 3e-6


def ideal_run(start, imu_delay_s=0.0, wheel_delay_s=0.0):
    """A drive with perfect sensors, its samples, and a filter that starts on its truth."""
    text = f"""
        route = {ROUTE}
        start = {{time_s = 1000, height_m = 0, {start}}}
        imu = {{ideal = true, rate_hz = 200, delay_s = {imu_delay_s}}}
        gnss = {{lever_arm_m = {ARM_M}}}
        wheels = {{sigma_mps = 0, radius_sigma_pct = 3, delay_s = {wheel_delay_s}}}
        [vehicle]
        rear_axle_m = {AXLE_M}
        mount_pitch_deg = {MOUNT_DEG[0]}
        mount_yaw_deg = {MOUNT_DEG[1]}
    """
    drive, imu, ekf = simulate(parse_scenario(text), seed=1), ImuBuffer(), Filter(50_000, 0, 0)
    log = drive.imu
    for time_s, force, rate in zip(log.time_s, log.acc_flu_mps2, log.gyro_flu_radps, strict=True):
        imu.push(round(1e6 * time_s), force.tolist(), rate.tolist())
    place, _, vehicle = truth_at(drive.truth, 20)
    rot = (vehicle * reference.rot_vehicle_imu(*np.radians(MOUNT_DEG))).as_matrix()
    ekf.place_at(1001 * SECOND_US, place, (0.0, 0.0, 0.0), rot)
    error = np.zeros(ekf.size)
    error[:3] = -rot @ ARM_M
    error[[Index.MOUNT_PITCH, Index.MOUNT_YAW]] = np.radians(MOUNT_DEG)
    error[Index.WHEEL_RADIUS :][:2] = drive.wheel_radius_errors
    error[[Index.IMU_DELAY, Index.WHEEL_DELAY]] = imu_delay_s, wheel_delay_s - imu_delay_s
    ekf.correct(error)
    return drive, imu, ekf


def truth_at(truth, row):
    place = np.radians(truth.lat_deg[row]), np.radians(truth.lon_deg[row]), truth.height_m[row]
    angles_deg = truth.roll_deg[row], truth.pitch_deg[row], truth.heading_deg[row]
    return place, truth.vel_enu_mps[row], reference.rot_enu_vehicle(*np.radians(angles_deg))


@pytest.mark.parametrize(
    "start",
    [
        "lat_deg = 42, lon_deg = -88",
        "lat_deg = 80, lon_deg = 15, heading_deg = 100",
        "lat_deg = -45, lon_deg = 179.999, heading_deg = 150",
    ],
)
def test_a_minute_of_free_inertial_stays_on_the_simulators_truth(start):
    drive, imu, ekf = ideal_run(start)
    for row in range(40, 1201, 20):
        ekf.advance(imu, round(1e6 * drive.truth.time_s[row]))
        true_place, _, vehicle = truth_at(drive.truth, row)
        place, _, angles_rad, _, _ = outputs.pose(ekf, ARM_M)
        # The truth's level is the antenna's, 1e-7 rad off the IMU's: 2 mm after a minute.
        # Leaving out Coriolis would cost metres.
        assert np.linalg.norm(reference.enu_m(true_place, place)) < 0.005
        assert (reference.rot_enu_vehicle(*angles_rad) * vehicle.inv()).magnitude() < 1e-6
        assert abs(place[1]) <= np.pi
    assert "179" not in start or ekf.place[1] < 0


def test_the_models_share_the_simulators_signs_for_delays_radii_and_mounting():
    drive, imu, ekf = ideal_run("lat_deg = 42", imu_delay_s=0.05, wheel_delay_s=0.15)
    ones, wheels = (1.0, 1.0, 1.0), drive.wheels
    speeds_mps = np.column_stack(list(wheels.speeds_mps.values()))
    for time_s, (left, right) in list(zip(wheels.time_s, speeds_mps, strict=True))[90:580:7]:
        ekf.advance(imu, round(1e6 * time_s))
        place, vel_mps, _ = truth_at(drive.truth, round(20 * (time_s - 1000)))
        # A wrong sign costs 3 m in position and 0.3 m/s or more in speed. What is left is the
        # lag of the smoothed acceleration and rate.
        for rows, limit in (
            (models.antenna_position(ekf, place, ARM_M, ones, ones, Index.FIXED_ERROR), 0.005),
            (models.antenna_velocity(ekf, vel_mps, ARM_M, ones), 0.08),
            (models.wheel_speeds(ekf, [(1, left), (-1, right)], AXLE_M, 1.6, 1.0), 0.1),
            (models.constraints(ekf, AXLE_M, 0.0, 1.0, 1.0), 0.015),
        ):
            assert_allclose(rows.innovation, 0.0, atol=limit)


@given(scene=scenes)
def test_predict_is_an_advance_through_one_steady_sample(scene):
    predicted, advanced = (scene.start(50_000, 0.01, 0.001) for _ in range(2))
    predicted.predict(scene.force_flu_mps2, scene.rate_flu_radps, 1e-6 * 10_000)
    advanced.advance(scene.samples(10_000), 10_000)
    assert bits(predicted) == bits(advanced)
