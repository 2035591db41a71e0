"""The fixes and the wheel speeds, on the steps of the motion log."""

import cmath
import math
from collections import deque
from typing import NamedTuple

from cython_ext.earth import offset_enu_m
from cython_ext.motion_log import STEP_S, MotionLog
from navcore.aiding.gnss.errors import place_of
from navcore.measurements import GnssFix

SHORTEST_S, LONGEST_S = 0.35, 1.3  # between the values that a step is interpolated from
LEAST_SIGMA_MPS = 0.015
NOISE_MEMORY = 20  # values
ODDS_MPS, ODDS_SIGMAS = 0.5, 5.0  # between the positions and the stated velocity
MOVING_MPS, MOVING_SIGMAS = 0.3, 4.0
SWERVING_MPS2 = 0.1
UNKNOWN_TURN_RADPS = 10.0  # at rest, since a robot may turn on the spot
# Only the gear tells reversing from an IMU that faces backward. Without it, reversing is taken to
# be the less likely the faster and farther it would be. The costs are in log-likelihood.
USUAL_REVERSE_MPS, COST_PER_MPS_SQUARED = 3.0, 2.0
USUAL_REVERSE_M, COST_PER_M = 25.0, 0.2
LEAST_COST, MOST_COST, GEAR_COST = 2.0, 500.0, 100.0


class Value(NamedTuple):
    time_s: float
    value: complex  # a velocity is east + north * 1j


def between(before: Value, after: Value) -> list[tuple[int, complex]]:
    """The steps whose middles lie between the two, each with its value."""
    (start_s, start), (end_s, end) = before, after
    if end_s - start_s > LONGEST_S:
        return []
    slope = (end - start) / (end_s - start_s)
    steps = range(math.floor(start_s / STEP_S + 0.5), math.floor(end_s / STEP_S + 0.5))
    return [(step, start + slope * ((step + 0.5) * STEP_S - start_s)) for step in steps]


def travel_mps(before: GnssFix, after: GnssFix, is_swapped: bool) -> complex:
    first, last = place_of(before), place_of(after)
    if is_swapped:
        first, last = (first[1], first[0], first[2]), (last[1], last[0], last[2])
    east_m, north_m, _ = offset_enu_m(first, last)
    return complex(east_m, north_m) / (after.time_s - before.time_s)


def stated_mps(before: GnssFix, after: GnssFix) -> complex | None:
    first, last = before.vel_enu_mps, after.vel_enu_mps
    return 0.5 * complex(first[0] + last[0], first[1] + last[1]) if first and last else None


def mirrored(mps: complex) -> complex:
    return complex(mps.imag, mps.real)


class Roughness:
    """The noise of a run of velocities, from how each lies between its neighbours.

    Receivers state the errors of positions, which say little about those of their differences, and
    nothing about a wrong fix.
    """

    def __init__(self) -> None:
        self._values: deque[Value] = deque(maxlen=3)
        self._variance, self._count = 0.0, 0

    def variance(self, value: Value) -> float:
        """Infinite until there are three values in a row."""
        values = self._values
        if values and value.time_s - values[-1].time_s > LONGEST_S:
            values.clear()
        values.append(value)
        if len(values) < 3:
            return math.inf
        (first_s, first), (middle_s, middle), (last_s, last) = values
        bend = middle - first - (last - first) * (middle_s - first_s) / (last_s - first_s)
        variance = abs(bend) ** 2 / 3.0
        self._count = min(self._count + 1, NOISE_MEMORY)
        # One jump must not blind the check for long.
        usual = min(variance, 9.0 * self._variance + 0.01) if self._count > 3 else variance
        self._variance += (usual - self._variance) / self._count
        return max(variance, self._variance, LEAST_SIGMA_MPS**2)


