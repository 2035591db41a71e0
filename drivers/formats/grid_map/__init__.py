"""A grid map on disk: a folder with an index, and a compressed file for each tile."""

from drivers.formats.grid_map.reader import StoredMap, open_grid_map
from drivers.formats.grid_map.writer import build_grid_map

__all__ = ["StoredMap", "build_grid_map", "open_grid_map"]
