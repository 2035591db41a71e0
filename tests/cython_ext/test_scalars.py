import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cython_ext.scalars import is_within, to_microseconds


@given(time_us=st.integers(-(2 * 10**15), 2 * 10**15))
def test_a_stamp_written_to_the_microsecond_comes_back_exactly(time_us):
    assert to_microseconds(time_us / 1e6) == time_us


@pytest.mark.parametrize("time_s", [math.nan, math.inf, -1e13])
def test_what_is_no_time_raises(time_s):
    with pytest.raises(ValueError, match="not a time"):
        to_microseconds(time_s)


@pytest.mark.parametrize(
    ("z", "within"), [(12.0, True), (-12.01, False), (1e300, False), (math.nan, False)]
)
def test_a_vector_is_within_its_length(z, within):
    assert is_within((3.0, -4.0, z), 13.0) is within
