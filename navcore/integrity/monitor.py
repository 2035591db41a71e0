"""Decides each tick's status, and keeps the account of continuity and availability."""

from navcore.integrity.limits import Limits
from navcore.solution import Event, EventKind, Status
from navcore.summary import Continuity

Alarm = tuple[str, str]  # source, cause

_ALIGNING, _OK, _ALERT = Status.ALIGNING, Status.OK, Status.ALERT  # looking them up is slow


class Monitor:
    def __init__(self, limits: Limits, tick_s: float) -> None:
        self.limits = limits
        self.status = Status.ALIGNING
        self.ticks = dict.fromkeys(Status, 0)
        self._tick_s = tick_s
        self._longest = dict.fromkeys(Status, 0)
        self._spell = 0
        self._alerts = 0
        self._interrupted = False
        self._alarm: Alarm = ("", "")

    def level_alarm(self, pl_along_m: float, pl_cross_m: float) -> Alarm | None:
        """Written so that NaN raises the alarm."""
        if not pl_along_m <= self.limits.alert_limit_along_m:
            return "filter", "along-track protection level over the limit"
        if not pl_cross_m <= self.limits.alert_limit_cross_m:
            return "filter", "cross-track protection level over the limit"
        return None

    def judge(
        self, time_s: float, aligned: bool, alarm: Alarm | None, events: list[Event]
    ) -> Status:
        """Once aligned, the status never returns to `aligning`: any doubt is an alert."""
        before = self.status
        if aligned or before is not _ALIGNING:
            self.status = _ALERT if alarm else _OK
        if self.status is not before:
            self._spell = 0
            self._note_change(time_s, before, alarm, events)
        self._spell += 1
        self.ticks[self.status] += 1
        if self._spell > self._longest[self.status]:
            self._longest[self.status] = self._spell
        return self.status

    def _note_change(
        self, time_s: float, before: Status, alarm: Alarm | None, events: list[Event]
    ) -> None:
        def note(kind: EventKind, source: str, cause: str) -> None:
            events.append(Event(time_s=time_s, event=kind, source=source, cause=cause))

        if before is Status.ALIGNING:
            note(EventKind.ALIGNED, "filter", "heading and tilt have converged")
        if alarm:
            self._alarm = alarm
            self._alerts += 1
            self._interrupted |= before is Status.OK
            note(EventKind.ALERT_RAISED, *alarm)
        elif before is Status.ALERT:
            note(EventKind.ALERT_CLEARED, self._alarm[0], "protection levels within the limits")

    @property
    def availability(self) -> float:
        return self.ticks[Status.OK] / max(self.ticks[Status.OK] + self.ticks[Status.ALERT], 1)

    @property
    def continuity(self) -> Continuity:
        return Continuity(
            continuous=self.ticks[Status.OK] > 0 and not self._interrupted,
            alerts=self._alerts,
            longest_ok_s=round(self._longest[Status.OK] * self._tick_s, 6),
            longest_alert_s=round(self._longest[Status.ALERT] * self._tick_s, 6),
        )
