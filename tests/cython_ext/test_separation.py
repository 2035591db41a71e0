"""Filters that share a measurement each make their own Kalman update, and the gap is geometry."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from cython_ext import models, outputs
from cython_ext.earth import offset_enu_m
from cython_ext.separation import fuse_together, separation
from cython_ext.state import Index
from tests.cython_ext import reference
from tests.cython_ext.body import Body
from tests.cython_ext.filters import (
    FIXED,
    bits,
    central_differences,
    cruise,
    difference,
    entangle,
    fewer,
    filters,
    mismatch,
    observation,
    seeds,
    sigmas_of,
    vectors,
)

ARM_M, AXLE_M = (0.8, -0.3, 1.2), (-1.0, 0.0, -0.4)
MODELS = {
    "position": lambda ekf, place: models.antenna_position(
        ekf, place, ARM_M, (0.1, 0.1, 0.2), (0.1, 0.1, 0.2), Index.FIXED_ERROR
    ),
    "velocity": lambda ekf, _: models.zero_velocity(ekf, 0.1),
    "wheels": lambda ekf, _: models.wheel_speeds(ekf, [(1.0, 5.0), (-1.0, 5.1)], AXLE_M, 1.6, 0.1),
    "constraints": lambda ekf, _: models.constraints(ekf, AXLE_M, 5.0, 0.1, 0.1),
}


def beside(ekf, rng, sigmas=1.0):
    """A filter that differs in every state, and in its covariance."""
    other = ekf.copy()
    other.correct((sigmas * sigmas_of(ekf) * rng.normal(size=ekf.size)).tolist())
    entangle(other, rng)
    return other


def dense_rows(ekf, count, rng):
    jacobian = rng.normal(size=(count, ekf.size)) / sigmas_of(ekf)
    return rng.normal(size=count), rng.uniform(0.5, 2.0, count), jacobian


@fewer
@given(ekf=filters(slots=st.sampled_from([0, 1, 10])), count=st.integers(1, 3), seed=seeds)
def test_each_other_filter_makes_the_joint_update_about_its_own_state(ekf, count, seed):
    rng = np.random.default_rng(seed)
    innovation, sigmas, jacobian = dense_rows(ekf, count, rng)
    others = [beside(ekf, rng) for _ in range(3)]
    origin, befores = ekf.copy(), [other.copy() for other in others]
    assert fuse_together(ekf, others, observation(innovation, sigmas, jacobian), np.inf)
    for other, before in zip(others, befores, strict=True):
        prior = np.array(before.covariance())
        own = innovation - jacobian @ difference(before, origin)
        correction, posterior, _ = reference.kalman_update(prior, jacobian, own, np.diag(sigmas**2))
        assert mismatch(np.array(other.covariance()), posterior, scale=prior) < 1e-12
        # The kernel takes the sine of the angle between them: 0.03 rad loses 5e-4 of a sigma.
        assert_allclose((difference(other, before) - correction) / sigmas_of(before), 0, atol=1e-3)


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("seed", range(3))
def test_it_equals_forming_the_observation_anew_to_first_order(name, seed):
    rng, scene = np.random.default_rng(seed), cruise(vel_enu_mps=(5.0, 0.0, 0.0))
    ekf = scene.start(gyro_noise=0.001)
    for index in range(Index.GYRO_READING):
        ekf.reset(index, 0.1)
    ekf.predict(scene.force_flu_mps2, scene.rate_flu_radps, 0.1)
    shared = beside(ekf, rng, sigmas=1e-3)
    alone, unmoved, place = shared.copy(), shared.copy(), ekf.place
    rows, own = MODELS[name](ekf, place), MODELS[name](alone, place)
    # Less the main filter's innovation, what is left is the part that the kernel has to find.
    left = np.subtract(own.innovation, rows.innovation)
    noise = np.full(len(left), 0.1)
    assert alone.fuse(observation(left, noise, own.jacobian))
    assert fuse_together(ekf, [shared], observation(0.0 * left, noise, rows.jacobian), np.inf)
    # The filters are 1e-4 apart, so the terms of second order are about a thousandth of the first.
    moved = np.linalg.norm(difference(alone, unmoved))
    assert np.linalg.norm(difference(shared, alone)) < 0.01 * moved


@fewer
@given(ekf=filters(), seed=seeds)
def test_the_first_filter_and_the_observation_are_as_if_it_were_alone(ekf, seed):
    rng = np.random.default_rng(seed)
    drawn, alone = dense_rows(ekf, 3, rng), ekf.copy()
    rows, own = observation(*drawn), observation(*drawn)
    assert fuse_together(ekf, [beside(ekf, rng)], rows, np.inf)
    assert alone.fuse(own)
    assert bits(ekf) == bits(alone)
    assert (rows.innovation, rows.sigma, rows.nis) == (own.innovation, own.sigma, own.nis)


@pytest.mark.parametrize(("measured_m", "passes"), [(0.0, True), (100.0, False), (np.nan, False)])
def test_only_the_first_filter_gates(measured_m, passes):
    ekf = cruise().start()
    ekf.reset(Index.POSITION, 1.0)
    other = ekf.copy()
    other.correct([100.0] + [0.0] * (FIXED - 1))
    before = bits(ekf), bits(other)
    assert fuse_together(ekf, [other], observation([measured_m], [1.0], [[1.0]]), 15.0) is passes
    if passes:
        assert difference(other, ekf)[0] == pytest.approx(50.0, abs=1e-6)
    else:
        assert (bits(ekf), bits(other)) == before


@fewer
@given(ekf=filters(), point_m=vectors(3.0), seed=seeds)
def test_the_gap_and_the_sigmas_are_the_points_along_and_to_the_right(ekf, point_m, seed):
    other, body = beside(ekf, np.random.default_rng(seed)), Body(ekf)
    east, north, _ = np.array(ekf.rot_enu_flu) @ body.mount.inv().apply([1.0, 0.0, 0.0])
    axes = np.array([[east, north, 0.0], [north, -east, 0.0]]) / np.hypot(east, north)
    place = outputs.pose(ekf, point_m)[0]

    def on_axes_m(filter_):
        return axes @ offset_enu_m(place, outputs.pose(filter_, point_m)[0])

    gaps_m, *sigmas_m = np.transpose(separation(ekf, other, point_m))
    # Over 8 m at 80 degrees, the meridians converge by 0.06 mm.
    assert_allclose(gaps_m, on_axes_m(other), rtol=0, atol=1e-4)
    for found_m, filter_ in zip(sigmas_m, (ekf, other), strict=True):
        jacobian = central_differences(on_axes_m, filter_, step=1e-3)
        variances_m2 = np.diag(jacobian @ filter_.covariance() @ jacobian.T)
        assert_allclose(found_m, np.sqrt(variances_m2), rtol=5e-5)


@fewer
@given(ekf=filters(), seed=seeds)
def test_the_corrections_add_up_in_each_filter_and_motion_adds_none(ekf, seed):
    rng = np.random.default_rng(seed)
    both = ekf, beside(ekf, rng)
    expected_m = np.array([filter_.corrected_enu_m for filter_ in both])
    for _ in range(3):
        places = [filter_.place for filter_ in both]
        assert fuse_together(ekf, [both[1]], observation(*dense_rows(ekf, 2, rng)), np.inf)
        assert not ekf.fuse(observation(*dense_rows(ekf, 2, rng)), -1.0)
        expected_m += [reference.enu_m(p, f.place) for p, f in zip(places, both, strict=True)]
        for filter_ in both:
            filter_.predict((0.0, 0.0, 9.8), (0.0, 0.0, 0.1), 0.05)
    assert_allclose([filter_.copy().corrected_enu_m for filter_ in both], expected_m, atol=1e-4)


def test_filters_that_are_not_abreast_are_refused_before_any_changes():
    ekf = cruise().start()
    ekf.reset(Index.POSITION, 1.0)
    twin, later, larger = ekf.copy(), ekf.copy(), ekf.copy()
    later.predict((0.0, 0.0, 9.8), (0.0, 0.0, 0.0), 0.01)
    larger.take_slots(1, [0.0], [1.0])
    before, rows = bits(ekf), observation([1.0], [1.0], [[1.0]])
    for other, message in ((later, "their time"), (larger, "their states"), (ekf, "second filter")):
        with pytest.raises(ValueError, match=message):
            fuse_together(ekf, [twin, other], rows, np.inf)
        with pytest.raises(ValueError, match=message):
            separation(ekf, other, ARM_M)
    with pytest.raises(ValueError, match="second filter"):
        fuse_together(ekf, [twin, None], rows, np.inf)
    with pytest.raises(TypeError):
        fuse_together(ekf, [twin, "filter"], rows, np.inf)
    with pytest.raises(IndexError):
        fuse_together(ekf, [twin], observation([1.0], [1.0], [[0.0] * FIXED + [1.0]]), np.inf)
    assert bits(ekf) == bits(twin) == before
