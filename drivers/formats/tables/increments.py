"""The interval that an IMU's increments span."""

import math
from itertools import pairwise

_FEWEST_STEPS = 100  # to judge by, once there is an estimate
_OTHER_RATE = 0.05
_COARSE_S = 0.0015  # below this, a double step may come of rounding to milliseconds


class SteadyInterval:
    """The sensor's clock is steadier than its stamps, which jitter or were rounded."""

    def __init__(self) -> None:
        self._sum_s, self._count = 0.0, 0

    def after_s(self, times_s: list[float]) -> float:
        """The mean of the regular steps so far; NaN while there is none."""
        steps_s = sorted(b - a for a, b in pairwise(times_s) if 0.0 < b - a < math.inf)
        if len(steps_s) >= (_FEWEST_STEPS if self._count else 1):
            regular_s = _regular(steps_s)
            mean_s = sum(regular_s) / len(regular_s)
            if abs(mean_s * self._count - self._sum_s) > _OTHER_RATE * self._sum_s:
                self._sum_s, self._count = 0.0, 0
            self._sum_s += sum(regular_s)
            self._count += len(regular_s)
        return self._sum_s / self._count if self._count else math.nan


def _regular(steps_s: list[float]) -> list[float]:
    """Of sorted steps, all but those over lost rows. The wider their scatter, the more count."""
    last = len(steps_s) - 1
    low_s, median_s, high_s = (steps_s[last * tenths // 10] for tenths in (1, 5, 9))
    reach_s = max(0.5 * median_s, 1.5 * (high_s - low_s))
    if median_s - low_s < 0.01 * median_s and high_s > 1.9 * median_s > 1.9 * _COARSE_S:
        reach_s = 0.5 * median_s  # exact stamps, and many lost rows
    return [step_s for step_s in steps_s if abs(step_s - median_s) < reach_s]
