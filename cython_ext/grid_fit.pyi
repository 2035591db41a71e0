from collections.abc import Iterable, Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from cython_ext.grid_costs import Patch, Pose
from cython_ext.tuples import Pair

_P = TypeVar("_P", bound=Pose)

def fitted(
    patch: Patch,
    cells: NDArray[np.float32],
    pose: _P,
    cue_weights: Pair,
    held: Iterable[Sequence[float]],
    most_steps: int,
) -> _P:
    """The pose, a named tuple, with its position and turn refined and the ground's slope found.

    It does not move in the `held` ways: unit vectors of east, north, up and the turns about them.
    """
