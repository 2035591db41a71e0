"""One plane of a whole grid map as an image, of bounded size however large the map is."""

from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from navcore.grid.tiles import CELL_M, TILE_CELLS, Key, Plane, Tile

MOST_PIXELS = 4096  # along each side


class Overview:
    """A pixel is the mean of the cells that were seen in it. Its side is a power of two of them."""

    def __init__(self, keys: Collection[Key], plane: Plane) -> None:
        self._plane = plane
        self._corner = np.min(list(keys), axis=0)
        cells = (np.max(list(keys), axis=0) - self._corner + 1) * TILE_CELLS
        self._pixel_cells = 1 << ((int(cells.max()) - 1) // MOST_PIXELS).bit_length()
        columns, rows = -(-cells // self._pixel_cells)
        self._sums, self._counts = np.zeros((2, rows, columns), np.float32)

    @property
    def pixel_m(self) -> float:
        return self._pixel_cells * CELL_M

    @property
    def south_west_m(self) -> tuple[float, float]:
        """East and north of the image's corner."""
        east_m, north_m = (self._corner * TILE_CELLS * CELL_M).tolist()
        return east_m, north_m

    def draw(self, key: Key, tile: Tile) -> None:
        column, row = (key - self._corner) * TILE_CELLS // self._pixel_cells
        side = max(TILE_CELLS // self._pixel_cells, 1)
        blocks = (side, TILE_CELLS // side) * 2
        place = np.s_[row : row + side, column : column + side]
        self._sums[place] += tile[self._plane].reshape(blocks).sum(axis=(1, 3))
        self._counts[place] += (tile[Plane.COUNT] > 0).reshape(blocks).sum(axis=(1, 3))

    def shades(self) -> tuple[NDArray[np.uint8], tuple[float, float]]:
        """North up, and 0 where nothing was seen; and the values that 1 and 255 stand for."""
        is_seen = self._counts > 0
        means = self._sums[is_seen] / self._counts[is_seen]
        # A few retroreflectors or stray returns must not take all the contrast.
        low, high = np.percentile(means, (1, 99)).tolist() if means.size else (0.0, 0.0)
        shades = np.zeros(is_seen.shape, np.uint8)
        shades[is_seen] = 1 + np.rint(254 * (means.clip(low, high) - low) / (high - low or 1.0))
        return shades[::-1], (low, high)
