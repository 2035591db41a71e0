"""Whether the maps can be read, and reach to where the vehicle stands."""

import math
from collections.abc import Iterator
from itertools import product

from msgspec.structs import replace

from drivers.errors import InputError
from navapp.check.lines import Line
from navapp.config import Config
from navcore import GnssFix
from navcore.grid.tiles import TILE_M, TileError

NEAR_M = 100.0
_ELSEWHERE = "check that it is this district's map, and its origin"


def without_maps(config: Config) -> Config:
    """So that a bad map does not keep the devices from being checked."""
    gnss, lidar = config.gnss, config.lidar
    return replace(
        config,
        gnss=replace(gnss, raw=gnss.raw and replace(gnss.raw, buildings=None)),
        lidar=lidar and replace(lidar, map=None, grid=None),
    )


def map_lines(config: Config, fix: GnssFix | None) -> Iterator[Line]:
    if config.lidar and not config.lidar.has_map:
        detail = "there is none, so the LiDAR's scans are not fused"
        yield Line("lidar map", "warning", detail, "build one with navcore map --recording")
    for name, judge in (("pole map", _poles), ("grid map", _grid), ("buildings", _buildings)):
        try:
            yield from judge(name, config, fix)
        except (InputError, TileError) as error:
            yield Line(name, "fail", str(error))


def _poles(name: str, config: Config, fix: GnssFix | None) -> Iterator[Line]:
    if (poles := config.pole_map()) is None:
        return
    place = fix and (math.radians(fix.lat_deg), math.radians(fix.lon_deg), fix.height_m)
    if place and not poles.near(place, NEAR_M):
        detail = f"none of its {len(poles)} poles is within {NEAR_M:g} m"
        yield Line(name, "warning", detail, _ELSEWHERE)
    else:
        yield Line(name, "ok", f"{len(poles)} poles")


def _grid(name: str, config: Config, fix: GnssFix | None) -> Iterator[Line]:
    if not ((grid := config.grid_map()) and grid.origin):
        return
    if not fix:
        yield Line(name, "ok", "its index can be read")
        return
    from drivers.geodesy import ecef_m, rot_enu_ecef  # they need NumPy

    from_origin_m = ecef_m((fix.lat_deg, fix.lon_deg, fix.height_m)) - ecef_m(grid.origin)
    east, north, _ = (int(m // TILE_M) for m in rot_enu_ecef(grid.origin) @ from_origin_m)
    around = product(range(east - 1, east + 2), range(north - 1, north + 2))
    if tiles := sum(grid.tile(key) is not None for key in around):
        yield Line(name, "ok", f"it has {tiles} of the 9 tiles around the vehicle")
    else:
        yield Line(name, "warning", "it has no tile around the vehicle", _ELSEWHERE)


def _buildings(name: str, config: Config, fix: GnssFix | None) -> Iterator[Line]:
    if config.buildings():
        yield Line(name, "ok", "their map can be read")
