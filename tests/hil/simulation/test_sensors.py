"""Errors have the stated statistics. Tolerances are about four standard errors."""

import numpy as np
import pymap3d
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

from hil.simulation import parse_scenario, simulate
from hil.simulation.noise import gauss_markov

MG, DEG_PER_H = 9.80665e-3, np.radians(1) / 3600
CRUISE = "start.speed_mps = 10\nroute = [{duration_s = 100}]\n"
LONG = "route = [{duration_s = 400}]\nimu.rate_hz = 10\n"
SHUNT = """route = [
    {duration_s = 2, park = true}, {duration_s = 2, speed_mps = -2}, {duration_s = 2},
    {duration_s = 2, speed_mps = 0}, {duration_s = 2}, {duration_s = 2, speed_mps = 1},
]
"""


def run(text, seed=0):
    return simulate(parse_scenario(text), seed)


def rms(values, axis=None):
    return np.sqrt(np.mean(np.square(values), axis=axis))


def parked_errors_enu_m(drive):
    gnss, truth = drive.gnss, drive.truth
    origin = truth.lat_deg[0], truth.lon_deg[0], truth.height_m[0]
    return np.column_stack(pymap3d.geodetic2enu(gnss.lat_deg, gnss.lon_deg, gnss.height_m, *origin))


def test_gauss_markov_equals_its_recursion():
    drive = np.random.default_rng(1).standard_normal((1000, 3))
    decay = np.exp(-1 / 300)
    drive[1:] *= np.sqrt(1 - decay**2)
    expected = lfilter([1], [1, -decay], drive, axis=0)
    assert_allclose(gauss_markov(np.random.default_rng(1), 1000, 300), expected, atol=1e-12)


@pytest.mark.parametrize("rate_hz", [100, 150])
def test_imu_white_noise_is_the_random_walk_at_any_rate(rate_hz):
    text = f"{CRUISE}imu.rate_hz = {rate_hz}\n"
    imu, ideal = run(text).imu, run(text + "imu.ideal = true").imu
    acc = imu.acc_flu_mps2 - ideal.acc_flu_mps2 - imu.acc_bias_mps2
    gyro = imu.gyro_flu_radps - ideal.gyro_flu_radps - imu.gyro_bias_radps
    to_one_hour = np.sqrt(3600 * rate_hz) / rate_hz
    assert rms(acc, axis=0) * to_one_hour == pytest.approx([0.07] * 3, rel=0.03)
    assert np.degrees(rms(gyro, axis=0)) * to_one_hour == pytest.approx([0.15] * 3, rel=0.03)


def test_imu_biases_and_scale_have_the_model_s_figures():
    scenario = parse_scenario("""
        route = [{duration_s = 60}]
        imu.rate_hz = 10
        [imu.model]
        velocity_random_walk_mps_per_sqrt_h = 0.1
        acc_bias_stability_mg = 2
        acc_bias_repeatability_mg = 20
        acc_bias_time_constant_s = 300
        angle_random_walk_deg_per_sqrt_h = 0.5
        gyro_bias_stability_deg_per_h = 60
        gyro_bias_repeatability_deg_per_h = 1800
        gyro_bias_time_constant_s = 300
        gyro_scale_error_pct = 1
    """)
    logs = [simulate(scenario, seed).imu for seed in range(200)]
    acc_mg = np.array([log.acc_bias_mps2[[0, -1]] for log in logs]) / MG
    gyro_deg_per_h = np.array([log.gyro_bias_radps[[0, -1]] for log in logs]) / DEG_PER_H
    wander = np.sqrt(2 * (1 - np.exp(-60 / 300)))
    assert rms(acc_mg[:, 0]) == pytest.approx(np.hypot(20, 2), rel=0.12)
    assert rms(np.diff(acc_mg, axis=1)) == pytest.approx(2 * wander, rel=0.12)
    assert rms(gyro_deg_per_h[:, 0]) == pytest.approx(np.hypot(1800, 60), rel=0.12)
    assert rms(np.diff(gyro_deg_per_h, axis=1)) == pytest.approx(60 * wander, rel=0.12)
    assert rms([log.gyro_scale_error for log in logs]) == pytest.approx(0.01, rel=0.12)


