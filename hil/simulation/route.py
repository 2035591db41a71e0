"""Legs as closed-form functions of time: speed, attitude and gear.

Speed eases from one value to the next in time. The angles ease in distance, so that each rate is
a curvature times the speed, and a vehicle that stands does not turn.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from drivers.errors import InputError
from hil.geodesy import Array
from hil.simulation.scenario import Leg, Start
from navcore.measurements import Direction

MAX_ACC_MPS2 = 15.0
MAX_RATE_DEG_PER_S = 180.0
SHORTEST_LIFT_S = 3.0

_PEAK_OF_CUBIC, _PEAK_OF_QUINTIC = 1.5, 1.875  # the steepest slope of each easing


class Profile(NamedTuple):
    speed_mps: Array  # negative when reversing
    angles_rad: Array  # (n, 3): roll, pitch, heading
    angle_rates_radps: Array


class _Waypoint(NamedTuple):
    speed_mps: float
    roll_rad: float
    pitch_rad: float
    heading_rad: float

    def after(self, leg: Leg) -> "_Waypoint":
        return _Waypoint(
            self.speed_mps if leg.speed_mps is None else leg.speed_mps,
            self.roll_rad if leg.bank_deg is None else math.radians(leg.bank_deg),
            self.pitch_rad if leg.grade_pct is None else math.atan(leg.grade_pct / 100),
            self.heading_rad + math.radians(leg.turn_deg),
        )


class Route:
    """Times are seconds from the start. A leg that cannot be driven raises InputError."""

    def __init__(self, start: Start, legs: tuple[Leg, ...]) -> None:
        waypoints = [_Waypoint(start.speed_mps, 0.0, 0.0, math.radians(start.heading_deg))]
        gears, gear = [], Direction.FORWARD
        # Lift and swell are whole between two carried legs, and where the route cuts a ride short.
        aboard = [a.carried and b.carried for a, b in pairwise((legs[0], *legs, legs[-1]))]
        for index, leg in enumerate(legs):
            before, after = waypoints[-1], waypoints[-1].after(leg)
            fault = _boarding_fault(legs[max(index - 1, 0)], leg, before)
            if aboard[index] != aboard[index + 1] and leg.duration_s < SHORTEST_LIFT_S:
                fault = (
                    f"a ride's first and last legs need {SHORTEST_LIFT_S:g} s. Raise duration_s."
                )
            if fault := fault or _fault(leg, before, after):
                raise InputError(f"route[{index}]: {fault}")
            if not leg.carried and (travel := before.speed_mps + after.speed_mps):
                gear = Direction.FORWARD if travel > 0 else Direction.REVERSE
            gears.append(Direction.PARK if leg.park else gear)
            waypoints.append(after)
        self._speeds_mps, self._angles_rad = np.array(waypoints)[:, 0], np.array(waypoints)[:, 1:]
        self._gears = np.array(gears)
        self._carried = np.array([leg.carried for leg in legs])
        self._aboard = np.array(aboard, dtype=np.float64)
        self._durations_s = np.array([leg.duration_s for leg in legs], dtype=np.float64)
        self._begins_s = np.cumsum(self._durations_s) - self._durations_s

    def gear(self, elapsed_s: Array) -> NDArray[np.str_]:
        return self._gears[self._leg(elapsed_s)]

    def is_carried(self, elapsed_s: Array) -> NDArray[np.bool_]:
        return self._carried[self._leg(elapsed_s)]

    def driven_m(self, elapsed_s: Array) -> Array:
        """From the start, backwards or forwards."""
        leg = self._leg(elapsed_s)
        first_mps, gains_mps = self._speeds_mps, np.diff(self._speeds_mps)
        lengths_m = np.abs(self._durations_s * (first_mps[:-1] + gains_mps / 2))
        t = np.clip((elapsed_s - self._begins_s[leg]) / self._durations_s[leg], 0.0, 1.0)
        mean_mps = first_mps[leg] * t + gains_mps[leg] * t**3 * (1 - t / 2)
        driven_m: Array = np.abs(mean_mps) * self._durations_s[leg]
        driven_m += (lengths_m.cumsum() - lengths_m)[leg]
        return driven_m

    def aboard(self, elapsed_s: Array) -> tuple[Array, Array]:
        """How far a carrier's lift and swell have come in, from 0 to 1, and the rate of that."""
        leg = self._leg(elapsed_s)
        duration_s, change = self._durations_s[leg], self._aboard[leg + 1] - self._aboard[leg]
        eased, slope = _quintic(np.clip((elapsed_s - self._begins_s[leg]) / duration_s, 0.0, 1.0))
        return self._aboard[leg] + change * eased, change * slope / duration_s

    def profile(self, elapsed_s: Array) -> Profile:
        leg = self._leg(elapsed_s)
        duration_s, first_mps = self._durations_s[leg], self._speeds_mps[leg]
        gain_mps = self._speeds_mps[leg + 1] - first_mps
        t = np.clip((elapsed_s - self._begins_s[leg]) / duration_s, 0.0, 1.0)
        speed_mps = first_mps + gain_mps * t**2 * (3 - 2 * t)

        length_m = duration_s * (first_mps + gain_mps / 2)
        length_m[length_m == 0.0] = np.inf  # standing: no share of the leg is ever covered
        share = duration_s * (first_mps * t + gain_mps * t**3 * (1 - t / 2)) / length_m
        eased, slope = _quintic(share)
        eased_per_s = slope * speed_mps / length_m
        change_rad = self._angles_rad[leg + 1] - self._angles_rad[leg]
        angles_rad = self._angles_rad[leg] + change_rad * eased[:, None]
        return Profile(speed_mps, angles_rad, change_rad * eased_per_s[:, None])

    def _leg(self, elapsed_s: Array) -> NDArray[np.intp]:
        return np.searchsorted(self._begins_s[1:], elapsed_s, side="right")


