import numpy as np
from numpy.typing import NDArray

from cython_ext.tuples import Vector

def gather(
    points: NDArray[np.float32], lidar_m: Vector, cell_m: float, cells: NDArray[np.float64]
) -> int:
    """Add the points that fall in `cells`, and return how many did.

    A point is east, north and up from the LiDAR, and intensity. `lidar_m` is from the cells'
    south-west corner. `cells` is [north, east, 5]: the count, then the mean and variance of
    intensity, and of altitude. A wrong shape raises ValueError.
    """
