"""Exact one-sided upper confidence bounds."""

import math
from collections.abc import Callable

import numpy as np

from hil.evaluation.arrays import Floats

CONFIDENCE = 0.95


def binomial_upper(events: int, trials: int) -> float:
    """Clopper-Pearson: the probability at which so few events have a chance of only 5 %."""
    if events >= trials:
        return 1.0
    k = np.arange(events + 1.0)
    log_ways = _log_products((trials - k[:-1]) / k[1:])
    return _upper(lambda p: log_ways + k * math.log(p) + (trials - k) * math.log1p(-p), 1.0)


def poisson_upper(events: int) -> float:
    """The mean at which so few events have a chance of only 5 %."""
    k = np.arange(events + 1.0)
    log_factorials = _log_products(k[1:])
    return _upper(lambda mean: k * math.log(mean) - mean - log_factorials, 2.0 * events + 10.0)


def _log_products(factors: Floats) -> Floats:
    """Of none, the first, the first two, and so on."""
    return np.concatenate(([0.0], np.cumsum(np.log(factors))))


def _upper(log_chances: Callable[[float], Floats], high: float) -> float:
    """By bisection, since the chances' sum falls as the parameter rises."""
    low = 0.0
    while high - low > 1e-12 * high:
        middle = (low + high) / 2
        if np.exp(log_chances(middle)).sum() > 1.0 - CONFIDENCE:
            low = middle
        else:
            high = middle
    return high
