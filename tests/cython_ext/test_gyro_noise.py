"""One gyro noise drives the attitude and enters each measurement that has a lever arm."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import chi2

from cython_ext import models, outputs
from cython_ext.imu_buffer import ImuBuffer
from cython_ext.state import Index
from tests.cython_ext import reference
from tests.cython_ext.filters import (
    READING,
    TYPICAL,
    cruise,
    decades,
    difference,
    fewer,
    mismatch,
    vectors,
)

STEP_US = 50_000
OTHERS = slice(0, Index.GYRO_READING)


def run(scene, ekf, gyro_errors):
    """Share a step evenly among samples with these errors."""
    imu, period_us = ImuBuffer(), STEP_US // len(gyro_errors)
    for k, error in enumerate([gyro_errors[0], *gyro_errors]):
        imu.push(k * period_us, scene.force_flu_mps2, scene.rate_flu_radps + error)
    ekf.advance(imu, STEP_US)
    return ekf


def reading_weights(scene, count):
    """How much of each sample is in the reading, from its response to that sample alone."""
    quiet = run(scene, scene.start(), np.zeros((count, 3))).value(Index.GYRO_READING)
    pulses = (run(scene, scene.start(), np.outer(pulse, [1, 0, 0])) for pulse in np.eye(count))
    return np.array([ekf.value(Index.GYRO_READING) - quiet for ekf in pulses])


@fewer
@given(
    angles_rad=vectors(3.0),
    arm_m=vectors(3.0),
    gyro_noise=decades(-4, -2),
    count=st.sampled_from([1, 5, 10]),
    wheels=st.booleans(),
)
def test_the_reading_states_give_bar_shaloms_update(angles_rad, arm_m, gyro_noise, count, wheels):
    scene = cruise(vel_enu_mps=(20.0, 0.0, 0.0), angles_rad=angles_rad)
    ekf = scene.start(STEP_US, 0.01, gyro_noise)
    for index, size in enumerate(TYPICAL[OTHERS]):
        ekf.reset(index, 0.1 * gyro_noise * size)
    before = run(scene, ekf, np.zeros((count, 3))).copy()
    speeds_mps = [(1, 1e-3 + outputs.motion(ekf, arm_m)[0]), (-1, outputs.motion(ekf, arm_m)[0])]
    rows = (
        models.wheel_speeds(ekf, speeds_mps, arm_m, 1.6, 0.005)
        if wheels
        else models.antenna_velocity(ekf, (20.01, 0.01, -0.01), arm_m, [0.005] * 3)
    )

    # Without those states, each sample's noise n adds -R n dt to the attitude error, and
    # -L weight n to the measurement, where L is the measurement's derivative by the rate.
    dt_s, weights = 1e-6 * STEP_US / count, reading_weights(scene, count)
    variance, jacobian = gyro_noise**2 / dt_s, np.array(rows.jacobian)
    lever = jacobian[:, READING]
    noise = 0.005**2 * np.eye(len(lever)) + variance * (weights @ weights) * lever @ lever.T
    shared = np.zeros((Index.GYRO_READING, len(lever)))
    shared[reference.ATTITUDE] = variance * dt_s * weights.sum() * scene.rot_enu_flu @ lever.T
    prior = np.array(ekf.covariance())[OTHERS, OTHERS]
    correction, posterior, spread = reference.kalman_update(
        prior, jacobian[:, OTHERS], rows.innovation, noise, shared
    )

    assert ekf.fuse(rows)
    # The attitude is steady but for rounding, and an update can divide a variance by 1e3.
    assert mismatch(np.array(ekf.covariance())[OTHERS, OTHERS], posterior) < 1e-9
    assert_allclose(rows.sigma, np.sqrt(np.diag(spread)), rtol=1e-9)
    error = (difference(ekf, before)[OTHERS] - correction) / np.sqrt(np.diag(prior))
    assert_allclose(error[3:], 0.0, atol=1e-8)


def test_errors_and_innovations_have_the_stated_spread_when_the_gyro_noise_dominates():
    scene, rng, runs = cruise(vel_enu_mps=(20.0, 0.0, 0.0)), np.random.default_rng(0), 800
    gyro_noise, sigma_mps, axle_m = 0.01, 0.005, (-1.5, 0.3, -0.6)
    states = [*range(Index.ATTITUDE, Index.ACC_BIAS), *READING]
    truth = run(scene, scene.start(), np.zeros((5, 3)))
    speed_mps = outputs.motion(truth, axle_m)[0]
    nis = nees = 0.0
    for _ in range(runs):
        ekf = run(scene, scene.start(STEP_US, 0.0, gyro_noise), rng.normal(0.0, 0.1, (5, 3)))
        speeds_mps = zip((1, -1), rng.normal(speed_mps, sigma_mps, 2), strict=True)
        rows = models.wheel_speeds(ekf, speeds_mps, axle_m, 1.6, sigma_mps)
        ekf.fuse(rows)
        error = difference(truth, ekf)[states]
        nees += error @ np.linalg.solve(np.array(ekf.covariance())[np.ix_(states, states)], error)
        nis += rows.nis
    for total, freedom in ((nis, 2 * runs), (nees, 6 * runs)):
        low, high = chi2.interval(0.999, freedom)
        assert low < total < high
