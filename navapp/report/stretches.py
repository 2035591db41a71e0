"""The stretches of a run that need attention, and why."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from drivers.formats.events import LoggedEvent
from hil.evaluation import Hazard
from hil.evaluation.arrays import runs
from hil.evaluation.run import Run
from hil.evaluation.text import metres
from navcore.solution import EventKind

LISTED = 6  # in the list at the top, and numbered on the charts
_SAME_TICK_S = 1e-3
_STANDINGS = (EventKind.LOST, EventKind.EXCLUDED, EventKind.READMITTED)


@dataclass(frozen=True, kw_only=True)
class Stretch:
    kind: Literal["hazardous", "missed alert", "alert"]
    start_s: float
    duration_s: float
    position_deg: tuple[float, float] | None
    cause: str

    @property
    def css(self) -> str:
        return "alert" if self.kind == "alert" else "hazard"


def find_stretches(
    run: Run, hazards: Sequence[Hazard], events: Sequence[LoggedEvent]
) -> list[Stretch]:
    """Worst first: hazards by their error, then missed alerts and alerts by their length."""
    log = _Log(run, events)
    missed = [_missed_alert(run, rows) for rows in runs(run.missed_alert)]
    alerts = [_alert(run, rows, log) for rows in runs(run.alert)]
    return [
        *(_hazardous(run, hazard, log) for hazard in hazards),
        *sorted(missed, key=lambda stretch: -stretch.duration_s),
        *sorted(alerts, key=lambda stretch: -stretch.duration_s),
    ]


class _Log:
    """Looks up what was going on at a given time."""

    def __init__(self, run: Run, events: Sequence[LoggedEvent]) -> None:
        self._withholding = run.summary.withheld_gnss
        self._raised = [e for e in events if e.event == EventKind.ALERT_RAISED]
        self._standings: dict[str, list[LoggedEvent]] = {}
        for event in events:
            if event.event in _STANDINGS:
                self._standings.setdefault(event.source, []).append(event)

    def alert_cause(self, start_s: float) -> str:
        event = _latest(self._raised, start_s)
        if event is None or event.time_s < start_s - _SAME_TICK_S:
            return "no cause logged"
        return ": ".join(filter(None, (event.source, event.cause)))

    def circumstances(self, time_s: float) -> Iterator[str]:
        if self._withholding and self._withholding.hides(time_s):
            yield "GNSS withheld"
        for source, events in self._standings.items():
            event = _latest(events, time_s)
            if event and event.event != EventKind.READMITTED:
                yield f"{source} {event.event}"


def _latest(events: Sequence[LoggedEvent], time_s: float) -> LoggedEvent | None:
    count = bisect_right(events, time_s + _SAME_TICK_S, key=lambda event: event.time_s)
    return events[count - 1] if count else None


def _hazardous(run: Run, hazard: Hazard, log: _Log) -> Stretch:
    error = (
        f"{hazard.axis}-track error {metres(hazard.error_m)} "
        f"against a level of {metres(hazard.level_m)}"
    )
    return Stretch(
        kind="hazardous",
        start_s=hazard.start_s,
        duration_s=hazard.end_s - hazard.start_s + run.tick_s,
        position_deg=(hazard.lat_deg, hazard.lon_deg),
        cause="; ".join([error, *log.circumstances(hazard.start_s)]),
    )


def _missed_alert(run: Run, rows: slice) -> Stretch:
    return _of_rows(run, rows, "missed alert", f"marked ok with {_peak(run, rows)}")


def _alert(run: Run, rows: slice, log: _Log) -> Stretch:
    start_s = float(run.time_s[rows.start])
    causes = [log.alert_cause(start_s), *log.circumstances(start_s), _peak(run, rows)]
    return _of_rows(run, rows, "alert", "; ".join(causes))


def _peak(run: Run, rows: slice) -> str:
    level_m = float(run.level_m[:, rows].max())
    if not run.comparable[rows].all():
        return "rows without a position"
    return f"a level of up to {metres(level_m)}" if np.isfinite(level_m) else "no level"


def _of_rows(run: Run, rows: slice, kind: Literal["missed alert", "alert"], cause: str) -> Stretch:
    # A broken filter has no position: the last one known says where it broke.
    placed = np.flatnonzero(run.placed[: rows.start + 1])
    row = placed[-1] if placed.size else None
    return Stretch(
        kind=kind,
        start_s=float(run.time_s[rows.start]),
        # Rounded, so that the noise in the stamps does not reorder equal lengths.
        duration_s=round(float(np.ptp(run.time_s[rows])) + run.tick_s, 3),
        position_deg=None if row is None else (float(run.lat_deg[row]), float(run.lon_deg[row])),
        cause=cause,
    )
