import numpy as np
from numpy.typing import NDArray

from cython_ext.tuples import Pair

def levelled(
    xyz_m: NDArray[np.float32],
    intensity: NDArray[np.uint8] | None,
    offset_s: NDArray[np.float32] | None,
    knots: NDArray[np.float64],
    ranges_m: Pair,
    heights_m: Pair,
) -> NDArray[np.float32]:
    """Rows of east, north, up and intensity, of the returns within both spans.

    A knot is a row of its time, rotation and position. The ranges are horizontal.
    """
