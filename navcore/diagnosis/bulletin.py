"""The findings that stand, and the events that tell of them."""

import re

from navcore.microseconds import SECOND_US
from navcore.solution import Event, EventKind
from navcore.summary import Cause, Finding

ANOTHER_FIGURE = 1.5
WARY = "imu", "the motion so far fits another set-up of the IMU better"

_FIGURE = re.compile(r"-?\d+(\.\d+)?")


class Bulletin:
    """A finding is told once. Its figures improve in silence, and the summary has the last."""

    def __init__(self) -> None:
        self.findings: list[Finding] = []
        self.alarm: tuple[str, str] | None = None
        self.events: list[Event] = []  # for the next solution
        self._told: dict[tuple[Cause, str], float] = {}  # each remedy's first figure

    def deliver(self) -> list[Event]:
        events, self.events = self.events, []
        return events

    def update(self, findings: list[Finding], tick_us: int, is_wary: bool) -> None:
        def tell(kind: EventKind, source: str, cause: str) -> None:
            time_s = tick_us / SECOND_US
            self.events.append(Event(time_s=time_s, event=kind, source=source, cause=cause))

        for finding in filter(self._is_news, findings):
            is_named = finding.cause is not Cause.UNEXPLAINED
            kind = EventKind.DIAGNOSIS if is_named else EventKind.NOTICE
            tell(kind, finding.source, finding.message)
        if self.findings and not findings:
            self._told.clear()
            tell(EventKind.NOTICE, self.findings[0].source, "the data now fit the configuration")
        self.findings = findings
        self.alarm = (findings[0].source, findings[0].message) if findings else None
        if is_wary and not findings:
            self.alarm = WARY

    def _is_news(self, finding: Finding) -> bool:
        key = finding.cause, _FIGURE.sub("", finding.remedy)
        figure = float(found[0]) if (found := _FIGURE.search(finding.remedy)) else 0.0
        if key in self._told and abs(figure - self._told[key]) < ANOTHER_FIGURE:
            return False
        self._told[key] = figure
        return True
