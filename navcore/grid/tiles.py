"""What a grid map is: square cells in square tiles, in one east-north-up frame."""

from enum import IntEnum
from typing import TYPE_CHECKING, Protocol, TypeAlias

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

CELL_M = 0.125
TILE_CELLS = 256
TILE_M = CELL_M * TILE_CELLS

Key: TypeAlias = tuple[int, int]  # a tile's south-west corner, east and north, in tiles
Tile: TypeAlias = "NDArray[np.float32]"  # [Plane, north, east]


class Plane(IntEnum):
    """All are zero in a cell that no return fell in."""

    COUNT = 0
    INTENSITY = 1  # from 0 to 255
    INTENSITY_VARIANCE = 2
    ALTITUDE = 3  # up from the frame's origin, m
    ALTITUDE_VARIANCE = 4


class TileError(Exception):
    """The map should have this tile, but it is missing or damaged. The message says which."""


class GridMap(Protocol):
    @property
    def origin(self) -> tuple[float, float, float] | None:
        """Of the frame: latitude and longitude in degrees, and height."""

    def tile(self, key: Key) -> "Tile | None":
        """None where nothing was mapped. It may raise TileError, and may be slow."""
