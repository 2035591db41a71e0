"""First-order Gauss-Markov processes for errors that are partly constant and partly drift."""

import math
from typing import NamedTuple, Self


def drifting_time_constant_s(sigma: float, drift: float, drift_time_s: float) -> float:
    """The time constant at which a process of this sigma wanders as fast as the drift does.

    The drift's own time constant would be wrong for the whole: the filter would forget, with time
    alone, a constant that it never observed.
    """
    return drift_time_s * max(sigma / drift, 1.0) ** 2


class GaussMarkov(NamedTuple):
    sigma: float
    time_constant_s: float

    @classmethod
    def of_constant_and_drift(cls, constant: float, drift: float, drift_time_s: float) -> Self:
        sigma = math.hypot(constant, drift)
        return cls(sigma, drifting_time_constant_s(sigma, drift, drift_time_s))
