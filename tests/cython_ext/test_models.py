"""Each measurement model: its value against rigid-body geometry, and its Jacobian."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from cython_ext import models
from cython_ext.state import Index
from tests.cython_ext import reference
from tests.cython_ext.body import Body
from tests.cython_ext.filters import central_differences, cruise, fewer, filters, numbers, vectors

arms_m = vectors(3.0)
SIGMAS = (0.1, 0.2, 0.3)
LASTING_M = np.array([0.02, 0.3, 1.5])

MODELS = {
    "antenna_position": lambda ekf, place, arm_m: models.antenna_position(
        ekf, place, arm_m, SIGMAS, LASTING_M, Index.UNFIXED_ERROR
    ),
    "antenna_velocity": lambda ekf, _, arm_m: models.antenna_velocity(
        ekf, (1, 2, 3), arm_m, SIGMAS
    ),
    "wheel_speeds": lambda ekf, _, arm_m: models.wheel_speeds(
        ekf, [(1, 4.0), (-1, 5.0), (0, -6.0)], arm_m, 1.6, 0.1
    ),
    "constraints": lambda ekf, _, arm_m: models.constraints(ekf, arm_m, 12.0, 0.1, 0.2),
    "zero_velocity": lambda ekf, _, __: models.zero_velocity(ekf, 0.1),
    "zero_rate": lambda ekf, _, __: models.zero_rate(ekf, (0.0, 0.01, 0.02), SIGMAS),
}


def test_every_model_is_tested():
    functions = {name for name, item in vars(models).items() if callable(item)}
    assert {name for name in functions if name.islower() and name[0] != "_"} == set(MODELS)


@pytest.mark.parametrize("name", MODELS)
@fewer
@given(ekf=filters(), arm_m=arms_m)
def test_the_jacobian_matches_central_differences(name, ekf, arm_m):
    model, place = MODELS[name], ekf.place
    analytic = np.array(model(ekf, place, arm_m).jacobian)
    numeric = -central_differences(lambda f: model(f, place, arm_m).innovation, ekf, step=1e-5)
    # Rounding and truncation are each near 2e-9, and a place resolves 3e-9 m in a step of 0.1 m.
    # The Earth's rate is only 7e-5, so it needs the tighter limit that its small values allow.
    limit = 1e-11 if name == "zero_rate" else 1e-7
    assert_allclose(analytic[:, : ekf.size], numeric, rtol=0, atol=limit)
    assert not analytic[:, ekf.size :].any()


@given(ekf=filters(), arm_m=arms_m, away=vectors(1.0), first=st.sampled_from([20, 23]))
def test_a_fix_is_compared_with_the_antenna_on_gps_time(ekf, arm_m, away, first):
    body, place = Body(ekf), np.add(ekf.place, away * [3e-7, 3e-7, 2.0])
    predicted_m = body.position_m(arm_m, body.delay_s) + LASTING_M * body.values[first:][:3]
    rows = models.antenna_position(ekf, place, arm_m, SIGMAS, LASTING_M, first)
    # The Earth curves by a micrometre over these 2 m.
    limit_m = 3e-6 + body.centripetal_mps2(arm_m) * body.delay_s**2 / 2
    expected_m = reference.enu_m(ekf.place, place) - predicted_m
    assert_allclose(rows.innovation, expected_m, rtol=0, atol=limit_m)


@given(ekf=filters() | filters(zeroed=[Index.IMU_DELAY]), arm_m=arms_m, measured=vectors(40.0))
def test_a_doppler_velocity_is_compared_with_the_antennas_on_gps_time(ekf, arm_m, measured):
    body = Body(ekf)
    rows = models.antenna_velocity(ekf, measured, arm_m, SIGMAS)
    limit_mps = 1e-8 + body.centripetal_mps2(arm_m) * abs(body.delay_s)
    expected_mps = measured - body.velocity_mps(arm_m, body.delay_s)
    assert_allclose(rows.innovation, expected_mps, rtol=0, atol=limit_mps)


@given(ekf=filters(), axle_m=arms_m, track_m=st.floats(1.0, 2.5), speed_mps=numbers(40.0))
def test_a_wheel_reads_its_earlier_speed_over_its_radius(ekf, axle_m, track_m, speed_mps):
    body, sides = Body(ekf), (1, -1, 0)
    left, right = body.values[Index.WHEEL_RADIUS :][:2]
    rolling_mps = np.array([body.axle_mps(axle_m, side * track_m / 2)[0] for side in sides])
    gained_mps = body.forward_mps2 * body.values[Index.WHEEL_DELAY]
    read_mps = rolling_mps / (1 + np.array([left, right, (left + right) / 2])) - gained_mps
    rows = models.wheel_speeds(ekf, [(side, speed_mps) for side in sides], axle_m, track_m, 0.1)
    assert_allclose(rows.innovation, speed_mps - read_mps, rtol=0, atol=1e-8)


@given(ekf=filters(), axle_m=arms_m)
def test_the_constraints_hold_along_the_road_under_a_squatting_body(ekf, axle_m):
    body = Body(ekf)
    axle_mps = body.axle_mps(axle_m, 0.0)
    lift_rad = body.values[Index.SQUAT] * body.forward_mps2
    road_mps = Rotation.from_euler("Y", -lift_rad).apply(axle_mps)
    rows = models.constraints(ekf, axle_m, axle_mps[0], 0.1, 0.2)
    limit_mps = 1e-8 + np.linalg.norm(axle_mps) * lift_rad**2  # the model is linear in the lift
    assert_allclose(rows.innovation, -road_mps[1:], rtol=0, atol=limit_mps)


@given(ekf=filters(), gyro_radps=vectors(0.01))
def test_at_rest_there_is_no_velocity_and_the_gyro_reads_its_bias_and_the_earth(ekf, gyro_radps):
    body = Body(ekf)
    assert_allclose(models.zero_velocity(ekf, 0.1).innovation, -body.vel_mps, rtol=0, atol=0)
    earth_radps = body.attitude.inv().apply(reference.earth_enu_radps(ekf.place))
    expected_radps = gyro_radps - earth_radps - body.values[Index.GYRO_BIAS :][:3]
    # The kernels take the Earth as it was a step ago, up to 4 m away: 5e-11 rad/s.
    rows = models.zero_rate(ekf, gyro_radps, SIGMAS)
    assert_allclose(rows.innovation, expected_radps, rtol=0, atol=1e-10)


@pytest.mark.parametrize(
    ("name", "sigmas"),
    list(zip(MODELS, [SIGMAS, SIGMAS, [0.1] * 3, (0.1, 0.2), [0.1] * 3, SIGMAS], strict=True)),
)
def test_each_row_has_the_noise_that_it_was_given(name, sigmas):
    ekf = cruise().start()
    rows = MODELS[name](ekf, ekf.place, (1.0, 2.0, 3.0))
    ekf.fuse(rows)
    assert_allclose(rows.sigma, sigmas, rtol=1e-15)
