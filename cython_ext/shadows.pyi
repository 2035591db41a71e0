import numpy as np
from numpy.typing import NDArray

from cython_ext.tuples import Vector

class Prisms:
    """It keeps the arrays that it is given. A wrong shape raises ValueError."""

    def __init__(
        self, boxes: NDArray[np.float64], spans: NDArray[np.intp], walls: NDArray[np.float64]
    ) -> None:
        """A box for each node of a heap whose leaves are the prisms: its centre and half its size
        east and north, its base and its top. A span for each leaf: its first wall, and the one
        after its last. A wall runs from one east and north to another, its prism on the left.
        """

    def mark_blocked(
        self,
        antenna_enu_m: Vector,
        direction_enu: NDArray[np.float64],
        blocked_out: NDArray[np.bool_],
    ) -> None:
        """The ground blocks what is not above the horizon."""

    def mark_reflected(
        self,
        antenna_enu_m: Vector,
        direction_enu: NDArray[np.float64],
        reflected_out: NDArray[np.bool_],
    ) -> None:
        """By one bounce. The unit vectors must be above the horizon, the lowest first."""
