"""How likely each offset of a window is, by intensity and by altitude."""

from bisect import bisect_left
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from cython_ext import grid_histogram as histogram
from cython_ext.grid_costs import costs
from cython_ext.tuples import Covariance, Pair
from navcore.grid.overlay import RANGE_M, Cells, Pose
from navcore.grid.patches import Patch

Surface: TypeAlias = NDArray[np.float32]  # nats, [north, east], about the middle
Offset: TypeAlias = tuple[int, int]  # east and north, in cells

# Of one cell's cost, so that what has changed or moves weighs little: by intensity, by altitude.
# Steps up to a kerb's count so many times more again, or walls would drown them.
CAPS = 50.0, 0.5**2, 0.1**2, 15.0
USUAL_COSTS = 2.0, 0.022  # of a cell in a good match, by intensity and by altitude
USUAL_NATS = 70.0, 55.0  # for that much again. They stand for the paper's alpha and lambda
POWER = 2.0  # its beta
# Across a scan, by the window's side. At best a block is 5 m, or one vehicle; wide windows would
# take too much memory for that.
SIDES, BLOCKS = (16, 32), (12, 8, 6)
CONFLICT_NATS = 4.0
LEAST_VARIANCE = 1.0  # in cells. A cue that is sharper across the road is not the better for it


class Window:
    """`weight` is intensity's share, the paper's gamma. By default it follows equation 10."""

    def __init__(
        self, patch: Patch, cells: Cells, pose: Pose, side: int, weight: float | None
    ) -> None:
        self.pose, self.side, self.cell_m = pose, side, patch.cell_m
        self._sums = costs(
            patch, cells, pose, side, CAPS, BLOCKS[bisect_left(SIDES, side)], RANGE_M
        )
        usual_costs = USUAL_COSTS[0] * len(cells), USUAL_COSTS[1] * len(cells)
        self.cues, self._per_cost = histogram.likelihoods(self._sums, usual_costs, USUAL_NATS)
        self.weight = self._adaptive_weight() if weight is None else weight

    @property
    def cue_weights(self) -> Pair:
        return self.weight, 1.0 - self.weight

    def likelihood(self, leash: Surface | float = 0.0) -> Surface:
        nats = self.weight * self.cues[0] + (1.0 - self.weight) * self.cues[1] + leash
        return np.asarray(nats - nats.min(), np.float32)

    @property
    def misfit(self) -> float:
        """At the best offset. It compares windows of the same cells."""
        return float((self._sums.sum(axis=0).min(axis=(1, 2)) / USUAL_COSTS).sum())

    def pose_at(self, offset: Pair) -> Pose:
        return self.pose.moved(offset[0] * self.cell_m, offset[1] * self.cell_m)

    def distances_m(self, offset: Pair) -> Surface:
        steps = np.arange(self.side, dtype=np.float32) - self.side // 2
        return np.asarray(np.hypot(steps - offset[0], steps[:, None] - offset[1]) * self.cell_m)

    def conflicting_peaks(self, leash: Surface) -> list[Offset]:
        """Each cue's own, if more than one block has a cue deny the peak of both together."""
        peak = _best(self.likelihood(leash))
        own_peaks = [_best(cue + leash) for cue in self.cues]
        for cue, own in enumerate(own_peaks):
            gains = self._per_cost[cue] * (self._at(peak) - self._at(own))[:, cue]
            if gains.sum() - gains.max() > CONFLICT_NATS:
                return own_peaks
        return []

    def doubted(self, peak: Offset) -> Surface:
        """Each offset's likelihood against the peak's, without the block that most denies it.

        So no one object decides: a car that is parked nearly where another was, say.
        """
        return histogram.without_best_witness(self._sums, self._weights(), peak)

    def margin_over(self, other: "Window") -> float:
        """By how many nats its middle beats the other's, without the block that most says so."""
        gains = (other._at((0, 0)) - self._at((0, 0))) @ self._weights()
        return float(gains.sum() - gains.max())

    def covariance_m2(self, surface: Surface, about: Pose, power: float = POWER) -> Covariance:
        """Equation 12."""
        mean, (ee, en, nn) = histogram.moments(surface, power, (0, 0), self.side)
        found, cell_m2 = self.pose_at(mean), self.cell_m**2
        east_m, north_m = found.east_m - about.east_m, found.north_m - about.north_m
        return ee * cell_m2 + east_m**2, en * cell_m2 + east_m * north_m, nn * cell_m2 + north_m**2

    def _at(self, offset: Offset) -> NDArray[np.float32]:
        """The costs, by block and cue."""
        return self._sums[:, :, offset[1] + self.side // 2, offset[0] + self.side // 2]

    def _weights(self) -> Pair:
        return self.weight * self._per_cost[0], (1.0 - self.weight) * self._per_cost[1]

    def _adaptive_weight(self) -> float:
        """With the determinant for the product of two variances, so that north is not special."""
        spreads = []
        for cue in self.cues:
            _, (ee, en, nn) = histogram.moments(cue, POWER, (0, 0), self.side)
            spreads.append((ee + LEAST_VARIANCE) * (nn + LEAST_VARIANCE) - en * en)
        return spreads[1] / sum(spreads)


def _best(surface: Surface) -> Offset:
    return histogram.two_peaks(surface)[0][0]
