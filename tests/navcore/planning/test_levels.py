import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import halfnorm

from navcore.planning.levels import GAP_SHARE, covering_m

SIZES = halfnorm.ppf((np.arange(20_000) + 0.5) / 20_000)


@given(st.floats(0.01, 0.1), st.floats(1.0, 5.0), st.floats(4.0, 12.0))
def test_a_level_is_the_mean_of_what_the_publisher_would_give(own_m, ratio, level_sigmas):
    level_m, branch_m = level_sigmas * own_m, ratio * own_m
    gaps_m = GAP_SHARE * np.sqrt(branch_m**2 - own_m**2) * SIZES
    mean_m = np.maximum(level_m, 4.0 * branch_m + gaps_m).mean()
    assert covering_m(level_m, own_m, branch_m, 4.0) == pytest.approx(mean_m, rel=1e-4)
