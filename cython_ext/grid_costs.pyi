from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from cython_ext.tuples import Pair, Vector

class Patch(Protocol):
    @property
    def layers(self) -> NDArray[np.float32]: ...
    @property
    def corner_m(self) -> Pair: ...
    @property
    def cell_m(self) -> float: ...

class Pose(Protocol):
    @property
    def east_m(self) -> float: ...
    @property
    def north_m(self) -> float: ...
    @property
    def up_m(self) -> float: ...
    @property
    def turn_rad(self) -> Vector: ...
    @property
    def gain(self) -> float: ...
    @property
    def noise(self) -> float: ...
    @property
    def slope(self) -> Pair: ...

def costs(
    patch: Patch,
    cells: NDArray[np.float32],
    pose: Pose,
    side: int,
    caps: tuple[float, float, float, float],
    blocks: int,
    range_m: float,
) -> NDArray[np.float32]:
    """[block, cue, north, east], with the pose itself at side // 2. The side is a multiple of 8.

    The cues are intensity and altitude, and the first two `caps` bound one cell's cost in each.
    Altitude's counts again up to the third, times the fourth. The blocks are squares of the scan,
    `blocks` each way out to the range. Offsets follow the pose's slope.
    """
