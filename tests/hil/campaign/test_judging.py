"""Made-up solutions with known errors, so that nothing here depends on the navigator."""

import math

import numpy as np
import pymap3d
import pytest
from msgspec.structs import replace

from hil.campaign.classes import FAULT_FREE, FaultClass
from hil.campaign.definition import Campaign
from hil.campaign.judging import judge
from hil.campaign.outcome import Outcome
from hil.campaign.runner import Runner
from hil.campaign.summary import summarise
from hil.campaign.text import describe
from hil.campaign.timeline import Timeline
from hil.simulation import parse_scenario, simulate
from navcore import Event, Solution, Status
from navcore.integrity.limits import Limits
from navcore.integrity.monitor import Monitor
from navcore.solution import EventKind

SCENARIO = parse_scenario("""
    route = [{ duration_s = 40 }]
    start = { heading_deg = 60, speed_mps = 10 }
    gnss.stretches = [{ from_s = 20, to_s = 26 }]
""")
TRUTH = simulate(SCENARIO, 0).truth
LIMITS = Limits(k=5.0, alert_limit_along_m=0.5, alert_limit_cross_m=0.3)
BLANK = Outcome(seed=0, fault_class=FAULT_FREE, scenario="straight")
LEVEL_ALARM = Monitor(LIMITS, 0.05).level_alarm(math.inf, 0.0)


def judged(*spells, events=(), fault_s=(None, None)):
    """A spell is (from_s, to_s, status, along_m, right_m). The rest is exact, and ok from 2 s."""
    time_s = np.arange(TRUTH.time_s.size) / 20
    status = np.where(time_s < 2, "aligning", "ok")
    along_m, right_m = np.zeros((2, time_s.size))
    for from_s, to_s, *values in spells:
        during = (from_s <= time_s) & (time_s < to_s)
        status[during], along_m[during], right_m[during] = values
    sin, cos = math.sin(math.radians(60)), math.cos(math.radians(60))
    east_m, north_m = along_m * sin + right_m * cos, along_m * cos - right_m * sin
    place = pymap3d.enu2geodetic(east_m, north_m, 0, TRUTH.lat_deg, TRUTH.lon_deg, TRUTH.height_m)
    alike = replace(Solution.unknown(0.0), heading_deg=60.0, pl_along_m=0.2, pl_cross_m=0.2)
    solutions = [
        replace(alike, time_s=t, lat_deg=lat, lon_deg=lon, height_m=height, status=Status(word))
        for t, lat, lon, height, word in zip(TRUTH.time_s, *place, status, strict=True)
    ]
    for at_s, kind, source, cause in events:
        at = solutions[20 * at_s]
        event = Event(time_s=at.time_s, event=EventKind(kind), source=source, cause=cause)
        solutions[20 * at_s] = replace(at, events=(event,))
    blank = replace(BLANK, fault_from_s=fault_s[0], fault_to_s=fault_s[1])
    return judge(blank, solutions, TRUTH, Timeline(SCENARIO), LIMITS)


def test_an_epoch_is_hazardous_when_ok_and_past_the_limit_of_its_own_axis():
    outcome = judged(
        (0, 2, "aligning", 50.0, 0.0),
        (3, 4, "ok", 0.49, 0.0),
        (5, 6, "ok", -0.51, 0.0),
        (7, 9, "ok", 0.0, 0.31),
        (10, 13, "alert", 9.0, 9.0),
    )
    assert (outcome.epochs, outcome.ok_epochs, outcome.duration_s) == (761, 701, 38.05)
    assert (outcome.hazardous_epochs, outcome.longest_hazard_s) == (60, 2.0)
    assert (outcome.unbounded_epochs, outcome.worst_ok_error_m) == (140, 0.51)


def test_an_unknown_position_marked_ok_is_hazardous():
    assert judged((3, 4, "ok", math.nan, 0.0)).hazardous_epochs == 20


def test_a_run_that_never_aligns_has_no_epochs():
    assert judged((0, 41, "aligning", 0.0, 0.0)) == BLANK


@pytest.mark.parametrize(
    ("at_s", "alarm", "false"),
    [
        (23, LEVEL_ALARM, 0),
        (30, LEVEL_ALARM, 0),  # the fixes have been back for only 4 s
        (31, LEVEL_ALARM, 1),
        (23, ("filter", "numerically broken"), 1),
        (23, ("wheels", LEVEL_ALARM[1]), 1),
    ],
)
def test_only_a_level_that_lacks_fixes_may_raise_an_alert(at_s, alarm, false):
    outcome = judged(events=[(at_s, "alert_raised", *alarm), (35, "excluded", "wheels", "")])
    assert (outcome.false_alerts, outcome.exclusions) == (false, 1)


