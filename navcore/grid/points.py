"""Which returns of a scan count, and where. The map and the matcher must choose alike."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from cython_ext.grid_points import levelled
from navcore.lidar.prediction import Knot
from navcore.measurements import LidarScan

NEAREST_M = 2.5  # nearer returns are of the vehicle itself
# From the LiDAR. The ceiling keeps crowns and roofs out of the ground's cells, and cuts a wall at
# the same height from any distance. The floor keeps out a road that passes below.
FLOOR_M, CEILING_M = -5.0, 0.3


def level_points(scan: LidarScan, knots: Sequence[Knot], range_m: float) -> NDArray[np.float32]:
    """Rows of east, north and up in the knots' axes, and intensity, which is 0 if there is none.

    The intensities of each beam are scaled to be, on the ground, like those of the beams beside it.
    """
    return levelled(
        np.ascontiguousarray(scan.xyz_m, np.float32),
        None if scan.intensity is None else np.ascontiguousarray(scan.intensity, np.uint8),
        None if scan.offset_s is None else np.ascontiguousarray(scan.offset_s, np.float32),
        np.array([knot.row for knot in knots], float),
        (NEAREST_M, range_m),
        (FLOOR_M, CEILING_M),
    )
