import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from navcore.calibration.series import STEP_S, Series, agreement, fitted


def wandering(seed, count=600):
    return Series(0.0, np.random.default_rng(seed).normal(size=count)).smoothed(0.5, 0.1).values


@given(
    st.integers(0, 300),
    st.floats(-1e9, 1e9),
    st.complex_numbers(min_magnitude=0.1, max_magnitude=10),
)
def test_the_best_offset_is_the_delay_whatever_the_gain_the_clock_and_the_holes(
    first, start_s, gain
):
    signal = wandering(1) + 1j * wandering(2)
    part = gain * signal[first : first + 300] + 5.0
    part[100:130] = np.nan
    gains = agreement(Series(start_s, part), Series(1000.0, signal))
    offset_s = gains.time_s[gains.values.argmax()]
    assert offset_s == pytest.approx(1000.0 + first * STEP_S - start_s, abs=1e-6)


def test_the_agreement_is_that_of_a_plain_correlation_at_each_offset():
    a, b = wandering(3, 400), wandering(4, 500)
    gains = agreement(Series(0.0, a), Series(0.0, b))
    for shift in (0, 70, 300):
        overlap = b[shift : shift + len(a)]
        correlation = np.corrcoef(a[: len(overlap)], overlap)[0, 1]
        expected = -0.5 * len(overlap) * STEP_S * np.log(1.0 - correlation**2)
        assert gains.at(np.array([shift * STEP_S]))[0] == pytest.approx(expected, rel=1e-6)


def test_a_constant_agrees_with_nothing():
    constant = Series(0.0, np.full(600, 9.8))
    assert agreement(constant, Series(0.0, wandering(1))).values.max() < 1e-6
    assert fitted(np.ones(600), wandering(1)) == (0.0, 0.0)


def test_means_of_uneven_intervals_keep_their_times_and_their_holes():
    time_s = np.cumsum(np.random.default_rng(0).uniform(0.01, 0.03, 1000))
    time_s[500:] += 3.0
    series = Series.of_means(time_s, (time_s + np.roll(time_s, 1)) / 2, longest_s=0.3)
    is_hole = np.isnan(series.values)
    assert is_hole.sum() == pytest.approx(30, abs=2)
    np.testing.assert_allclose(series.values[~is_hole], series.time_s[~is_hole], atol=0.03)
    assert np.nanmedian(abs(series.values - series.time_s)) < 1e-3
