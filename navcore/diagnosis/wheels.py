"""The wheel speed against the speed of the fixes."""

import math
from collections.abc import Iterator
from operator import attrgetter
from typing import NamedTuple

from cython_ext.motion_log import MotionLog
from navcore.diagnosis.course import LONGEST_S, SHORTEST_S, Value, between
from navcore.diagnosis.fits import (
    DECISIVE,
    LAGS,
    LEAST_LAG,
    LONGEST_LAG,
    MARGIN,
    RECENT_STEPS,
    SAME_LAG,
    Fit,
    Memory,
    fine_lag_s,
)
from navcore.measurements import Direction, WheelSpeed

SCALE_COST, LAG_COST, SWAP_COST = 5.0, 6.0, 3.0  # in log-likelihood
CLEARING_LEAD = 4.0  # under each cost, so that a rival that fits no better keeps no doubt up
GROSS_FACTOR = 1.2  # the filter learns a smaller one
LEAST_DISTANCE_M = 25.0  # for a scale: sensors read low at a crawl
PROVING_M = 60.0
LEAST_CHANGES = 5  # for an offset: at a steady speed any fits
FASTEST_MPS, LEAST_ROLLED_M = 1e6, 1e-3
LAGS_A_TICK = 48

_SCORE = attrgetter("score")
_GEARS: dict[Direction | None, int] = {Direction.FORWARD: 1, Direction.REVERSE: -1}


def speed_of(reading: WheelSpeed) -> float:
    sides = [mps for mps in (reading.rear_left_mps, reading.rear_right_mps) if mps]
    return sum(sides) / len(sides) if sides else reading.speed_mps or 0.0


def gear_of(reading: WheelSpeed) -> int:
    """1 for forward, -1 for reverse, or else 0."""
    return -1 if speed_of(reading) < 0.0 else _GEARS.get(reading.direction, 0)


class Reading(NamedTuple):
    """A way to read the wheels, and how well it fits. A small scale or lag is no mistake."""

    fit: Fit  # without the cost of the mistakes
    scale: float  # that would mend them
    lag: int
    is_swapped: bool
    changes: int
    handicap: float = 0.0

    @property
    def is_scaled(self) -> bool:
        return not 1.0 / GROSS_FACTOR < self.scale < GROSS_FACTOR

    @property
    def is_late(self) -> bool:
        return abs(self.lag) >= LEAST_LAG

    @property
    def kind(self) -> tuple[bool, bool, bool]:
        return self.is_scaled, self.is_late, self.is_swapped

    @property
    def score(self) -> float:
        cost = SCALE_COST * self.is_scaled + LAG_COST * self.is_late
        return self.fit.score - cost - self.handicap


