"""The integer search as it usually comes out, for floats that have no noise."""

import math
from bisect import bisect_right

from cython_ext.ambiguities import Ambiguities
from cython_ext.tuples import Vector
from navcore.gnss.integers import LOOSE_SIGMA

TYPICAL_SIGMAS = 1.0  # by which noise draws the floats toward the second best integers
RISK_SHARE = 0.2  # the s of the risk's bound, where that is near its limit


class TypicalSearch:
    """Without noise the best norm is 0, and any ratio test passes. This gives the usual norms.

    With noise the best is chi-square, with a degree for each integer that is not yet held. Integers
    at a squared distance d² from the right ones are worse by d², less 2 d for each sigma of noise.
    """

    def __init__(self, problem: Ambiguities, variances: list[float], most_risk: float) -> None:
        self.held = bisect_right(variances, LOOSE_SIGMA**2)  # they come first
        self._problem, self._variances = problem, variances
        # The last integer of a set can be one off at a cost of 1 / its variance, and no more.
        self.most_variance = 0.5 / -math.log(most_risk)
        self._best = self._lost = 0.0

    def sigma_m(self, count: int) -> Vector:
        return self._problem.sigma_m(count)

    def search(self, count: int) -> tuple[float, float]:
        if self._variances[count - 1] > self.most_variance:
            return math.inf, math.inf
        _, apart = self._problem.search(count)
        if math.isinf(apart):
            return math.inf, math.inf
        self._best = max(count - self.held, 0)
        self._lost = min(2.0 * TYPICAL_SIGMAS * math.sqrt(apart), apart)
        return self._best, self._best + apart - self._lost

    def risk(self) -> float:
        exponent = RISK_SHARE * self._best + (1.0 - RISK_SHARE) * self._lost
        return self._problem.risk() * math.exp(min(exponent / 2.0, 700.0))

    def shift_m(self) -> Vector:
        return 0.0, 0.0, 0.0
