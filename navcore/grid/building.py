"""The tiles of a grid map, from scans with known poses."""

import math
from collections.abc import Iterable, Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cython_ext.grid_cells import gather
from cython_ext.tuples import Vector
from navcore.grid.points import level_points
from navcore.grid.tiles import CELL_M, TILE_CELLS, TILE_M, GridMap, Key, Plane, Tile
from navcore.lidar.sweep_motion import PosedScan, with_knots

RANGE_M = 40.0
LEAST_STEP_M = 0.2  # between two scans that count, or a wait at a light would outweigh the drive
OPEN_TILES = 24  # of 2.6 MB. A scan reaches 16 at most
MEMORY_RETURNS = 16  # what earlier drives still weigh in a cell that a later one barely saw

_MOMENTS = (
    (Plane.INTENSITY, Plane.INTENSITY_VARIANCE),
    (Plane.ALTITUDE, Plane.ALTITUDE_VARIANCE),
)


class _HeldMap(NamedTuple):
    origin: Vector | None
    tiles: dict[Key, Tile]

    def tile(self, key: Key) -> "Tile | None":
        return self.tiles.get(key)


def in_memory(scans: Iterable[PosedScan], origin: Vector | None) -> GridMap:
    """A map for simulations and tests. It takes 1.3 MB a tile, or about 150 MB a kilometre."""
    tiles: dict[Key, Tile] = {}
    for key, tile in visits(scans):
        tiles[key] = pooled(tiles[key], tile) if key in tiles else tile
    return _HeldMap(origin, tiles)


def visits(scans: Iterable[PosedScan]) -> Iterator[tuple[Key, Tile]]:
    """What was seen of each tile, once the vehicle has left it. The scans come in time order.

    On a route that comes back, so does the key: its tiles are to be `pooled`.
    """
    held: dict[Key, NDArray[np.float64]] = {}  # [north, east, Plane], the longest unseen first
    for posed in _spaced(with_knots(scans)):
        points = level_points(posed.scan, posed.knots or (), RANGE_M)
        east_m, north_m, up_m = posed.position_m
        for key in product(_tiles_along(east_m, points[:, 0]), _tiles_along(north_m, points[:, 1])):
            cells = held[key] if key in held else np.zeros((TILE_CELLS, TILE_CELLS, len(Plane)))
            lidar_m = east_m - key[0] * TILE_M, north_m - key[1] * TILE_M, up_m
            if gather(points, lidar_m, CELL_M, cells):
                held.pop(key, None)
                held[key] = cells
        for key in list(held)[:-OPEN_TILES]:
            yield key, _as_tile(held.pop(key))
    for key in list(held):
        yield key, _as_tile(held.pop(key))


def pooled(first: Tile, second: Tile) -> Tile:
    """As if the returns of both had been gathered into one."""
    return _mixed(first, second, first[Plane.COUNT])


def updated(earlier: Tile, later: Tile) -> Tile:
    """Where a later drive saw a cell well, it weighs at least as much as all those before it."""
    most = np.maximum(later[Plane.COUNT], MEMORY_RETURNS)
    return _mixed(earlier, later, np.minimum(earlier[Plane.COUNT], most))


def _mixed(first: Tile, second: Tile, first_weight: NDArray[np.float32]) -> Tile:
    second_weight = second[Plane.COUNT].astype(float)
    share = second_weight / np.maximum(first_weight + second_weight, 1.0)
    tile = np.empty_like(first)
    tile[Plane.COUNT] = first[Plane.COUNT] + second[Plane.COUNT]
    for mean, variance in _MOMENTS:
        step = second[mean].astype(float) - first[mean]
        tile[mean] = first[mean] + share * step
        within = (1.0 - share) * first[variance] + share * second[variance]
        tile[variance] = within + share * (1.0 - share) * step**2
    return tile


def _spaced(scans: Iterable[PosedScan]) -> Iterator[PosedScan]:
    last_m = None
    for posed in scans:
        if last_m is None or math.dist(posed.position_m, last_m) >= LEAST_STEP_M:
            last_m = posed.position_m
            yield posed


def _tiles_along(lidar_m: float, points_m: NDArray[np.float32]) -> range:
    first, last = (
        math.floor((lidar_m + float(end_m)) / TILE_M)
        for end_m in (points_m.min(initial=0.0), points_m.max(initial=0.0))
    )
    return range(first, last + 1)


def _as_tile(cells: NDArray[np.float64]) -> Tile:
    return np.ascontiguousarray(np.moveaxis(cells, -1, 0), np.float32)
