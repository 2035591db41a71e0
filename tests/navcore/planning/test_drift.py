import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace
from scipy.integrate import solve_ivp

from navcore.imu_models import IMU_MODELS
from navcore.planning.drift import GRAVITY_MPS2, approximate_m2, filtered_m, precise_m2


def propagated_m2(model, time_s):
    """The covariance equation of position, velocity, tilt and both biases, a source at a time."""
    acc_s, gyro_s = model.acc_bias_time_constant_s, model.gyro_bias_time_constant_s
    f = np.zeros((5, 5))
    f[0, 1], f[1, 2], f[1, 3], f[2, 4] = 1.0, GRAVITY_MPS2, 1.0, 1.0
    f[3, 3], f[4, 4] = -1.0 / acc_s, -1.0 / gyro_s
    densities = {
        1: (model.velocity_random_walk_mps_per_sqrt_h / 60.0) ** 2,
        3: 2.0 * (9.80665e-3 * model.acc_bias_stability_mg) ** 2 / acc_s,
        2: math.radians(model.angle_random_walk_deg_per_sqrt_h / 60.0) ** 2,
        4: 2.0 * math.radians(model.gyro_bias_stability_deg_per_h / 3600.0) ** 2 / gyro_s,
    }
    for state, density in densities.items():

        def rate(_, flat, state=state):
            p = flat.reshape(5, 5)
            return (f @ p + p @ f.T + np.diag(np.arange(5) == state)).ravel()

        ends = solve_ivp(rate, (0.0, time_s), np.zeros(25), "DOP853", rtol=1e-9, atol=1e-12).y
        yield density * ends[0, -1]


@settings(max_examples=15)
@given(st.floats(1.0, 100.0), st.floats(5.0, 1e5), st.floats(5.0, 1e5))
def test_each_precise_term_solves_the_covariance_equation(time_s, acc_s, gyro_s):
    model = replace(
        IMU_MODELS["ellipse2"], acc_bias_time_constant_s=acc_s, gyro_bias_time_constant_s=gyro_s
    )
    expected_m2 = tuple(propagated_m2(model, time_s))
    assert precise_m2(model, time_s) == pytest.approx(expected_m2, rel=1e-6, abs=0.0)


def test_a_random_walk_overstates_a_drift_only_once_its_time_constant_nears():
    model = IMU_MODELS["consumer"]
    early, late = (
        approximate_m2(model, s).sigma_m / precise_m2(model, s).sigma_m for s in (5, 600)
    )
    assert 1.0 < early < 1.001
    assert late > 1.2


@pytest.mark.parametrize("name", IMU_MODELS)
@pytest.mark.parametrize("time_s", [10.0, 30.0])
def test_the_filter_drifts_as_the_models_say(name, time_s):
    """Its gyro noise acts half a step late, and its biases are nearly random walks."""
    model = IMU_MODELS[name]
    sigma_m = filtered_m(model, time_s)
    assert sigma_m == pytest.approx(approximate_m2(model, time_s).sigma_m, rel=0.006)
    assert sigma_m == pytest.approx(precise_m2(model, time_s).sigma_m, rel=0.015)