def test_the_gyro_s_scale_error_shows_in_a_turn():
    text = "start.speed_mps = 5\nroute = [{duration_s = 40, turn_deg = -1800}]\n"
    imu = run(text + "imu.model = 'consumer'", seed=1).imu
    turned_deg = np.degrees((imu.gyro_flu_radps - imu.gyro_bias_radps)[:, 2].sum() / 100)
    assert abs(imu.gyro_scale_error[2]) > 0.002
    assert turned_deg == pytest.approx(1800 * (1 + imu.gyro_scale_error[2]), abs=0.7)


def test_vibration_grows_with_speed_and_does_not_accumulate():
    text = "route = [{}, {speed_mps = 20}, {duration_s = 100}]\n[imu]\n"
    rough, calm = run(text + "vibration_mps2 = 0.3\nvibration_deg_per_s = 1").imu, run(text).imu
    acc = rough.acc_flu_mps2 - calm.acc_flu_mps2
    gyro_deg_per_s = np.degrees(rough.gyro_flu_radps - calm.gyro_flu_radps)
    assert not acc[:1000].any()
    assert (rms(acc[2000:]), rms(gyro_deg_per_s[2000:])) == pytest.approx((0.6, 2), rel=0.03)
    assert np.abs(acc.cumsum(axis=0).cumsum(axis=0)).max() / 100**2 < 2e-4  # metres
    assert np.abs(gyro_deg_per_s.cumsum(axis=0)).max() / 100 < 0.1  # degrees


@pytest.mark.parametrize(
    ("fix", "white_m", "correlated_m", "time_constant_s"),
    [("fixed", 0.01, 0.015, 60), ("single", 0.5, 1.5, 80)],
)
def test_gnss_error_is_white_plus_gauss_markov(fix, white_m, correlated_m, time_constant_s):
    scenario = parse_scenario(f"{LONG}gnss = {{fix = '{fix}', rate_hz = 1}}")
    drives = [simulate(scenario, seed) for seed in range(100)]
    errors_m = np.array([parked_errors_enu_m(drive) for drive in drives]) / [1, 1, 2]
    sigma_m = np.hypot(white_m, correlated_m)
    assert rms(errors_m, axis=(0, 1)) == pytest.approx([sigma_m] * 3, rel=0.11)
    for lag_s, tolerance in ((1, 0.01), (60, 0.05)):
        lost = 1 - np.exp(-lag_s / time_constant_s)
        expected_m = np.sqrt(2 * (white_m**2 + lost * correlated_m**2))
        change_m = errors_m[:, lag_s:] - errors_m[:, :-lag_s]
        assert rms(change_m) == pytest.approx(expected_m, rel=tolerance)
    assert drives[0].gnss.sigma_enu_m[0] == pytest.approx([sigma_m, sigma_m, 2 * sigma_m])


def test_a_faultless_receiver_reports_the_truth():
    drive = run(f"""{SHUNT}[gnss]
        lever_arm_m = [1, 2, 3]
        velocity_sigma_mps = 0
        errors.fixed = {{white_m = 0, correlated_m = 0}}""")
    for name in ("time_s", "lat_deg", "lon_deg", "height_m", "vel_enu_mps"):
        expected = getattr(drive.truth, name)[10::10]
        assert_allclose(getattr(drive.gnss, name), expected, rtol=0, atol=1e-12)


def test_doppler_noise_and_an_optimistic_receiver():
    gnss = run(LONG + "gnss = {velocity_sigma_mps = 0.05, reported_sigma_ratio = 0.1}").gnss
    assert rms(gnss.vel_enu_mps) == pytest.approx(0.05, rel=0.06)
    assert gnss.sigma_enu_m[0, 0] == pytest.approx(0.0018028, rel=1e-4)


