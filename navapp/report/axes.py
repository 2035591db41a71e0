"""Scales and their ticks."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hil.evaluation.arrays import Floats
from navapp.report.words import clock

_MOST_STEPS = 7  # as many labels as fit across a phone
_CLOCK_STEPS_S = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21600)
_SHORTEST_M, _LONGEST_M = 1e-3, 1e4
_MOST_SIGMAS = 1000.0


@dataclass(frozen=True)
class Axis:
    low: float
    high: float
    ticks: dict[float, str]
    title: str = ""
    warp: Callable[[Floats], Floats] = np.positive

    def fraction(self, values: ArrayLike) -> Floats:
        """From 0 at the low end to 1 at the high. What lies beyond is held at the edge."""
        low, high = self.warp(np.array([self.low, self.high]))
        warped = self.warp(np.clip(np.asarray(values, dtype=np.float64), self.low, self.high))
        fraction: Floats = (warped - low) / (high - low)
        return fraction


def linear_axis(low: float, high: float, title: str) -> Axis:
    step = _round_step(high - low)
    counts = range(math.ceil(low / step), math.floor(high / step) + 1)
    return Axis(low, high, {n * step: f"{n * step:.8g}" for n in counts}, title)


def time_axis(time_s: Floats) -> Axis:
    """Takes GPS time, and is labelled with the time since the first row."""
    start_s, span_s = float(time_s[0]), max(float(time_s[-1] - time_s[0]), 1.0)
    fitting = (step_s for step_s in _CLOCK_STEPS_S if span_s <= _MOST_STEPS * step_s)
    step_s = next(fitting, 3600.0 * _round_step(span_s / 3600.0))
    ticks = {start_s + n * step_s: clock(n * step_s, 0) for n in range(int(span_s / step_s) + 1)}
    return Axis(start_s, start_s + span_s, ticks, "Time since the start (min:s)")


def length_axis(largest_m: float, title: str = "") -> Axis:
    """Logarithmic from a millimetre, with room above the largest value."""
    high_m = min(max(2.0 * largest_m, 0.1), _LONGEST_M)
    decades = range(round(math.log10(_SHORTEST_M)), math.floor(math.log10(high_m)) + 1)
    return Axis(_SHORTEST_M, high_m, {10.0**n: f"{10.0**n:g}" for n in decades}, title, np.log10)


def sigma_axis(largest: float) -> Axis:
    """Linear near zero and logarithmic beyond, so that outliers leave the bulk readable."""
    high = min(max(1.3 * largest, 6.0), _MOST_SIGMAS)
    marks = [sign * mark for mark in (3.0, 30.0, 300.0) if mark < high for sign in (-1, 1)]
    ticks = {0.0: "0"} | {mark: f"{mark:+g}" for mark in marks}
    return Axis(-high, high, ticks, warp=lambda sigmas: np.arcsinh(sigmas / 2.0))


def _round_step(span: float) -> float:
    decade = 10.0 ** math.floor(math.log10(span / _MOST_STEPS))
    return next(n * decade for n in (1, 2, 5, 10, 20) if span <= _MOST_STEPS * n * decade)
