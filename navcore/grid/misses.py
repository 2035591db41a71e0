"""What to tell of scans that give no match."""

import math
from collections.abc import Iterator

from navcore.measurements import GridMatch, Outcome

TOLD_AFTER_S = 2.5

_WHY = {
    Outcome.AMBIGUOUS: "the scans fit many places, or none",
    Outcome.CONFLICT: "intensity and altitude disagree",
    Outcome.EDGE: "nothing within reach fits the scans",
    Outcome.OFF_MAP: "the vehicle is off the map",
    Outcome.FEW_POINTS: "the scans have too few points",
}


class Misses:
    def __init__(self) -> None:
        self._since_s, self._is_told = math.inf, False

    def news(self, match: GridMatch) -> Iterator[str]:
        yield from match.troubles
        if match.pose:
            if self._is_told:
                yield "scans match again"
            self._since_s, self._is_told = math.inf, False
            return
        self._since_s = min(self._since_s, match.time_s)
        if not self._is_told and match.time_s - self._since_s >= TOLD_AFTER_S:
            self._is_told = True
            yield f"no match: {_WHY.get(match.outcome, match.outcome)}"
