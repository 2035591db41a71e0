"""An offset is east and north from the window's middle, at side // 2, in cells."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from cython_ext.tuples import Covariance, Pair

_Floats: TypeAlias = NDArray[np.float32]
_Offset: TypeAlias = tuple[int, int]

def likelihoods(sums: _Floats, usual_costs: Pair, nats: Pair) -> tuple[_Floats, Pair]:
    """Equation 8: each cue's surface, and its nats for a unit of cost.

    A usual cost is worth `nats`, and less by the root of how much the least cost exceeds it.
    """

def without_best_witness(sums: _Floats, per_cost: Pair, peak: _Offset) -> _Floats:
    """Each offset's nats over the peak's, without the block that adds most to them."""

def predicted(belief: _Floats, shift: Pair, sigma: float) -> _Floats:
    """Equation 3: moved by the shift, and blurred."""

def posterior(likelihood: _Floats, prior: _Floats) -> _Floats:
    """Equation 4. The divergence is the likelihood's from the prior, and at least 1."""

def two_peaks(surface: _Floats) -> list[tuple[_Offset, float]]:
    """The likeliest local peaks with their nats, the best first."""

def moments(surface: _Floats, power: float, about: _Offset, radius: int) -> tuple[Pair, Covariance]:
    """Equations 9 and 11: the mean and covariance of the probability to a power, over a square."""
