import pytest
from msgspec.structs import replace

from navapp.live.backdating import Backdater
from navcore import Event, Solution
from navcore.solution import EventKind

START_S = 1_400_000_000.0


def test_the_first_rows_and_their_events_lead_up_to_the_first_gps_time():
    event = Event(time_s=0.05, event=EventKind.NOTICE, source="imu", cause="")
    backdater = Backdater(20.0)
    assert backdater.rows(replace(Solution.unknown(0.05), events=(event,))) == []
    assert backdater.rows(Solution.unknown(0.1)) == []
    rows = backdater.rows(Solution.unknown(START_S))
    assert [row.time_s - START_S for row in rows] == pytest.approx([-0.1, -0.05, 0.0], abs=1e-6)
    assert rows[0].events[0].time_s == rows[0].time_s
    assert len(backdater.rows(Solution.unknown(START_S + 0.05))) == 1
    assert (backdater.rest(), backdater.untimed_rows) == ([], 0)


def test_rows_wait_two_minutes_at_most_and_none_is_lost():
    backdater, times_s = Backdater(20.0), [n / 20 for n in range(1, 3000)]
    rows = [row for time_s in times_s for row in backdater.rows(Solution.unknown(time_s))]
    assert [row.time_s for row in rows] == times_s
    assert backdater.untimed_rows == len(times_s)
    assert [row.time_s for row in backdater.rows(Solution.unknown(START_S))] == [START_S]


def test_a_run_that_ends_without_gps_time_gives_up_its_rows():
    backdater = Backdater(20.0)
    backdater.rows(Solution.unknown(0.05))
    assert ([row.time_s for row in backdater.rest()], backdater.untimed_rows) == ([0.05], 1)
