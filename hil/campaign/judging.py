"""One run's solutions against its truth."""

from collections.abc import Sequence
from operator import attrgetter

import numpy as np
from msgspec.structs import replace

from hil.campaign.outcome import Outcome
from hil.campaign.timeline import STEP_S, Timeline
from hil.evaluation.arrays import Floats, Mask, runs
from hil.evaluation.geodesy import along_cross_m, east_north_m, to_ecef_m
from hil.simulation import Truth
from navcore import Event, Solution, Status
from navcore.integrity.limits import Limits
from navcore.solution import EventKind

RTK_EXPECTED_AFTER_S = 5.0  # of fixes, after which the level has no excuse
STEADY_S = 2.0  # of `ok`, to count as recovered
LEVEL_CAUSE = "protection level"

_NUMBERS = attrgetter(
    "time_s", "lat_deg", "lon_deg", "height_m", "heading_deg", "pl_along_m", "pl_cross_m"
)


def judge(
    blank: Outcome,
    solutions: Sequence[Solution],
    truth: Truth,
    timeline: Timeline,
    limits: Limits,
) -> Outcome:
    """Fill in an outcome that names the run and the span of its fault."""
    start_s, end_s = truth.time_s[[0, -1]].tolist()
    aligned = [s for s in solutions if s.status is not Status.ALIGNING and s.time_s <= end_s]
    if not aligned:
        return blank
    columns = np.array(list(map(_NUMBERS, aligned))).T
    time_s, tick_s = np.round(columns[0] - start_s, 6), _tick_s(solutions)
    error_m, level_m = _errors_m(columns[:5], truth), columns[5:]
    limit_m = np.array([[limits.alert_limit_along_m], [limits.alert_limit_cross_m]])
    ok = np.array([s.status is Status.OK for s in aligned])
    hazardous = ok & ~np.all(error_m <= limit_m, axis=0)  # so that NaN is a hazard
    longest = max((run.stop - run.start for run in runs(hazardous)), default=0)
    events = [
        replace(event, time_s=round(event.time_s - start_s, 6))
        for solution in aligned
        for event in solution.events
    ]
    outcome = replace(
        blank,
        epochs=len(aligned),
        duration_s=round(len(aligned) * tick_s, 3),
        ok_epochs=int(ok.sum()),
        hazardous_epochs=int(hazardous.sum()),
        unbounded_epochs=int(np.any(error_m > level_m, axis=0).sum()),
        worst_ok_error_m=_worst_m(error_m[:, ok]),
        longest_hazard_s=round(longest * tick_s, 3),
        exclusions=sum(event.event is EventKind.EXCLUDED for event in events),
    )
    from_s, to_s = blank.fault_from_s, blank.fault_to_s
    if from_s is None or to_s is None:
        return replace(outcome, false_alerts=sum(_is_false_alert(e, timeline) for e in events))
    return replace(
        outcome,
        ok_at_fault=bool(ok[time_s < from_s][-1:].any()),
        time_to_alert_s=_time_to_alert_s(events, from_s, to_s),
        time_to_ok_s=_time_to_ok_s(time_s, ok & ~hazardous, to_s, timeline),
    )


def _tick_s(solutions: Sequence[Solution]) -> float:
    return round((solutions[-1].time_s - solutions[0].time_s) / max(len(solutions) - 1, 1), 6)


def _errors_m(columns: Floats, truth: Truth) -> Floats:
    time_s, lat_deg, lon_deg, height_m, heading_deg = columns
    true_ecef_m = to_ecef_m(truth.lat_deg, truth.lon_deg, truth.height_m)
    at_ticks_m = np.array([np.interp(time_s, truth.time_s, axis) for axis in true_ecef_m])
    offset_ecef_m = to_ecef_m(lat_deg, lon_deg, height_m) - at_ticks_m
    east_m, north_m = east_north_m(offset_ecef_m, lat_deg, lon_deg)
    return along_cross_m(east_m, north_m, heading_deg)


def _worst_m(error_m: Floats) -> float | None:
    known_m = error_m[np.isfinite(error_m)]
    return round(float(known_m.max()), 3) if known_m.size else None


def _is_false_alert(event: Event, timeline: Timeline) -> bool:
    """Any alert but that of a level which has grown for lack of RTK fixes."""
    if event.event is not EventKind.ALERT_RAISED:
        return False
    if event.source != "filter" or LEVEL_CAUSE not in event.cause:
        return True
    return bool(
        timeline.rtk_for_s[timeline.step_at(np.array(event.time_s))] >= RTK_EXPECTED_AFTER_S
    )


def _time_to_alert_s(events: list[Event], from_s: float, to_s: float) -> float | None:
    """To the first alert or exclusion. A tunnel long after the fault is no response to it."""
    for event in events:
        noticed = event.event in (EventKind.ALERT_RAISED, EventKind.EXCLUDED)
        if noticed and from_s <= event.time_s <= to_s + STEADY_S:
            return round(event.time_s - from_s, 3)
    return None


def _time_to_ok_s(time_s: Floats, good: Mask, to_s: float, timeline: Timeline) -> float | None:
    """From the fault's end until it is steadily `ok` and right. Only aided time counts."""
    for run in runs(good):
        since_s = max(time_s[run.start], to_s)
        if time_s[run.stop - 1] - since_s >= STEADY_S:
            waited = slice(*timeline.time_s.searchsorted((to_s, since_s)))
            return round(int(timeline.aided[waited].sum()) * STEP_S, 3)
    return None
