"""A scan's cells laid on a patch of the map."""

from collections.abc import Sequence
from typing import NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from cython_ext.grid_fit import fitted
from cython_ext.grid_images import Layer, scan_cells
from cython_ext.tuples import Pair, Rotation, Vector
from navcore.grid.patches import Patch
from navcore.grid.points import level_points
from navcore.grid.tiles import CELL_M
from navcore.lidar.prediction import Knot
from navcore.measurements import LidarScan
from navcore.rotations import from_vector

Cells: TypeAlias = NDArray[np.float32]  # rows of east, north, up, intensity and its variance
Way: TypeAlias = tuple[float, ...]  # to change a pose: east, north, up, and the turns about them

EAST, NORTH, _, ABOUT_EAST, ABOUT_NORTH, ABOUT_UP = (tuple(way) for way in np.eye(6).tolist())
RANGE_M = 30.0
# By how much of the mean intensity two views of a place differ: on a map that has something for
# this share of the scan's cells. A sparse one is of so few views that it still has their rings.
MAPPED_SHARES, NOISE_SHARES = (0.8, 0.97), (0.4, 0.17)
LEAST_CELLS, LEAST_MAPPED_SHARE = 200, 0.25


class Pose(NamedTuple):
    east_m: float  # of the LiDAR, on the map
    north_m: float
    up_m: float
    turn_rad: Vector = (0.0, 0.0, 0.0)  # of the scan from its prior, about east, north and up
    gain: float = 1.0  # on its intensities. 0: it has none, or the map has none
    noise: float = 1.0  # the sigma of an intensity
    slope: Pair = (0.0, 0.0)  # of the ground, east and north

    @property
    def position_m(self) -> Vector:
        return self.east_m, self.north_m, self.up_m

    @property
    def turn(self) -> Rotation:
        return from_vector(self.turn_rad)

    def moved(self, east_m: float, north_m: float) -> Self:
        """Along the ground. At a fixed height, any grade would seem to confirm the prior."""
        up_m = self.up_m + self.slope[0] * east_m + self.slope[1] * north_m
        return self._replace(east_m=self.east_m + east_m, north_m=self.north_m + north_m, up_m=up_m)

    def nearest_to(self, other: "Pose", cell_m: float) -> Self:
        """Moved by whole cells."""
        east_m, north_m = other.east_m - self.east_m, other.north_m - self.north_m
        return self.moved(round(east_m / cell_m) * cell_m, round(north_m / cell_m) * cell_m)

    def turned(self, yaw_rad: float) -> Self:
        return self._replace(turn_rad=(*self.turn_rad[:2], self.turn_rad[2] + yaw_rad))


def cells_of(scan: LidarScan, knots: Sequence[Knot]) -> Cells:
    return scan_cells(level_points(scan, knots, RANGE_M), CELL_M, RANGE_M)


def thinned(cells: Cells, most: int) -> Cells:
    return cells.take(np.arange(most) * len(cells) // most, axis=0) if len(cells) > most else cells


def set_down(patch: Patch, cells: Cells, position_m: Vector) -> Pose | None:
    """On the map's ground, whatever the prior's height, and as bright. None off the map."""
    from_corner_m = np.subtract(position_m[:2], patch.corner_m)
    places = ((cells[:, :2] + from_corner_m) / patch.cell_m).astype(int)
    columns, rows = places.clip(0, patch.layers.shape[1] - 1).T
    under = patch.layers.reshape(Layer.LAYERS, -1).take(rows * patch.layers.shape[2] + columns, 1)
    mapped = np.flatnonzero(under[Layer.INTENSITY_VARIANCE])
    if len(mapped) < max(LEAST_CELLS, LEAST_MAPPED_SHARE * len(cells)):
        return None
    (_, _, up_m, intensity, _), under = cells.take(mapped, 0).T, under.take(mapped, 1)
    brightness = float(intensity.sum())
    gain = float(under[Layer.INTENSITY].sum()) / brightness if brightness else 0.0
    height_m = float(np.sort(under[Layer.ALTITUDE] - up_m)[len(mapped) // 2])
    share = float(np.interp(len(mapped) / len(cells), MAPPED_SHARES, NOISE_SHARES))
    noise = max(share * gain * brightness / len(mapped), 1.0)
    pose = Pose(position_m[0], position_m[1], height_m, gain=gain, noise=noise)
    held = EAST, NORTH, ABOUT_EAST, ABOUT_NORTH, ABOUT_UP
    return fitted(patch, cells, pose, (0.0, 1.0), held, 1)