def test_stretches_change_their_own_epochs_and_no_others():
    text = "gnss.stretches = [{from_s = 2, to_s = 6}, {from_s = 5, to_s = 7, fix = 'float'}]"
    gnss, clear = run(text + "\ngnss.rate_hz = 1").gnss, run("gnss.rate_hz = 1").gnss
    assert (gnss.time_s - 1.4e9).tolist() == [1, 5, 6, 7, 8, 9, 10]
    assert gnss.fix.tolist() == ["fixed", "float", "float", *["fixed"] * 4]
    assert gnss.sigma_enu_m[1, 0] == pytest.approx(np.hypot(0.03, 0.25))
    assert_array_equal(gnss.lat_deg[3:], clear.lat_deg[6:])


def test_wheels_read_speed_over_their_radius_with_noise():
    drive = run(CRUISE + "wheels = {rate_hz = 100, radius_sigma_pct = 3}")
    for speeds_mps, error in zip(
        drive.wheels.speeds_mps.values(), drive.wheel_radius_errors, strict=True
    ):
        assert speeds_mps.mean() == pytest.approx(10 / (1 + error), abs=0.002)
        assert speeds_mps.std() == pytest.approx(0.05, rel=0.03)


def test_one_speed_is_the_mean_of_the_wheels():
    drive = run(CRUISE + "wheels = {rate_hz = 100, output = 'speed'}")
    expected_mps = np.mean(10 / (1 + np.array(drive.wheel_radius_errors)))
    assert list(drive.wheels.speeds_mps) == ["speed_mps"]
    assert drive.wheels.speeds_mps["speed_mps"].mean() == pytest.approx(expected_mps, abs=0.002)
    assert drive.wheels.speeds_mps["speed_mps"].std() == pytest.approx(0.05, rel=0.03)


def test_radius_errors_are_drawn_per_wheel():
    scenario = parse_scenario("route = [{duration_s = 1}]\nwheels.radius_sigma_pct = 2")
    errors = np.array([simulate(scenario, seed).wheel_radius_errors for seed in range(200)])
    assert rms(errors) == pytest.approx(0.02, rel=0.14)
    assert abs(np.corrcoef(errors.T)[0, 1]) < 0.28


@pytest.mark.parametrize("crawl_mps", [0, 0.3])
def test_wheels_have_no_sign_and_read_zero_up_to_a_crawl(crawl_mps):
    drive = run(f"{SHUNT}wheels.crawl_mps = {crawl_mps}")
    true_mps = np.linalg.norm(drive.truth.vel_enu_mps[2::2], axis=1)
    read_mps = drive.wheels.speeds_mps["rear_left_mps"]
    assert_array_equal(read_mps == 0, true_mps <= crawl_mps)
    assert read_mps[40:60].mean() == pytest.approx(2, abs=0.1)
    assert read_mps.min() == 0
    assert drive.wheels.direction is None


def test_the_gear_stays_until_the_vehicle_moves_the_other_way():
    direction = run(SHUNT + "wheels.direction = true").wheels.direction
    assert direction[9::20].tolist() == ["park", *["reverse"] * 4, "forward"]


def test_a_delay_moves_the_stamps_and_nothing_else():
    late, prompt = run(SHUNT + "imu.delay_s = 0.02\nwheels.delay_s = 0.1"), run(SHUNT + "[wheels]")
    assert_allclose(late.imu.time_s - prompt.imu.time_s, 0.02, atol=1e-6)
    assert_allclose(late.wheels.time_s - prompt.wheels.time_s, 0.1, atol=1e-6)
    assert_array_equal(late.imu.acc_flu_mps2, prompt.imu.acc_flu_mps2)


def test_changing_one_sensor_leaves_the_others_alone():
    base = run(CRUISE + "[wheels]")
    other_imu = run(CRUISE + "imu.rate_hz = 50\n[wheels]")
    other_aids = run(CRUISE + "gnss.rate_hz = 5")
    assert_array_equal(other_imu.gnss.lat_deg, base.gnss.lat_deg)
    assert other_imu.wheel_radius_errors == base.wheel_radius_errors
    assert_array_equal(other_aids.imu.gyro_flu_radps, base.imu.gyro_flu_radps)
