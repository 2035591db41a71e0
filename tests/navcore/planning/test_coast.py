"""The figures of Nagai et al. (2021), section III.4."""

import math

import pytest
from scipy.optimize import brentq

from navcore.imu_models import IMU_MODELS
from navcore.planning.coast import coast


def test_a_stim300_alone_lasts_15_6_s():
    assert coast("stim300", "none", 5.0, 0.1) == pytest.approx((15.6, 15.6), abs=0.3)


@pytest.mark.parametrize("radius_sigma_pct", [1.0, 2.0, 3.0])
def test_wheels_give_16_5_s_along_and_over_40_s_across(radius_sigma_pct):
    along_s, cross_s = coast("stim300", "wheels", 5.0, 0.1, radius_sigma_pct)
    assert along_s == pytest.approx(16.5, abs=0.5)
    assert cross_s is None


def test_at_standstill_it_never_passes():
    assert coast("stim300", "zupt", 0.0, 0.1) == (None, None)


@pytest.mark.parametrize("name", IMU_MODELS)
@pytest.mark.parametrize("sigma_m", [0.05, 0.5])
def test_the_filter_agrees_with_the_closed_form_drift(name, sigma_m):
    m, g = IMU_MODELS[name], 9.803
    acc = (m.velocity_random_walk_mps_per_sqrt_h / 60.0) ** 2
    gyro = (math.radians(m.angle_random_walk_deg_per_sqrt_h) / 60.0) ** 2
    acc_drift = 2.0 * (9.80665e-3 * m.acc_bias_stability_mg) ** 2 / m.acc_bias_time_constant_s
    gyro_drift = (
        2.0 * math.radians(m.gyro_bias_stability_deg_per_h / 3600.0) ** 2
    ) / m.gyro_bias_time_constant_s

    def excess_m2(t):
        tilt = g**2 * (gyro * t**5 / 20.0 + gyro_drift * t**7 / 252.0)
        return acc * t**3 / 3.0 + acc_drift * t**5 / 20.0 + tilt - sigma_m**2

    # Gyro noise reaches the velocity from the end of its 50 ms step, so half a step late.
    assert coast(name, "none", 5.0, sigma_m).along_s == pytest.approx(
        brentq(excess_m2, 0, 60), abs=0.03
    )
