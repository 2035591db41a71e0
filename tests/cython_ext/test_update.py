"""The sequential update is the joint Kalman update, and a refused one leaves no trace."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal

from cython_ext.state import Index
from cython_ext.update import Observation
from tests.cython_ext import reference
from tests.cython_ext.filters import (
    FIXED,
    bits,
    cruise,
    decades,
    difference,
    fewer,
    filters,
    mismatch,
    observation,
    seeds,
    sigmas_of,
)

any_size = st.sampled_from([0, 1, 2, 3, 10, Index.CAPACITY - FIXED])
counts = st.integers(1, 3)


def random_rows(ekf, count, seed, noise=1.0):
    """Sparse or dense rows in which every state that takes part has a say."""
    rng = np.random.default_rng(seed)
    used = rng.random((count, ekf.size)) < rng.uniform(0.05, 1.0)
    jacobian = used * rng.normal(size=used.shape) / sigmas_of(ekf)
    return rng.normal(size=count), noise * rng.uniform(0.5, 2.0, count), jacobian


@given(ekf=filters(slots=any_size), count=counts, seed=seeds, noise=decades(-3, 3))
def test_it_equals_the_joint_update_with_a_matrix_inverse(ekf, count, seed, noise):
    innovation, sigmas, jacobian = random_rows(ekf, count, seed, noise)
    before, prior = ekf.copy(), np.array(ekf.covariance())
    correction, posterior, spread = reference.kalman_update(
        prior, jacobian, innovation, np.diag(sigmas**2)
    )
    rows = observation(innovation, sigmas, jacobian)
    assert ekf.fuse(rows)

    # The kernel leaves 1e-13 of what it removes on the diagonal; the rest is rounding.
    assert mismatch(np.array(ekf.covariance()), posterior, scale=prior) < 1e-12
    error = difference(ekf, before) - correction
    assert_allclose(error[3:] / sigmas_of(before)[3:], 0.0, atol=1e-10)
    # A metre of longitude changes by tan(latitude) / radius, 1e-6, for each metre north: along the
    # correction, and over the 4 m since the step began.
    length_m = np.linalg.norm(correction[:3])
    assert_allclose(error[:3], 0.0, atol=1e-8 + 1e-6 * length_m * (length_m + 4.0))
    assert_allclose(rows.sigma, np.sqrt(np.diag(spread)), rtol=1e-10)
    assert rows.nis == pytest.approx(innovation @ np.linalg.solve(spread, innovation), rel=1e-10)
    density = multivariate_normal(cov=spread).logpdf(innovation) + count / 2 * np.log(2 * np.pi)
    assert rows.log_likelihood == pytest.approx(density, rel=1e-10, abs=1e-10)


@given(prior=decades(-9, 6), ratio=decades(-4, 4))
def test_a_direct_measurement_is_right_at_any_scale(prior, ratio):
    ekf, rows = cruise().start(), Observation()
    ekf.reset(Index.SQUAT, prior)
    rows.add_row(prior, ratio * prior, {Index.SQUAT: 1.0})
    assert ekf.fuse(rows)
    assert ekf.value(Index.SQUAT) == pytest.approx(prior / (1 + ratio**2), rel=1e-12, abs=0)
    # Never too certain beyond rounding, and too doubtful by at most 1e-13 of the prior variance.
    excess = (ekf.sigma(Index.SQUAT) / prior) ** 2 - ratio**2 / (1 + ratio**2)
    assert -1e-15 < excess < 1.1e-13


@given(ekf=filters(slots=any_size), count=counts, seed=seeds, noise=st.just(0.0) | decades(-9, 9))
def test_it_never_raises_a_variance(ekf, count, seed, noise):
    before = np.diag(ekf.covariance())
    ekf.fuse(observation(*random_rows(ekf, count, seed, noise)))
    assert (np.diag(ekf.covariance()) <= before).all()


@given(ekf=filters(), count=counts, seed=seeds)
def test_the_gate_is_at_the_nis_and_a_rejection_changes_nothing(ekf, count, seed):
    passed, refused = (observation(*random_rows(ekf, count, seed)) for _ in range(2))
    before = bits(ekf)
    assert ekf.copy().fuse(passed)
    assert not ekf.fuse(refused, np.nextafter(passed.nis, 0.0))
    assert bits(ekf) == before
    assert (refused.nis, refused.sigma) == (passed.nis, passed.sigma)
    assert refused.log_likelihood == passed.log_likelihood
    assert ekf.fuse(refused, passed.nis)


@pytest.mark.parametrize("part", ["innovation", "sigma", "jacobian"])
@fewer
@given(ekf=filters(), row=st.integers(0, 2), bad=st.sampled_from([np.nan, np.inf, -np.inf]))
def test_a_row_that_is_not_finite_changes_nothing(part, ekf, row, bad):
    innovation, sigmas, jacobian = random_rows(ekf, 3, seed=0)
    {"innovation": innovation, "sigma": sigmas, "jacobian": jacobian[:, 4]}[part][row] = bad
    before = bits(ekf)
    assert not ekf.fuse(observation(innovation, sigmas, jacobian))
    assert bits(ekf) == before


def test_an_exact_measurement_of_an_exactly_known_state_changes_nothing():
    ekf = cruise().start()
    before = bits(ekf)
    assert not ekf.fuse(observation([1.0], [0.0], [[1.0]]))
    assert bits(ekf) == before


def test_a_new_observation_inherits_nothing_from_the_one_whose_memory_it_takes():
    for _ in range(10):
        observation([1.0] * 3, [1.0] * 3, np.ones((3, Index.CAPACITY)))
        assert not np.any(observation([1.0] * 3, [1.0] * 3, np.zeros((3, 1))).jacobian)


@fewer
@given(ekf=filters(), index=st.integers(0, FIXED - 3), sigma=decades(-3, 3), seed=seeds)
def test_widen_reset_and_pin_touch_only_what_they_name(ekf, index, sigma, seed):
    prior, direction = np.array(ekf.covariance()), np.random.default_rng(seed).normal(size=3)
    alone, along = np.zeros((2, FIXED))
    alone[index], along[index : index + 3] = sigma, sigma * direction
    forgotten = prior * np.outer(alone == 0, alone == 0)
    for change, expected in (
        (lambda f: f.widen(index, sigma), prior + np.outer(alone, alone)),
        (lambda f: f.widen_along(index, tuple(sigma * direction)), prior + np.outer(along, along)),
        (lambda f: f.reset(index, sigma, f.value(index)), forgotten + np.outer(alone, alone)),
        (lambda f: f.pin(index), forgotten),
    ):
        twin = ekf.copy()
        change(twin)
        assert_allclose(twin.covariance(), expected, rtol=1e-12, atol=0)  # room for a guard
        assert bits(twin)[1][:-1] == bits(ekf)[1][:-1]
