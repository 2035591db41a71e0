"""The histogram filter's memory. It only chooses among peaks, and never sharpens a measurement."""

import math

import numpy as np

from cython_ext import grid_histogram as histogram
from cython_ext.tuples import Pair
from navcore.grid.window import Offset, Surface, Window

DRIFT_M = 0.3  # between two scans, as a sigma. It also covers a window's shift within a cell
SECOND_PEAK_NATS = math.log(2.0)
AT_REACH_NATS, BEYOND_REACH_NATS = 3.0, 15.0  # by which an offset there must be better


class Belief:
    """Over the offset of the true position from the dead-reckoned one."""

    def __init__(self) -> None:
        self._nats: Surface | None = None
        self._middle_m = 0.0, 0.0

    def forget(self) -> None:
        self._nats = None

    def update(self, window: Window, likelihood: Surface, middle_m: Pair) -> Offset:
        """`middle_m` is the window's offset from the dead-reckoned position."""
        if self._nats is not None and self._nats.shape == likelihood.shape:
            east, north = np.subtract(self._middle_m, middle_m) / window.cell_m
            prior = histogram.predicted(self._nats, (east, north), DRIFT_M / window.cell_m)
            likelihood = histogram.posterior(likelihood, prior)
        self._nats, self._middle_m = likelihood, middle_m
        return chosen_peak(likelihood)


def leash(window: Window, reach_m: float) -> Surface:
    """It leans gently toward the middle, so that a ridge has its peak there."""
    shares = window.distances_m((0.0, 0.0)) / (reach_m + window.cell_m / 2.0)
    return np.where(shares <= 1.0, AT_REACH_NATS * shares**2, np.float32(BEYOND_REACH_NATS))


def chosen_peak(surface: Surface) -> Offset:
    """The second highest, if it is nearly as high and nearer to the middle."""
    peaks = [offset for offset, nats in histogram.two_peaks(surface) if nats <= SECOND_PEAK_NATS]
    return min(peaks, key=lambda offset: math.hypot(*offset))