def _quintic(share: Array) -> tuple[Array, Array]:
    """And its slope. It keeps angular acceleration continuous, which an IMU off the axle feels."""
    return share**3 * (10 - 15 * share + 6 * share**2), 30 * (share * (1 - share)) ** 2


def _boarding_fault(last: Leg, leg: Leg, between: _Waypoint) -> str | None:
    if last.carried != leg.carried and between.speed_mps:
        return "carried changes while moving. Put a leg that ends at speed_mps = 0 before it."
    return None


def _fault(leg: Leg, before: _Waypoint, after: _Waypoint) -> str | None:
    """Why no vehicle could drive this leg, and what to do about it."""
    first_mps, last_mps = before.speed_mps, after.speed_mps
    length_m = leg.duration_s * abs(first_mps + last_mps) / 2
    swing_deg = math.degrees(math.dist(before[1:], after[1:]))
    if first_mps * last_mps < 0:
        return "speed_mps changes sign. Put a leg that ends at speed_mps = 0 before it."
    if leg.park and length_m and not leg.carried:
        return "park is set while moving. Put a leg that ends at speed_mps = 0 before it."
    if swing_deg and not length_m:
        return "turn_deg, grade_pct and bank_deg need motion. Give the leg a speed_mps."
    if _PEAK_OF_CUBIC * abs(last_mps - first_mps) > MAX_ACC_MPS2 * leg.duration_s:
        return f"speed_mps changes faster than {MAX_ACC_MPS2:g} m/s^2. Raise duration_s."
    top_mps = max(abs(first_mps), abs(last_mps))
    if _PEAK_OF_QUINTIC * swing_deg * top_mps > MAX_RATE_DEG_PER_S * length_m:
        return (
            f"turn_deg, grade_pct or bank_deg can rotate faster than {MAX_RATE_DEG_PER_S:g} deg/s. "
            "Raise duration_s."
        )
    return None