class WheelCheck:
    def __init__(self, log: MotionLog, scale: float) -> None:
        self._log, self._scale, self._memory = log, scale, Memory(log)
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
        is_sound = not self.explanation.is_late if self.explanation else not self.is_doubted
        return self._gear if is_sound and time_s - self.heard_s < LONGEST_S else 0

    def take(self, reading: WheelSpeed) -> None:
        speed_mps = abs(speed_of(reading))
        if reading.time_s - self.heard_s < SHORTEST_S or not speed_mps < FASTEST_MPS:
            return
        self._gear = gear_of(reading)
        self._has_turned |= bool(speed_mps)
        before, self._latest = self._latest, Value(reading.time_s, self._scale * speed_mps)
        for step, mps in between(before, self._latest):
            self._log.add_wheels(step, mps.real)

    def review(self, is_swapped: bool, may_be_swapped: bool) -> Iterator[None]:
        """Yields when it has done a tick's share of the work."""
        is_suspect = self.is_doubted or self.explanation
        if is_suspect and self._has_recovered(is_swapped):
            self._memory.keep_recent()
        steps = self._memory.steps
        configured, lead, is_scaled = self._standing(is_swapped, steps)
        if not configured.fit.shown:
            self.is_doubted = False
            return
        if configured.fit.is_good and lead > (CLEARING_LEAD if is_suspect else 0.0):
            self.is_doubted, self.explanation = False, None
            self.has_agreed |= self._distance_m(0, is_swapped, steps) >= PROVING_M and not is_scaled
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
            readings += self._readings(lag, is_swapped, steps)
        if may_be_swapped and not is_swapped:
            readings.append(self._read(1.0, 0, True, steps)._replace(handicap=SWAP_COST))
        self._conclude(readings, is_swapped, steps)

    def _standing(self, is_swapped: bool, steps: int) -> tuple[Reading, float, bool]:
        """The configuration's fit, its lead over its nearest rivals, and whether a scale is one."""
        lags = range(-LEAST_LAG, LEAST_LAG + 1)
        near = {lag: self._readings(lag, is_swapped, steps) for lag in lags}
        configured = max((near[lag][0] for lag in lags[1:-1]), key=_SCORE)
        rivals, scaled = [near[lags[0]][0], near[lags[-1]][0]], near[0][1:]
        if self.is_doubted or self._distance_m(0, is_swapped, steps) >= LEAST_DISTANCE_M:
            rivals += scaled
        if held := self.explanation:
            again = self._read(held.scale, held.lag, held.is_swapped, steps)
            rivals.append(again._replace(handicap=-MARGIN))
        return configured, configured.score - max(each.score for each in rivals), bool(scaled)

    def _has_recovered(self, is_swapped: bool) -> bool:
        """At a steady speed, late wheels fit too."""
        # Stamps that run ahead leave the latest steps without the readings that would match.
        unmatched = max(-self.explanation.lag, 0) if self.explanation else 0
        recent, lead, _ = self._standing(is_swapped, RECENT_STEPS + unmatched)
        return not recent.fit.missed and recent.changes >= LEAST_CHANGES and lead > CLEARING_LEAD

    def _readings(self, lag: int, is_swapped: bool, steps: int) -> list[Reading]:
        """At a scale that the filter can learn, then at any other that the distance asks for."""
        by_wheels_m, by_course_m = self._log.distances_m(lag, is_swapped, steps)
        scale = by_course_m / by_wheels_m if by_wheels_m > LEAST_ROLLED_M else 1.0
        plain, scaled = (self._read(each, lag, is_swapped, steps) for each in (1.0, scale))
        if not scaled.is_scaled:  # a fault may have spoilt the distance
            return [max(plain, scaled, key=_SCORE)]
        return [plain] if self.has_agreed else [plain, scaled]

    def _conclude(self, readings: list[Reading], is_swapped: bool, steps: int) -> None:
        best = max(readings, key=_SCORE)
        if not best.fit.is_good or best.kind == (False, False, is_swapped):
            return
        rivals = [r for r in readings if r.kind != best.kind or abs(r.lag - best.lag) > SAME_LAG]
        if best.is_swapped != is_swapped:  # to the wheels, a stretched track is at first a scale
            rivals = [rival for rival in rivals if not rival.is_scaled]
        is_clear = all(rival.score < best.score - MARGIN for rival in rivals)
        is_far = self._distance_m(best.lag, is_swapped, steps) >= LEAST_DISTANCE_M
        is_shown = best.changes >= LEAST_CHANGES if best.is_late else is_far
        if is_clear and is_shown and (is_far or not best.is_scaled):
            self.explanation = best
            self.lag_s = fine_lag_s(
                best.lag, lambda lag: self._read(best.scale, lag, is_swapped, steps).fit.score
            )

    def _distance_m(self, lag: int, is_swapped: bool, steps: int) -> float:
        return self._log.distances_m(lag, is_swapped, steps)[1]

    def _read(self, scale: float, lag: int, is_swapped: bool, steps: int) -> Reading:
        gain, shown, missed, changes = self._log.wheel_fit(scale, lag, is_swapped, steps)
        return Reading(Fit(gain, shown, missed), scale, lag, is_swapped, changes)
