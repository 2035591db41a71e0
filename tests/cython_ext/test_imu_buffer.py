"""The ring of samples, and how the filter crosses it: gaps, splits and wrap-around."""

from itertools import accumulate

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from cython_ext.imu_buffer import ImuBuffer
from tests.cython_ext.filters import (
    bits,
    cruise,
    difference,
    fewer,
    filters,
    scenes,
    seeds,
    sigmas_of,
)

RING = 32_768
SCENE = cruise(vel_enu_mps=(15.0, 0.0, 0.0))
periods_us = st.sampled_from([500, 2500, 10_000, 100_000])


def shaking(times_us, seed=0):
    noise = np.random.default_rng(seed).normal(size=(len(times_us), 6)) * np.repeat([0.5, 0.05], 3)
    readings = noise + np.append(SCENE.force_flu_mps2, SCENE.rate_flu_radps)
    return filled(times_us, readings), readings


def filled(times_us, readings):
    imu = ImuBuffer()
    for time_us, reading in zip(times_us, readings.tolist(), strict=True):
        assert imu.push(time_us, reading[:3], reading[3:])
    return imu


@given(times_us=st.lists(st.integers(0, 50), max_size=30))
def test_only_a_sample_after_the_latest_is_taken(times_us):
    imu, taken = ImuBuffer(), [-1]
    for time_us in times_us:
        assert imu.push(time_us, (0, 0, 0), (0, 0, 0)) == (time_us > taken[-1])
        taken += [time_us] * (time_us > taken[-1])
    assert (imu.count, imu.latest_us) == (len(taken) - 1, taken[-1])


