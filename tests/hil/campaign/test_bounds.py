import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from hil.campaign.bounds import binomial_upper, poisson_upper


@given(events=st.integers(0, 3000), others=st.integers(1, 10**6))
def test_the_binomial_bound_is_the_quantile_of_a_beta_distribution(events, others):
    expected = stats.beta.ppf(0.95, events + 1, others)
    assert binomial_upper(events, events + others) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("trials", [0, 1, 50])
def test_nothing_is_bounded_when_every_trial_failed(trials):
    assert binomial_upper(trials, trials) == 1.0


@given(events=st.integers(0, 3000))
def test_the_poisson_bound_is_the_quantile_of_a_chi_square_distribution(events):
    expected = stats.chi2.ppf(0.95, 2 * events + 2) / 2
    assert poisson_upper(events) == pytest.approx(expected, rel=1e-8)
