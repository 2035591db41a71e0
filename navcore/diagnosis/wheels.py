"""The wheel speed against the speed of the fixes."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from cython_ext.motion_log import MotionLog
from navcore.diagnosis.course import LONGEST_S, SHORTEST_S, Value, between
from navcore.diagnosis.fits import (
    DECISIVE,
    LAGS,
    LEAST_LAG,
    LONGEST_LAG,
    MARGIN,
    SAME_LAG,
    Fit,
    fine_lag_s,
)
from navcore.measurements import Direction, WheelSpeed

SCALE_COST, LAG_COST, SWAP_COST = 5.0, 6.0, 3.0  # in log-likelihood
CLEARING_LEAD = 4.0  # under each cost, so that a rival that fits no better keeps no doubt up
GROSS_FACTOR = 1.2  # the filter learns a smaller one
LEAST_DISTANCE_M = 25.0  # for a scale: sensors read low at a crawl
PROVING_M = 60.0
LEAST_CHANGES = 5  # for an offset: at a steady speed any fits
FASTEST_MPS = 1e6
LAGS_A_TICK = 64

_GEARS: dict[Direction | None, int] = {Direction.FORWARD: 1, Direction.REVERSE: -1}


class Reading(NamedTuple):
    """A way to read the wheels, and how well it fits."""

    fit: Fit
    scale: float = 1.0  # that would mend them
    lag: int = 0
    is_swapped: bool = False
    changes: int = 0


class WheelCheck:
    def __init__(self, log: MotionLog, scale: float) -> None:
        self._log, self._scale = log, scale
        self._latest = Value(-math.inf, 0.0)
        self._has_turned = self.has_agreed = self._is_on_time = False
        self._doubted_steps = 0
        self._gear = 0
        self.explanation: Reading | None = None
        self.lag_s = 0.0
        self.is_doubted = False

    @property
    def heard_s(self) -> float:
        return self._latest.time_s

    @property
    def has_passed(self) -> bool:
        return self.has_agreed and self._is_on_time

    def gear_at(self, time_s: float) -> int:
        is_sound = not self.explanation.lag if self.explanation else not self.is_doubted
        return self._gear if is_sound and time_s - self.heard_s < LONGEST_S else 0

    def take(self, reading: WheelSpeed) -> None:
        sides = [mps for mps in (reading.rear_left_mps, reading.rear_right_mps) if mps]
        speed_mps = sum(sides) / len(sides) if sides else reading.speed_mps or 0.0
        if reading.time_s - self.heard_s < SHORTEST_S or not abs(speed_mps) < FASTEST_MPS:
            return
        self._gear = -1 if speed_mps < 0.0 else _GEARS.get(reading.direction, 0)
        self._has_turned |= bool(speed_mps)
        before, self._latest = self._latest, Value(reading.time_s, self._scale * abs(speed_mps))
        for step, mps in between(before, self._latest):
            self._log.add_wheels(step, mps.real)

    def review(self, is_swapped: bool, may_be_swapped: bool) -> Iterator[None]:
        """Yields when it has done a tick's share of the work."""
        configured, *scaled = self._readings(0, is_swapped)
        if not configured.fit.shown:
            self.is_doubted = False
            return
        late = [self._read(1.0, lag, is_swapped) for lag in (-LEAST_LAG, LEAST_LAG)]
        distance_m = self._log.distances_m(0, is_swapped)[1]
        rivals = late + scaled * (distance_m >= LEAST_DISTANCE_M or self.is_doubted)
        if held := self.explanation:
            rivals.append(_costing(self._read(held.scale, held.lag, held.is_swapped), -MARGIN))
        lead = configured.fit.score - max(rival.fit.score for rival in rivals)
        if configured.fit.is_good and lead > (CLEARING_LEAD if self.is_doubted else 0.0):
            self.is_doubted, self.explanation = False, None
            self.has_agreed |= distance_m >= PROVING_M and not scaled
            self._is_on_time |= self.has_agreed and lead > DECISIVE
            return
        if not self.has_agreed and (configured.fit.is_bad or (lead < 0.0 and self._has_turned)):
            self._doubted_steps += 1
            # Wheels that never turn are carried, or dead. That shows once no offset can explain it.
            is_carried = not self._has_turned and self._doubted_steps > LONGEST_LAG
            self.is_doubted = not is_carried
        if not (self._has_turned and (lead < 0.0 or self.is_doubted or self.explanation)):
            return
        readings = []
        for count, lag in enumerate(LAGS):
            if count % LAGS_A_TICK == 0:
                yield
            readings += self._readings(lag, is_swapped)
        if may_be_swapped and not is_swapped:
            readings.append(_costing(self._read(1.0, 0, True), SWAP_COST))
        self._conclude(readings, is_swapped)

    def _readings(self, lag: int, is_swapped: bool) -> list[Reading]:
        readings = [self._read(1.0, lag, is_swapped)]
        by_wheels_m, by_course_m = self._log.distances_m(lag, is_swapped)
        if by_wheels_m and not self.has_agreed:
            scale = by_course_m / by_wheels_m
            if not 1.0 / GROSS_FACTOR < scale < GROSS_FACTOR:
                readings.append(self._read(scale, lag, is_swapped))
        return readings

    def _conclude(self, readings: list[Reading], is_swapped: bool) -> None:
        best = max(readings, key=lambda reading: reading.fit.score)
        is_scaled, is_late, _ = kind = _kind(best)
        if not best.fit.is_good or best is readings[0]:
            return
        rivals = [r for r in readings if _kind(r) != kind or abs(r.lag - best.lag) > SAME_LAG]
        if best.is_swapped != is_swapped:  # to the wheels, a stretched track is at first a scale
            rivals = [rival for rival in rivals if rival.scale == 1.0]
        is_clear = all(rival.fit.score < best.fit.score - MARGIN for rival in rivals)
        is_far = self._log.distances_m(best.lag, is_swapped)[1] >= LEAST_DISTANCE_M
        is_shown = best.changes >= LEAST_CHANGES if is_late else is_far
        if is_clear and is_shown and (is_far or not is_scaled):
            self.explanation = best
            self.lag_s = fine_lag_s(
                best.lag, lambda lag: self._read(best.scale, lag, is_swapped).fit.score
            )

    def _read(self, scale: float, lag: int, is_swapped: bool) -> Reading:
        gain, shown, missed, changes = self._log.wheel_fit(scale, lag, is_swapped)
        score = gain - SCALE_COST * (scale != 1.0) - LAG_COST * bool(lag)
        return Reading(Fit(score, shown, missed), scale, lag, is_swapped, changes)


def _costing(reading: Reading, cost: float) -> Reading:
    return reading._replace(fit=reading.fit._replace(score=reading.fit.score - cost))


def _kind(reading: Reading) -> tuple[bool, bool, bool]:
    return reading.scale != 1.0, bool(reading.lag), reading.is_swapped
