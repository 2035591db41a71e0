"""A trial's arithmetic, against dense matrices."""

import numpy as np
import pytest

from cython_ext.filter import Filter
from navcore import Navigator, WarmStart
from navcore.warm import trial
from tests.studies.warm_start import shifted, simulated


@pytest.fixture(scope="module")
def estimator():
    """Five seconds after the alignment, with every group still held back."""
    trip, saved = simulated(0)
    navigator = Navigator(trip.settings, warm_start=WarmStart(shifted(saved, mount_yaw_deg=0.6)))
    aligned = 0
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(trial, "CONFIRMING_LOG_ODDS", np.inf)
        for measurement in trip.measurements:
            aligned += sum(s.status != "aligning" for s in navigator.feed(measurement))
            if aligned > 100:
                break
    return navigator._scheduler.estimator


def dense(claims, ekf):
    """The Jacobian, the saved values and their noise, the drive's values, and its covariance."""
    jacobian, own = np.zeros((len(claims), ekf.size)), np.zeros(len(claims))
    for row, claim in enumerate(claims):
        for index, weight in claim.quantity.weights.items():
            jacobian[row, index] = weight / claim.quantity.unit
            own[row] += jacobian[row, index] * ekf.value(index)
    saved, sigmas = np.array([(claim.value, claim.sigma) for claim in claims]).T
    return jacobian, saved, np.diag(sigmas**2), own, np.array(ekf.covariance())


def log_density(miss, covariance):
    return -0.5 * (miss @ np.linalg.solve(covariance, miss) + np.linalg.slogdet(covariance)[1])


def log_odds(claims, ekf):
    scratch, found = Filter.copy(ekf), []
    for claim in claims:
        found.append((claim, claim.observed(scratch)))
        scratch.fuse(found[-1][1])
    return trial._log_odds(found)


def test_the_odds_of_biases_are_their_density_given_the_drive_over_that_by_chance(estimator):
    claims, ekf = estimator.trials[0].claims, estimator.track.ekf

    def expected(count):
        jacobian, saved, noise, own, covariance = dense(claims[:count], ekf)
        chance = np.diag([claim.cold_sigma**2 for claim in claims[:count]])
        given = log_density(saved - own, jacobian @ covariance @ jacobian.T + noise)
        return given - log_density(saved, chance + noise)

    assert log_odds(claims, ekf) == pytest.approx(min(expected(3), expected(6)), abs=1e-6)


def test_the_odds_of_a_radius_are_against_the_likelier_change(estimator):
    claims, ekf = estimator.trials[1].claims, estimator.track.ekf
    jacobian, saved, noise, own, covariance = dense(claims[:1], ekf)
    spread = jacobian @ covariance @ jacobian.T + noise
    same, *changed = (log_density(saved + change - own, spread) for change in (0.0, 2.0, -2.0))
    assert log_odds(claims, ekf) == pytest.approx(same - max(changed), abs=1e-6)


@pytest.mark.parametrize("group", range(3))
def test_the_filter_and_each_branch_get_one_joint_update(estimator, group):
    before, after = (estimator.track.ekf.copy() for _ in range(2))
    claims = estimator.trials[group]._used(after).claims
    assert before.branches
    for old, new in zip(before._all(), after._all(), strict=True):
        jacobian, saved, noise, own, covariance = dense(claims, old)
        gain = covariance @ jacobian.T @ np.linalg.inv(jacobian @ covariance @ jacobian.T + noise)
        *_, fused, shrunk = dense(claims, new)
        assert fused == pytest.approx(own + jacobian @ gain @ (saved - own), rel=1e-4, abs=1e-6)
        expected = np.diag(covariance - gain @ jacobian @ covariance)
        assert np.diag(shrunk) == pytest.approx(expected, rel=1e-2)
