import math

import numpy as np
import pytest
from scipy.stats import chi2, norm

from cython_ext.state import Index
from navcore import Navigator
from navcore.aiding.aid import GATE
from navcore.integrity.limits import multiplier
from tests.support.drives import START_S, Run, altered, drive_of, elapsed_s, navigate

TUNNEL = drive_of("{ duration_s = 45 }", "gnss.stretches = [{ from_s = 35, to_s = 65 }]")


@pytest.mark.parametrize("risk", [1e-2, 1e-7, 1e-8, 1e-15])
def test_a_risk_gets_its_exact_multiplier(risk):
    assert 2.0 * norm.sf(multiplier(risk)) == pytest.approx(risk, rel=1e-9)


@pytest.mark.parametrize("rows", GATE)
def test_the_gates_have_the_stated_false_alarm_rate(rows):
    assert chi2.sf(GATE[rows], rows) == pytest.approx(1e-4, rel=1e-3)


@pytest.mark.parametrize(
    ("integrity", "k", "limits_m"),
    [
        ({}, 5.0, (0.5, 0.5)),
        ({"profile": "strict"}, 6.0, (0.3, 0.3)),
        ({"risk": 1e-7, "alert_limit_along_m": 1.4}, 5.326724, (1.4, 0.5)),
        ({"profile": "strict", "alert_limit_cross_m": 0.15}, 6.0, (0.3, 0.15)),
    ],
)
def test_the_status_is_alert_on_exactly_the_ticks_where_a_level_is_over_its_limit(
    integrity, k, limits_m
):
    run = navigate(TUNNEL, integrity=integrity)
    sigmas_m = np.column_stack((run.column("sigma_along_m"), run.column("sigma_cross_m")))
    assert np.allclose(run.level_m, k * sigmas_m, rtol=1e-6)
    assert np.array_equal(run.ok, np.all(run.level_m <= limits_m, axis=1))
    assert 0.1 < run.ok.mean() < 0.9


def test_events_and_summary_tell_the_same_story_as_the_rows():
    run = navigate(TUNNEL)
    alert_s = run.time_s[~run.ok]
    raised_s, cleared_s = alert_s[0], round(alert_s[-1] + 0.05, 2)
    assert run.events("filter") == [
        (run.time_s[0], "aligned", "heading and tilt have converged"),
        (raised_s, "alert_raised", "along-track protection level over the limit"),
        (cleared_s, "alert_cleared", "protection levels within the limits"),
    ]
    assert 65.5 < cleared_s < 67.0  # the fixes return at 65 s, on probation
    assert run.summary.availability == run.ok.mean()
    continuity = run.summary.continuity
    assert (continuity.continuous, continuity.alerts) == (False, 1)
    assert continuity.longest_alert_s == pytest.approx(cleared_s - raised_s)
    assert continuity.longest_ok_s == pytest.approx(raised_s - run.time_s[0])
    assert navigate(drive_of()).summary.continuity.continuous


def test_the_level_is_that_of_the_prediction_before_the_ticks_own_fix():
    run = navigate(drive_of(tables='imu.model = "consumer"'))
    before, at, after = run.level_m[run.during(24.95, 25.1), 0]
    assert before < at > after


def test_the_level_and_the_position_are_those_of_the_output_point():
    drive = drive_of("{}", "gnss = { lever_arm_m = [0, 0, 1.5], stretches = [{ from_s = 30 }] }")
    antenna, imu = navigate(drive), navigate(drive, output={"point": "imu"})
    ahead = navigate(drive, output={"point": (25.0, 0.0, 1.5)})
    assert antenna.column("height_m") - imu.column("height_m") == pytest.approx(1.5, abs=0.01)
    assert ahead.error_m[-1, 0] - antenna.error_m[-1, 0] == pytest.approx(25.0, abs=0.01)
    assert ahead.level_m[0, 1] > 5.0 * antenna.level_m[0, 1]  # the heading is still rough


def test_a_silent_imu_raises_an_alert_within_100_ms():
    drive = drive_of()
    run = navigate(drive, altered(drive.measurements(), "imu", 25.01, 25.2, lambda m: None))
    assert run.events("imu") == [
        (25.1, "lost", "no data"),
        (25.1, "alert_raised", "stale data"),
        (25.2, "readmitted", "data resumed"),
        (25.2, "alert_cleared", "protection levels within the limits"),
    ]


def test_with_no_data_at_all_the_ticks_are_alerts_and_the_levels_grow():
    drive = drive_of()
    navigator = Navigator(drive.settings)
    for measurement in drive.measurements():
        navigator.feed(measurement)
    solutions = navigator.advance(START_S + 40.0)
    assert {s.status for s in solutions[1:]} == {"alert"}
    assert np.all(np.diff([s.pl_along_m for s in solutions[1:]]) > 0.0)


@pytest.mark.parametrize("index", [Index.POSITION, Index.GYRO_BIAS])
def test_a_broken_filter_raises_an_alert_at_once_and_is_replaced(index):
    drive = drive_of("{ duration_s = 10, turn_deg = 30 }")
    navigator, solutions = Navigator(drive.settings), []
    for measurement in drive.measurements():
        solutions += navigator.feed(measurement)
        if measurement.source == "imu" and elapsed_s(measurement) == 25.07:
            navigator._scheduler.estimator.track.ekf.widen(index, math.nan)
    run = Run(drive, solutions, [], navigator.finish())
    assert (25.1, "alert_raised", "numerically broken") in run.events("filter")
    assert run.hazards == 0
    assert run.ok[run.during(35.0, 40.0)].all()
