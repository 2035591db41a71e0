"""Whether successive RTK fixes agree with each other, whatever they say of the filter."""

import math
from enum import Enum, auto
from operator import add, sub
from typing import NamedTuple, Self

from cython_ext.filter import Filter
from navcore.microseconds import SECOND_US

# Between fixes that agree the miss may move by their own noise, and as the velocity's sigma allows.
NOISE_SIGMAS, TIGHT_SIGMAS, DRIFT_MPS = 4.0, 2.5, 0.1
SLOPE_CHANGE = 0.2  # or it may keep its slope, within this share
GROWN_M = 0.08
NEAR_M = 0.3  # a step this small is not worth an outage
ADOPTED_US = 390_000  # of evidence: just under two intervals at 5 Hz
COASTED_SIGMAS = 3.0
LEAST_LEAP_M, UNDONE_SHARE = 0.3, 0.4

Miss = tuple[float, ...]  # a fix less the filter's position: east, north and up, in metres
_LEVEL = (0.0, 0.0, 0.0)


class Standing(Enum):
    RETURNING = auto()  # it passed a gate too wide to prove anything
    DISPUTED = auto()  # it failed the gate of a filter that may itself rest on wrong fixes
    DENIED = auto()  # the filter is known to have been right, and cannot have gone there


class Sighting(NamedTuple):
    time_us: int
    miss_m: Miss
    inertial_miss_m: Miss  # against the integral of the filter's velocity, which no update moves

    @classmethod
    def of(cls, ekf: Filter, miss_m: Miss) -> Self:
        return cls(ekf.time_us, miss_m, tuple(map(add, miss_m, ekf.corrected_enu_m)))

    def after_s(self, earlier: "Sighting") -> float:
        return max(self.time_us - earlier.time_us, 1) / SECOND_US

    def step_m(self, earlier: "Sighting") -> Miss:
        return tuple(map(sub, self.inertial_miss_m, earlier.inertial_miss_m))

    def slope_mps(self, earlier: "Sighting") -> Miss:
        return tuple(m / self.after_s(earlier) for m in self.step_m(earlier))


class Slack(NamedTuple):
    """How far the misses of two right fixes may differ."""

    fix_sigma_m: float
    velocity_sigma_mps: float

    def after(self, interval_s: float) -> float:
        drift_mps = DRIFT_MPS + 3.0 * self.velocity_sigma_mps
        return NOISE_SIGMAS * self.fix_sigma_m + drift_mps * interval_s

    def tight_after(self, interval_s: float) -> float:
        """Wrong fixes that scatter would often agree within the slack, but seldom within this."""
        return TIGHT_SIGMAS * self.fix_sigma_m + 1.5 * self.velocity_sigma_mps * interval_s


class FixRun(NamedTuple):
    """Fixes that have not been used, and whose misses lie on a smooth line.

    Right fixes do, even when the filter is wrong. Wrong ambiguities soon jump.
    """

    standing: Standing
    first: Sighting
    last: Sighting
    slope_mps: Miss = _LEVEL
    evidence_us: int = 0
    began_near: bool = False  # the agreement with the filter ended in a near miss

    @property
    def is_drift(self) -> bool:
        """Whether the filter and the fixes slid apart, rather than the fixes jumped away."""
        return self.began_near and size_m(self.last.miss_m) - size_m(self.first.miss_m) > GROWN_M

    @property
    def is_proven_wrong(self) -> bool:
        return self.standing is Standing.DENIED and self.evidence_us >= ADOPTED_US

    @property
    def drift_mps(self) -> float:
        return math.hypot(*self.slope_mps) if self.evidence_us else 0.0

    def gap_m(self, now: Sighting) -> float:
        """How far a fix is from this line, whether that has stayed level or kept its slope."""
        length_m = size_m(now.step_m(self.last))
        return min(length_m, size_m(self._bend_m(now)) - SLOPE_CHANGE * length_m)

    def is_small_step_to(self, now: Sighting) -> bool:
        return not self.is_drift and max(level_m(self.first.miss_m), level_m(now.miss_m)) <= NEAR_M

    def explains(self, now: Sighting, sigma_m: float) -> bool:
        """Whether a fix is better put down to this step than to the coasting filter's error."""
        left_m = size_m(tuple(map(sub, now.miss_m, self.first.miss_m)))
        return self.is_proven_wrong and left_m < min(size_m(now.miss_m), COASTED_SIGMAS * sigma_m)

    def is_undone_by(self, now: Sighting) -> bool:
        """Whether a fix leaps back by as much as this run leapt away. That shows even when the
        velocity has become too uncertain for the slack to tell."""
        leap_m = size_m(self.first.miss_m)
        left_m = size_m(tuple(map(add, self._bend_m(now), self.first.miss_m)))
        return leap_m >= LEAST_LEAP_M and left_m <= UNDONE_SHARE * leap_m

    def _bend_m(self, now: Sighting) -> Miss:
        rows = zip(now.step_m(self.last), self.slope_mps, strict=True)
        return tuple(m - mps * now.after_s(self.last) for m, mps in rows)

    def extended(self, now: Sighting, worth_us: int) -> "FixRun":
        slope_mps, evidence_us = now.slope_mps(self.last), self.evidence_us + worth_us
        return self._replace(last=now, slope_mps=slope_mps, evidence_us=evidence_us)


def size_m(miss_m: Miss) -> float:
    """Heights are twice as noisy, so they count half."""
    east_m, north_m, up_m = miss_m
    return math.hypot(east_m, north_m, 0.5 * up_m)


def level_m(miss_m: Miss) -> float:
    return math.hypot(miss_m[0], miss_m[1])
