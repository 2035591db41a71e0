import math
from collections import Counter
from itertools import accumulate, chain, pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.formats.stamps import in_time_order
from navcore import WheelSpeed

START_S = 1e9
block_sizes = st.integers(20, 700)


def at(*times_s, speed_mps=1.0):
    return [WheelSpeed(START_S + time_s, speed_mps) for time_s in times_s]


def sift(rows, size=100):
    dropped = Counter()
    blocks = (rows[start : start + size] for start in range(0, len(rows), size))
    return list(chain.from_iterable(in_time_order(blocks, dropped))), dropped


@given(st.lists(st.floats() | st.integers(0, 30).map(float)), st.integers(1, 30), block_sizes)
def test_any_stamps_come_out_increasing_and_all_accounted_for(times_s, repeats, size):
    rows = at(*times_s) * repeats
    kept, dropped = sift(rows, size)
    assert all(a.time_s < b.time_s for a, b in pairwise(kept))
    assert len(kept) + dropped.total() == len(rows)


@given(st.lists(st.floats(0.001, 500.0), max_size=50), block_sizes)
def test_gaps_and_jitter_lose_no_row(steps_s, size):
    rows = at(*accumulate([0.1, 0.1, *steps_s * 10]))
    assert sift(rows, size) == (rows, {})


@given(
    st.dictionaries(
        st.integers(0, 100).map(lambda tenth: 10 * tenth),
        st.floats(700.0, 1e12) | st.floats(-1e12, -700.0) | st.sampled_from([math.nan, math.inf]),
    ),
    block_sizes,
)
def test_stray_stamps_cost_only_themselves(strays, size):
    clean = at(*(0.1 * row for row in range(1000)))
    rows = list(clean)
    for row in sorted(strays, reverse=True):
        rows[row:row] = at(0.1 * row + strays[row])
    kept, dropped = sift(rows, size)
    assert kept == clean
    assert dropped.total() == len(strays)


@pytest.mark.parametrize(
    ("times_s", "kept_s", "dropped"),
    [
        ([1, 2, 2, 3], [1, 2, 3], {"duplicate": 1}),
        ([1, 2, 3, 4, 2.5, 3.5, 4.5], [1, 2, 3, 4, 4.5], {"backward": 2}),
        ([1, 2, 90, 91, 3, 4, 5], [1, 2, 3, 4, 5], {"invalid": 2}),
        ([1, 2, 80, 130, 81, 82], [1, 2, 80, 81, 82], {"invalid": 1}),
        ([1, 2, 80, 40, 81], [1, 2, 80, 81], {"backward": 1}),
        ([1, 2, 90, 3], [1, 2, 3], {"invalid": 1}),
        ([1, 2, 3, 2.5], [1, 2, 3], {"backward": 1}),
        ([1, 2, 90], [1, 2, 90], {}),
        ([-900, -900, 1, 2, 3], [1, 2, 3], {"invalid": 2}),
        ([1], [1], {}),
    ],
    ids=[
        "duplicate",
        "clock steps back",
        "burst from the future",
        "stray after a gap",
        "backward into a gap",
        "stray last but one",
        "backward last",
        "cut just after an outage",
        "stamps before the clock is set",
        "one row",
    ],
)
def test_which_row_gives_way(times_s, kept_s, dropped):
    assert sift(at(*times_s)) == (at(*kept_s), dropped)


@pytest.mark.parametrize("row", [0, 199, 200, 299, 300, 599])
def test_an_implausible_row_does_not_take_a_sound_rows_stamp(row):
    clean = at(*range(600))
    assert sift(clean[:row] + at(row, speed_mps=1e9) + clean[row:]) == (clean, {"invalid": 1})