class Course:
    """Speed, turn and acceleration along the track."""

    def __init__(self, log: MotionLog, is_swapped: bool, reach_m: float) -> None:
        """`reach_m` is from the rear axle to the antenna, whose course is not the heading."""
        self._log, self._is_swapped, self._reach_m = log, is_swapped, reach_m
        self._travelled, self._stated = Roughness(), Roughness()
        self._latest = Value(-math.inf, 0j)
        self._steps: deque[tuple[int, complex, float]] = deque(maxlen=3)
        self._direction = 0j
        self._stretch = self._gear = 0
        self._stretch_m = self._fastest_mps = 0.0
        self._reversing_cost = LEAST_COST
        self.moving_steps = 0

    def take(self, before: GnssFix, fix: GnssFix, gear: int) -> None:
        if fix.time_s - before.time_s > LONGEST_S:
            return
        time_s, mps = 0.5 * (before.time_s + fix.time_s), travel_mps(before, fix, self._is_swapped)
        variance = self._travelled.variance(Value(time_s, mps))
        if (stated := stated_mps(before, fix)) is not None:
            stated = mirrored(stated) if self._is_swapped else stated
            stated_variance = self._stated.variance(Value(time_s, stated))
            mps, variance = _blend(mps, variance, stated, stated_variance)
        if fix.true_heading_deg is not None:  # two antennas show reversing as a gear does
            nose = mirrored(cmath.rect(1.0, math.radians(fix.true_heading_deg)))
            gear = -1 if (mps / nose).real < 0.0 else gear
        earlier, self._latest = self._latest, Value(time_s, mps)
        if variance < math.inf:
            for step, step_mps in between(earlier, self._latest):
                self._add(step, step_mps, math.sqrt(variance), gear)

    def _add(self, step: int, mps: complex, sigma_mps: float, gear: int) -> None:
        steps = self._steps
        if steps and steps[-1][0] != step - 1:
            steps.clear()
            self._begin_stretch()
        steps.append((step, mps, sigma_mps))
        if len(steps) < 3:
            return
        (_, before, first_sigma), (_, middle, middle_sigma), _ = steps
        sigma_mps = max(first_sigma, middle_sigma, sigma_mps)
        speed_mps, slowest_mps = abs(middle), min(abs(before), abs(mps))
        direction = middle / speed_mps if speed_mps else 1.0
        if speed_mps > max(MOVING_MPS, MOVING_SIGMAS * sigma_mps):
            self._follow(direction, speed_mps, gear)
        acc = (mps - before) / (2.0 * STEP_S * direction)
        turn_radps, turn_sigma_radps = 0.0, UNKNOWN_TURN_RADPS
        if slowest_mps > max(MOVING_MPS, MOVING_SIGMAS * sigma_mps):
            turn_radps = acc.imag / speed_mps if speed_mps else 0.0
            swing_mps = 0.5 * self._reach_m * turn_radps
            turn_sigma_radps = math.hypot(sigma_mps, sigma_mps, swing_mps) / slowest_mps
        # In a turn as tight as the reach, the antenna moves sideways, and not as the body points.
        if abs(acc.imag) > max(speed_mps**2 / self._reach_m, SWERVING_MPS2, sigma_mps):
            self._begin_stretch()
        self._log.add_course(
            step - 1, self._is_swapped, self._stretch, self._reversing_cost, speed_mps, sigma_mps,
            turn_radps, turn_sigma_radps, (acc.real, acc.imag, 0.0),
        )  # fmt: skip

    def _follow(self, direction: complex, speed_mps: float, gear: int) -> None:
        if (direction * self._direction.conjugate()).real < 0.0:
            self._begin_stretch()
        self._direction = direction
        self._stretch_m += speed_mps * STEP_S
        self.moving_steps += 1
        self._fastest_mps = max(self._fastest_mps, speed_mps)
        if gear and speed_mps > 1.0:  # slower, it may be rolling back in a forward gear
            self._gear = gear
        cost = LEAST_COST + COST_PER_M * max(self._stretch_m - USUAL_REVERSE_M, 0.0)
        cost += COST_PER_MPS_SQUARED * max(self._fastest_mps - USUAL_REVERSE_MPS, 0.0) ** 2
        # Reverse only excuses: a speed with the wrong sign must not speak against the IMU.
        by_gear = {1: GEAR_COST, -1: 0.0}
        self._reversing_cost = by_gear.get(self._gear, min(cost, MOST_COST))

    def _begin_stretch(self) -> None:
        self._stretch += 1
        self._direction, self._gear, self._reversing_cost = 0j, 0, LEAST_COST
        self._stretch_m = self._fastest_mps = 0.0


def _blend(a: complex, a_variance: float, b: complex, b_variance: float) -> tuple[complex, float]:
    if a_variance + b_variance == math.inf:
        return (a, a_variance) if a_variance < b_variance else (b, b_variance)
    share, apart = a_variance / (a_variance + b_variance), abs(b - a) ** 2
    is_at_odds = apart > ODDS_SIGMAS**2 * (a_variance + b_variance) + ODDS_MPS**2
    return a + share * (b - a), apart if is_at_odds else share * b_variance
