"""Whether successive RTK fixes agree with each other, whatever they say of the filter."""

import math
from typing import NamedTuple

from navcore.aiding.aid import NEVER_US, SECOND_US

# Between fixes that agree the innovation may move this much, and as the velocity's sigma allows.
NOISE_M, DRIFT_MPS = 0.08, 0.1
SLOPE_CHANGE = 0.2  # or it may keep its slope, within this share
NEAR_M = 0.3
PAUSE_US = 1_100_000


class FixRun(NamedTuple):
    """Fixes that have not been used, and whose innovations lie on a smooth line.

    Right fixes do, even when the filter is wrong. Wrong ambiguities soon jump.
    """

    time_us: int = NEVER_US
    innovation_m: tuple[float, ...] = (0.0, 0.0, 0.0)
    slope_mps: tuple[float, ...] = (0.0, 0.0, 0.0)
    evidence_us: int = 0
    first_miss_m: float = math.inf  # of the fix that ended the agreement with the filter

    @property
    def drift_mps(self) -> float:
        return math.hypot(*self.slope_mps) if self.evidence_us else 0.0

    @property
    def is_drift(self) -> bool:
        """Whether the filter slid away from the fixes, rather than they jumped away from it."""
        grown_m = math.hypot(*self.innovation_m) - self.first_miss_m
        return self.first_miss_m <= NEAR_M and grown_m > NOISE_M

    def extended(
        self, time_us: int, innovation_m: tuple[float, ...], velocity_sigma_mps: float
    ) -> "FixRun":
        if self.time_us == NEVER_US:
            return FixRun(time_us, innovation_m, first_miss_m=math.hypot(*innovation_m))
        interval_s = (time_us - self.time_us) / SECOND_US
        pairs = zip(innovation_m, self.innovation_m, strict=True)
        slope_mps = tuple((now - before) / interval_s for now, before in pairs)
        steepness_mps = math.hypot(*slope_mps)
        bend_mps = math.dist(slope_mps, self.slope_mps) - SLOPE_CHANGE * steepness_mps
        allowed_mps = NOISE_M / interval_s + DRIFT_MPS + 3.0 * velocity_sigma_mps
        if min(steepness_mps, bend_mps) > allowed_mps:
            return FixRun(time_us, innovation_m, slope_mps)
        evidence_us = self.evidence_us + evidence_of(time_us - self.time_us)
        return FixRun(time_us, innovation_m, slope_mps, evidence_us, self.first_miss_m)


def evidence_of(interval_us: int) -> int:
    """After a pause so much would have agreed that a fix proves little."""
    return interval_us if interval_us <= PAUSE_US else SECOND_US // 5
