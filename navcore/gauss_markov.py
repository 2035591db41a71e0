"""First-order Gauss-Markov processes."""

import math
from typing import NamedTuple, Self


class GaussMarkov(NamedTuple):
    sigma: float
    time_constant_s: float

    @classmethod
    def of_constant_and_drift(cls, constant: float, drift: float, drift_time_s: float) -> Self:
        """One process with the variance of both, that wanders as fast as the drift does.

        Starting the drift's own process at the constant's sigma would be wrong: it would forget,
        with time alone, a constant that was never observed.
        """
        sigma = math.hypot(constant, drift)
        return cls(sigma, drift_time_s * (sigma / drift) ** 2)
