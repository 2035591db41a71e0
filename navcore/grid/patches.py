"""The part of a map around the vehicle, in bounded memory."""

import math
from itertools import product
from typing import NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from cython_ext.grid_images import Layer, smoothed
from cython_ext.tuples import Pair
from navcore.grid.tiles import CELL_M, TILE_CELLS, GridMap, Key, TileError

Layers: TypeAlias = NDArray[np.float32]  # [Layer, north, east]

SLACK_M = 6.0  # that the vehicle drives before the patch is laid anew
AHEAD_M = 2.0 * SLACK_M


class Patch(NamedTuple):
    layers: Layers
    corner_m: Pair
    cell_m: float

    def coarser(self) -> Self:
        """The layers are smooth, so every other cell can stand for four."""
        east_m, north_m = (each_m - self.cell_m / 2.0 for each_m in self.corner_m)
        layers = np.ascontiguousarray(self.layers[:, ::2, ::2])
        return self._replace(layers=layers, corner_m=(east_m, north_m), cell_m=2.0 * self.cell_m)


class Patches:
    """It holds the tiles of one patch and of the next, and forgets those used longest ago."""

    def __init__(self, grid_map: GridMap, reach_m: float) -> None:
        self._map, self._half = grid_map, math.ceil((reach_m + SLACK_M) / CELL_M)
        self._most_tiles = (math.ceil(2 * self._half / TILE_CELLS) + 2) ** 2
        self._tiles: dict[Key, Layers | None] = {}
        self._centre_m = math.inf, math.inf
        self._troubles: list[str] = []

    def around(self, centre_m: Pair) -> tuple[Patch, Patch]:
        """Fine and coarse."""
        if math.dist(centre_m, self._centre_m) > SLACK_M:
            fine = self._laid(centre_m)
            self._centre_m, self._patches = centre_m, (fine, fine.coarser())
        return self._patches

    def load_ahead(self, centre_m: Pair, heading: Pair) -> None:
        """The tiles of the patch that is next in that direction."""
        share = AHEAD_M / (math.hypot(*heading) or math.inf)
        ahead_m = centre_m[0] + share * heading[0], centre_m[1] + share * heading[1]
        for key in self._keys(*self._first_cells(ahead_m)):
            self._tile(key)

    def take_troubles(self) -> tuple[str, ...]:
        """The tiles that could not be read, since the last call. They count as not mapped."""
        troubles, self._troubles = self._troubles, []
        return tuple(troubles)

    def _first_cells(self, centre_m: Pair) -> tuple[int, int]:
        """Even, so that the coarse cells do not depend on where the patch was laid."""
        east, north = (2 * math.floor((each_m / CELL_M - self._half) / 2) for each_m in centre_m)
        return east, north

    def _keys(self, east: int, north: int) -> list[Key]:
        columns, rows = (
            range(first // TILE_CELLS, (first + 2 * self._half - 1) // TILE_CELLS + 1)
            for first in (east, north)
        )
        return list(product(columns, rows))

    def _laid(self, centre_m: Pair) -> Patch:
        (east, north), side = self._first_cells(centre_m), 2 * self._half
        layers = np.zeros((Layer.LAYERS, side, side), np.float32)
        for key in self._keys(east, north):
            if (tile := self._tile(key)) is not None:
                columns, own_columns = _overlap(key[0] * TILE_CELLS - east, side)
                rows, own_rows = _overlap(key[1] * TILE_CELLS - north, side)
                layers[:, rows, columns] = tile[:, own_rows, own_columns]
        return Patch(layers, (east * CELL_M, north * CELL_M), CELL_M)

    def _tile(self, key: Key) -> Layers | None:
        tiles = self._tiles
        tiles[key] = tiles.pop(key) if key in tiles else self._loaded(key)
        if len(tiles) > self._most_tiles:
            del tiles[next(iter(tiles))]
        return tiles[key]

    def _loaded(self, key: Key) -> Layers | None:
        try:
            tile = self._map.tile(key)
        except TileError as error:
            self._troubles.append(str(error))
            return None
        return None if tile is None else smoothed(tile)


def _overlap(start: int, side: int) -> tuple[slice, slice]:
    """Of a tile that starts at that cell of the patch: in the patch, and in the tile."""
    first, end = max(start, 0), min(start + TILE_CELLS, side)
    return slice(first, end), slice(first - start, end - start)