@pytest.mark.parametrize(
    ("at_s", "kind", "expected_s"),
    [(8, "alert_raised", 3), (6, "excluded", 1), (6, "lost", None), (4, "excluded", None)],
)
def test_the_time_to_alert_runs_from_the_faults_start(at_s, kind, expected_s):
    events = [(at_s, kind, "gnss", ""), (23, "alert_raised", *LEVEL_ALARM)]
    outcome = judged(events=events, fault_s=(5, 10))
    assert (outcome.time_to_alert_s, outcome.false_alerts) == (expected_s, 0)


@pytest.mark.parametrize(
    ("spells", "expected_s"),
    [
        ([], 0),
        ([(6, 13, "alert", 0, 0)], 3),
        ([(11, 14, "alert", 0, 0)], 4),  # it only noticed when the fault ended
        ([(6, 15, "ok", 1, 0)], 5),  # wrong is not recovered
        ([(6, 28, "alert", 0, 0)], 12),  # the outage does not count
        ([(6, 41, "alert", 0, 0)], None),
    ],
)
def test_the_time_to_ok_runs_from_the_faults_end(spells, expected_s):
    outcome = judged(*spells, fault_s=(5, 10))
    assert (outcome.time_to_ok_s, outcome.ok_at_fault) == (expected_s, True)


def test_a_fault_before_alignment_had_no_ok_to_spoil():
    assert judged(fault_s=(1, 3)).ok_at_fault is False


CLASSES = FaultClass(FAULT_FREE, True), FaultClass("claimed", True), FaultClass("unclaimed", False)
RUNNER = Runner(Campaign(scenarios=(("straight", SCENARIO),), catalogue=CLASSES))
HOUR = replace(BLANK, epochs=72_000, ok_epochs=54_000, duration_s=3600.0)


@pytest.mark.parametrize(
    ("changes", "reasons"),
    [
        ({"hazardous_epochs": 1}, ["hazardous epochs in 1 covered run"]),
        ({"hazardous_epochs": 1, "fault_class": "claimed"}, ["hazardous epochs in 1 covered run"]),
        ({"hazardous_epochs": 1, "fault_class": "unclaimed"}, []),
        ({"false_alerts": 2}, []),
        ({"false_alerts": 3}, ["1.5 false alerts an hour"]),
        ({"crash": "ValueError: no", "fault_class": "unclaimed"}, ["1 run crashed"]),
    ],
)
def test_the_verdict_rests_on_what_is_claimed_and_every_failure_is_listed(changes, reasons):
    summary = summarise(RUNNER, [replace(HOUR, seed=71, **changes), HOUR])
    assert (summary.verdict, summary.reasons) == ("fail" if reasons else "pass", reasons)
    assert [failure.seed for failure in summary.failures] == [71]
    assert ": 71\n" in describe(summary)


def test_a_campaign_that_was_never_ok_does_not_pass():
    summary = summarise(RUNNER, [BLANK])
    assert (summary.verdict, summary.overall.hazardous_run_share_upper) == ("fail", 1.0)


def test_figures_add_up_by_class_with_their_closed_form_bounds():
    harmed = replace(HOUR, fault_class="unclaimed", hazardous_epochs=7, fault_from_s=1.0)
    outcomes = [replace(HOUR, seed=seed, exclusions=1) for seed in range(10)]
    outcomes += [replace(harmed, seed=10 + s, time_to_alert_s=s) for s in (1, 2, 9)]
    summary = summarise(RUNNER, outcomes)
    assert summary == summarise(RUNNER, reversed(outcomes))
    assert summary.covered.hazardous_run_share_upper == pytest.approx(1 - 0.05**0.1, rel=1e-5)
    assert summary.false_alerts.per_hour_upper == pytest.approx(math.log(20) / 10, rel=1e-5)
    assert (summary.false_alerts.hours, summary.false_alerts.exclusions) == (10, 10)
    assert (summary.overall.runs, summary.overall.availability) == (13, 0.75)
    assert (summary.uncovered.hazardous_runs, summary.uncovered.hazardous_epochs) == (3, 21)
    times = summary.classes["unclaimed"].time_to_alert
    assert (times.runs, times.median_s, times.max_s) == (3, 2, 9)
    assert summary.not_run == {"claimed": "too few runs"}


def test_a_run_that_raises_is_an_outcome(monkeypatch):
    monkeypatch.setattr("navcore.Navigator.feed", lambda navigator, measurement: 1 / 0)
    assert RUNNER.run(0) == replace(BLANK, crash="ZeroDivisionError: division by zero")
