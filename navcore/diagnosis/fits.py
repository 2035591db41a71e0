"""How well a source agrees with the course of the fixes, if its set-up were such and such."""

from collections.abc import Callable
from typing import NamedTuple

from cython_ext.motion_log import STEP_S, MotionLog

# Leads in log-likelihood: to name a cause, and to rule one out for good.
MARGIN, DECISIVE = 5.0, 25.0
LEAST_SHOWN, GOOD_SHARE, BAD_SHARE = 3, 0.25, 0.6
# In steps. A smaller offset than the least is for calibration to find.
LEAST_LAG, LONGEST_LAG = 2, 130
SAME_LAG = 4  # fits this close are one and the same
WINDOW_STEPS, RECENT_STEPS = 240, 30  # the latter can show that a source has recovered
LAGS = sorted(range(-LONGEST_LAG, LONGEST_LAG + 1), key=abs)


class Fit(NamedTuple):
    score: float  # a log-likelihood, less the cost of the mistakes that it assumes
    shown: int  # comparisons in which there was clearly something to see
    missed: int
    misfit: float = 0.0  # the mean squared miss, in sigmas

    @property
    def is_good(self) -> bool:
        return self.shown >= LEAST_SHOWN and not self.misses_many

    @property
    def misses_many(self) -> bool:
        return self.missed > GOOD_SHARE * self.shown

    @property
    def is_bad(self) -> bool:
        return self.missed >= LEAST_SHOWN and self.missed >= BAD_SHARE * self.shown


class Memory:
    """How far back a check looks. It forgets a fault from which its source has recovered."""

    def __init__(self, log: MotionLog) -> None:
        self._log, self._since = log, 0

    @property
    def steps(self) -> int:
        return min(self._log.latest - self._since, WINDOW_STEPS)

    def keep_recent(self) -> None:
        self._since = max(self._since, self._log.latest - RECENT_STEPS)


def fine_lag_s(lag: int, score: Callable[[int], float]) -> float:
    """The top of a parabola through the best step and its neighbours."""
    before, at, after = (score(lag + step) for step in (-1, 0, 1))
    bend = 2.0 * at - before - after
    shift = 0.5 * (after - before) / bend if bend > 0.0 else 0.0
    return (lag + min(max(shift, -0.5), 0.5)) * STEP_S
