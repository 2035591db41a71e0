from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cython_ext.paving import Paving

MOST_SOLIDS: int
REACH_M: float  # nothing farther gives a return

SOLID: np.dtype[np.void]
"""`base_m` is the middle of its bottom as the sweep begins, and `lean` the metres east and north
that a cylinder's axis goes for each metre up. Round shapes have their radius as both half sizes.
"""

class Shape(IntEnum):
    BOX = 0
    CYLINDER = 1
    FOLIAGE = 2  # a ball, which a beam enters to a random depth

def cast(
    solids: NDArray[Any],  # of SOLID
    road_m: NDArray[
        np.float64
    ],  # [piece, end, 3]: the ground's level; with none there is no ground
    poses: NDArray[np.float64],  # [knot, 3, 4]: rotation and position, evenly from 0 to `sweep_s`
    directions: NDArray[np.float32],  # [column, beam, 3]: unit vectors in the sensor's axes
    origins_m: NDArray[np.float64],  # [column, 3]: where its beams start
    sweep_s: float,
    optics: NamedTuple,  # as hil.simulation.street.optics.Optics
    key: int,  # 64 random bits, which settle all the noise
    gains: NDArray[np.float64],  # [beam]: on the strength of its echoes
    paving: Paving | None,  # without one the ground is bare and even
) -> tuple[NDArray[np.uint32], NDArray[np.uint8]]:
    """Range in millimetres and reflectivity, as [column, beam]. Both are 0 without a return.

    The axes are east, north and up, with their origin near the sensor. It is quickest with the
    nearest solids first, and releases the GIL. Arrays that do not fit raise ValueError.
    """
