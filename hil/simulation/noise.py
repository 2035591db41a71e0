"""Random processes on three independent axes, of unit variance unless a sigma is given."""

import math

import numpy as np
from numpy.random import Generator

from hil.geodesy import Array


def white(rng: Generator, count: int) -> Array:
    return rng.standard_normal((count, 3))


def gauss_markov(rng: Generator, count: int, steps_per_time_constant: float) -> Array:
    """First order, and stationary from its first sample."""
    decay = math.exp(-1 / steps_per_time_constant)
    process = white(rng, count)
    process[1:] *= math.sqrt(1 - decay**2)
    # x[k] += decay * x[k - 1] without a loop over k: each pass doubles how far the sum reaches.
    reach = 1
    while reach < count:
        process[reach:] += decay**reach * process[:-reach]
        reach *= 2
    return process


def shaking(rng: Generator, sigma: Array, order: int) -> Array:
    """Differences of white jitter, scaled by `sigma`. Summed `order` times, they stay bounded."""
    jitter = white(rng, len(sigma)) * sigma[:, None] / math.sqrt(math.comb(2 * order, order))
    return np.diff(jitter, n=order, axis=0, prepend=np.zeros((order, 3)))
