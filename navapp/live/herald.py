"""The events of a live run that are not the navigator's, and no flood of them."""

import re

from msgspec.structs import replace

from navcore import Event, Solution
from navcore.solution import EventKind

MOST_A_TICK = 20
RETELL_AFTER_S = 10.0
MOST_REMEMBERED = 100

_FIGURE = re.compile(r"[-+]?\d+")


class Herald:
    def __init__(self) -> None:
        self._waiting: list[tuple[EventKind, str, str]] = []
        self._told_s: dict[tuple[str, str], float] = {}
        self._high: set[tuple[str, str]] = set()

    def tell(self, kind: EventKind, source: str, cause: str) -> None:
        if len(self._waiting) < MOST_A_TICK:
            self._waiting.append((kind, source, cause))

    def notice(self, source: str, cause: str, host_s: float) -> None:
        """Unless the same was told lately, if with other figures."""
        self._told_s = {
            k: at_s for k, at_s in self._told_s.items() if host_s - at_s < RETELL_AFTER_S
        }
        key = source, _FIGURE.sub("", cause)
        if key not in self._told_s and len(self._told_s) < MOST_REMEMBERED:
            self._told_s[key] = host_s
            self.tell(EventKind.NOTICE, source, cause)

    def gauge(self, source: str, words: str, value_s: float, limit_s: float) -> None:
        """Tell when a time passes its limit, and again only after it has been under half that."""
        if value_s < limit_s / 2.0:
            self._high.discard((source, words))
        elif value_s > limit_s and (source, words) not in self._high:
            self._high.add((source, words))
            self.tell(EventKind.NOTICE, source, f"{words} {1e3 * value_s:.0f} ms")

    def deliver(self, solution: Solution) -> Solution:
        if not self._waiting:
            return solution
        told = [
            Event(time_s=solution.time_s, event=kind, source=source, cause=cause)
            for kind, source, cause in self._waiting
        ]
        self._waiting.clear()
        return replace(solution, events=(*told, *solution.events))
