from functools import reduce
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from scipy.stats import binom, norm

from cython_ext.state import Index
from navcore.aiding.window import BIASED_SIGMAS, KEPT, Window
from tests.cython_ext.filters import cruise, observation


def window_of(normalised):
    rows = (SimpleNamespace(innovation=row, sigma=[1.0] * len(row)) for row in normalised)
    return reduce(Window.extended, rows, Window())


def test_each_rows_innovations_are_summed_over_their_own_sigma_and_fade():
    ekf, window = cruise().start(), Window()
    for axis, sigma_m in enumerate((3.0, 6.0, 12.0)):
        ekf.reset(Index.POSITION + axis, sigma_m)
    innovations_m = np.random.default_rng(0).normal(size=(20, 3))
    for innovation_m in innovations_m:
        rows = observation(innovation_m, (4.0, 8.0, 5.0), np.eye(3))
        assert not ekf.fuse(rows, -1.0)
        window = window.extended(rows)
    expected = lfilter([1.0], [1.0, -KEPT], innovations_m / (5.0, 10.0, 13.0), axis=0)[-1]
    assert_allclose(window.sums, expected, rtol=1e-12)


@pytest.mark.parametrize("count", [1, 2, 5, 30, 300])
@pytest.mark.parametrize(("row", "sign"), [(0, 1.0), (1, -1.0), (2, 1.0)])
def test_the_threshold_is_a_steady_sum_and_so_many_sigmas_of_a_white_one(count, row, sign):
    weights = KEPT ** np.arange(count)
    steady = 1.5 + 5.0 * np.linalg.norm(weights) / weights.sum()
    for share in (1.0 - 1e-9, 1.0 + 1e-9):
        window = window_of([sign * share * steady * np.eye(3)[row]] * count)
        assert window.exceeds(5.0, 1.5) == (share > 1.0)


@pytest.mark.parametrize("count", [1, 3, 25])
def test_white_innovations_pass_it_as_often_as_a_gaussian_does(count):
    trials = np.random.default_rng(count).normal(size=(2000, count, 1)).tolist()
    passed = sum(window_of(trial).exceeds(1.0, 0.0) for trial in trials)
    least, most = binom.interval(0.999, len(trials), 2.0 * norm.sf(1.0))
    assert least <= passed <= most


def test_a_bias_well_inside_the_gate_is_found_unless_it_is_allowed_for():
    window = window_of([[1.5]] * 30)
    assert window.exceeds(BIASED_SIGMAS, 0.0)
    assert not window.exceeds(BIASED_SIGMAS, 1.5)
    assert not window_of([[3.0], [-3.0]] * 15).exceeds(BIASED_SIGMAS, 0.0)
    assert not Window().exceeds(BIASED_SIGMAS, 0.0)


def test_a_row_that_goes_missing_starts_again():
    assert window_of([[1.0, 3.0], [1.0], [1.0, 2.0]]).sums == pytest.approx(
        (1.0 + KEPT + KEPT**2, 2.0, 0.0)
    )
