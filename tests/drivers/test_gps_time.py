from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.gps_time import WEEK_S, gps_from_unix, leap_seconds_at, unix_from_gps


def unix(*moment):
    return datetime(*moment, tzinfo=UTC).timestamp()


@pytest.mark.parametrize(
    ("moment", "count"),
    [((1980, 1, 6), 0), ((1999, 8, 22), 13), ((2005, 9, 25), 13), ((2016, 1, 1), 17)],
)
def test_the_table_has_the_count_of_the_day(moment, count):
    assert leap_seconds_at(unix(*moment)) == count


def test_week_2048_began_18_seconds_before_utc_midnight():
    assert gps_from_unix(unix(2019, 4, 6, 23, 59, 42)) == 2048 * WEEK_S


def test_a_leap_second_repeats_the_last_second_of_its_day():
    midnight = unix(2017, 1, 1)
    gps_s = gps_from_unix(midnight)
    assert [unix_from_gps(gps_s + step) - midnight for step in (-2, -1, 0)] == [-1, -1, 0]


def test_a_receivers_count_wins():
    now = unix(2030, 1, 1)
    assert gps_from_unix(now, 19) == gps_from_unix(now) + 1
    assert unix_from_gps(gps_from_unix(now, 19), 19) == now


@given(st.integers(315_964_800, 2_000_000_000))
def test_the_conversions_undo_each_other(unix_s):
    assert unix_from_gps(gps_from_unix(unix_s)) == unix_s
