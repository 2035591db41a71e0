"""How many of the integers to fix, and whether they may be believed."""

import math
from typing import NamedTuple, Protocol

from cython_ext.tuples import Vector

LEAST_RATIO = 3.0
WEAK_LEAD, WEAK_RATIO = 5.0, 4.0  # two sets that both fit well pass a ratio of 3 by chance
LEAST_INTEGERS = 4
MOST_SIGMA_M = 0.04  # horizontally, or a fix of a few wide lanes would pass for a position
MOST_SEARCHES = 8


class Fixing(NamedTuple):
    integers: int
    ratio: float
    norm: float  # of the best, which is chi-square with a degree for each integer
    risk: float  # that they are wrong
    shift_m: Vector  # from the float position
    sigma_m: Vector
    is_validated: bool = False

    @property
    def lead(self) -> float:
        return (self.ratio - 1.0) * self.norm

    @property
    def least_ratio(self) -> float:
        return LEAST_RATIO if self.lead >= WEAK_LEAD else WEAK_RATIO

    @property
    def is_fixed(self) -> bool:
        return self.ratio >= self.least_ratio


class Problem(Protocol):
    """What `resolve` asks of `Ambiguities`."""

    def sigma_m(self, count: int) -> Vector: ...
    def search(self, count: int) -> tuple[float, float]: ...
    def risk(self) -> float: ...
    def shift_m(self) -> Vector: ...


def resolve(problem: Problem, integers: int, most_risk: float, floor_m: float) -> Fixing | None:
    """The largest set that is validated; else that passes the ratio test; else that was tried.

    If it is validated, it is the problem's latest search. No fix can bring sigma under `floor_m`.
    """
    found, stride = None, 1 + integers // (2 * MOST_SEARCHES)
    for count in range(integers, LEAST_INTEGERS - 1, -stride)[:MOST_SEARCHES]:
        sigma_m = problem.sigma_m(count)
        if not math.hypot(sigma_m[0], sigma_m[1]) <= math.hypot(MOST_SIGMA_M, floor_m):
            break
        best, second = problem.search(count)
        if math.isinf(best):
            continue
        best = max(best, 1e-9)
        tried = Fixing(count, second / best, best, problem.risk(), problem.shift_m(), sigma_m)
        if tried.is_fixed and tried.risk <= most_risk and best <= chi_square_limit(count):
            return tried._replace(is_validated=True)
        if not found or (tried.is_fixed and not found.is_fixed):
            found = tried
    return found


def chi_square_limit(degrees: int) -> float:
    """At a false-alarm probability of 1e-4, by Wilson and Hilferty's approximation."""
    spread = 2.0 / (9.0 * max(degrees, 1))
    return float(degrees * (1.0 - spread + 3.719 * math.sqrt(spread)) ** 3)