@given(period_us=periods_us, seed=seeds, lost=st.sets(st.integers(1, 9)), run=st.integers(1, 9))
def test_lost_samples_are_a_gap_and_jitter_is_not(period_us, seed, lost, run):
    jitter = np.random.default_rng(seed).uniform(-0.03, 0.03, 300)
    numbers = [k for k in range(300) if k // 30 not in lost or k % 30 >= run]
    imu, _ = shaking([round((k + 1 + jitter[k]) * period_us) for k in numbers])
    assert imu.gaps == len(lost)
    covered_s = imu.window(0, imu.latest_us)[0]
    # Each gap's edges, and the two ends, are known only to the jitter.
    assert covered_s * 1e6 / period_us == pytest.approx(len(numbers) - 1, abs=0.1 * (len(lost) + 1))


@given(period_us=periods_us, seed=seeds)
def test_jitter_of_a_sixth_of_the_period_is_no_gap(period_us, seed):
    times = np.arange(300) + np.random.default_rng(seed).uniform(-1 / 6, 1 / 6, 300)
    times[:2] = 0, 1
    assert shaking((times * period_us).astype(int).tolist())[0].gaps == 0


@given(seed=seeds, ends=st.lists(st.integers(-2, 202), min_size=2, max_size=2).map(sorted))
def test_a_window_has_the_statistics_of_the_samples_inside_it(seed, ends):
    times_us = 10_000 * np.arange(100)
    imu, readings = shaking(times_us.tolist(), seed)
    start_us, end_us = 5000 * np.array(ends)
    inside = (start_us < times_us) & (times_us <= end_us)
    covered_s, count, *statistics = imu.window(start_us, end_us)
    assert count == inside.sum()
    assert covered_s == pytest.approx(0.01 * inside[1:].sum())  # the first covers no time
    rows = readings[inside] if count else np.zeros((1, 6))
    assert_allclose(np.ravel(statistics), np.append(rows.mean(0), rows.std(0)), rtol=0, atol=1e-13)


def test_a_window_that_ends_before_it_starts_is_empty():
    imu, _ = shaking(range(0, 100_000, 10_000))
    assert imu.window(80_000, 20_000)[:2] == (0.0, 0)


def test_a_ring_that_has_wrapped_acts_like_one_that_has_not():
    times_us = range(0, 1000 * (RING + 200), 1000)
    wrapped, readings = shaking(times_us)
    fresh = filled(times_us[-1000:], readings[-1000:])
    assert wrapped.count == RING + 200
    assert wrapped.window(-1, times_us[-1])[1] == RING
    assert_allclose(wrapped.window(-1, times_us[-1])[2], readings[-RING:, :3].mean(0), atol=1e-11)
    results = []
    for imu in (wrapped, fresh):
        ekf = SCENE.start(50_000, 0.01, 0.001, 0.1)
        ekf.place_at(times_us[-500], SCENE.place, SCENE.vel_enu_mps, SCENE.rot_enu_flu)
        ekf.advance(imu, times_us[-1])
        results.append((bits(ekf), imu.window(times_us[-500], times_us[-1])))
    assert results[0] == results[1]

    forgotten, blind = SCENE.start(), SCENE.start()
    forgotten.advance(wrapped, 150_000)
    blind.advance(ImuBuffer(), 150_000)
    assert bits(forgotten) == bits(blind)


@given(
    ekf=filters(slots=st.integers(0, 3)),
    intervals_us=st.lists(st.sampled_from([9000, 10_007, 10_007, 70_000, 1_200_000]), max_size=40),
    stops=st.lists(st.integers(0, 60)),
    until_us=st.integers(3_000_000, 3_050_000),
)
def test_stopping_at_multiples_of_the_step_changes_no_bit(ekf, intervals_us, stops, until_us):
    imu, _ = shaking(list(accumulate(intervals_us, initial=90_000)))
    whole = ekf.copy()
    whole.advance(imu, until_us)
    for stop in stops:  # in any order: an earlier time does nothing
        ekf.advance(imu, 50_000 * stop)
    ekf.advance(imu, until_us)
    assert bits(ekf) == bits(whole)
    assert ekf.time_us == until_us


@given(scene=scenes, stops_us=st.lists(st.integers(1, 200_000), max_size=8).map(sorted))
def test_stopping_inside_a_sample_loses_none_of_it(scene, stops_us):
    imu = scene.samples(200_000)
    whole, split = (scene.start(50_000, 0.01, 0.001) for _ in range(2))
    whole.advance(imu, 200_000)
    for stop_us in (*stops_us, 200_000):
        split.advance(imu, stop_us)
    # The trapezoid's error, 0.2 s * period^2 * jerk / 12, is up to 4e-5 m. A lost microsecond
    # would be 1e-5 m/s and 1e-6 rad.
    limits = np.repeat([4e-5, 3e-6, 1e-8], 3)
    assert (np.abs(difference(split, whole)[:9]) < limits).all()
    # Gyro noise reaches the velocity a little sooner through shorter steps.
    assert_allclose(sigmas_of(split)[:9], sigmas_of(whole)[:9], rtol=0.02)


@given(first=st.integers(5, 50), lost=st.integers(1, 200))
def test_a_gap_widens_the_covariance_and_a_longer_gap_more(first, lost):
    sigmas = []
    for count in (0, lost, lost + 1):
        ekf = SCENE.start(50_000, 0.01, 0.001)
        missing = range(10_000 * first, 10_000 * (first + count), 10_000)
        ekf.advance(SCENE.samples(3_000_000, missing=missing), 3_000_000)
        sigmas.append(sigmas_of(ekf)[:9])
    assert (np.diff(sigmas, axis=0) > 0).all()


@fewer
@given(gap_s=st.floats(0.05, 5.0), braking=st.floats(0.0, 8.0), turning=st.floats(0.0, 0.5))
def test_the_doubt_after_a_gap_covers_an_emergency_that_began_with_it(gap_s, braking, turning):
    until_us = 100_000 + round(1e6 * gap_s)
    truth, ekf = SCENE.start(), SCENE.start()
    ekf.advance(SCENE.samples(100_000), until_us)
    imu = SCENE.samples(100_000)
    for time_us in range(110_000, until_us + 10_000, 10_000):
        onset = min(1.0, (time_us - 100_000) / 500_000)  # brakes and steering take half a second
        up = SCENE.rot_enu_flu[2]
        force = SCENE.force_flu_mps2 - onset * braking * np.cross([0, 1, 0], up)
        imu.push(time_us, force.tolist(), (SCENE.rate_flu_radps + onset * turning * up).tolist())
    truth.advance(imu, until_us)
    assert (np.abs(difference(truth, ekf)[:9]) < 5 * sigmas_of(ekf)[:9]).all()


def test_crossing_a_gap_does_not_depend_on_the_samples_after_it():
    early, late = SCENE.start(), SCENE.start()
    early.advance(shaking(range(0, 100_001, 10_000))[0], 1_500_000)
    late.advance(shaking([*range(0, 100_001, 10_000), 1_600_000])[0], 1_500_000)
    assert bits(early) == bits(late)


def test_a_sample_that_is_offered_out_of_order_is_refused_with_the_reason():
    imu = ImuBuffer()
    causes = [imu.offer(time_us, (0, 0, 0), (0, 0, 0)) for time_us in (5, 5, 4, 6)]
    assert causes == [None, "duplicate", "backward", None]
    assert (imu.count, imu.fault) == (2, None)
