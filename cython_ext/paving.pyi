from typing import Any, final

import numpy as np
from numpy.typing import NDArray

SURFACE: np.dtype[np.void]
"""`texture` is the sigma of its reflectivity, as a share of it, and `key` settles the pattern."""

STRIP: np.dtype[np.void]
"""A metre of road. `start_m` and the unit vector `way` are east and north, in the caster's axes.
Its marks are those from `first_mark` up to `last_mark`, which is left out.
"""

MARK: np.dtype[np.void]
"""A rectangle of paint, in metres along the road and to its left."""

@final
class Paving:
    """The road around the sensor, for `raycast.cast`. Arrays that do not fit raise ValueError."""

    def __init__(
        self,
        strips: NDArray[Any],  # of STRIP, in order
        marks: NDArray[Any],  # of MARK
        right_kerb_m: float,  # both to the left
        left_kerb_m: float,
    ) -> None: ...
