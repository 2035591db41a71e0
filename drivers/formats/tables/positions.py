"""Latitude, longitude and height from the other forms that tables have."""

import math
from collections.abc import Sequence
from functools import partial

from cython_ext.sky import place_of_ecef
from drivers.formats.tables.block import Block, CellError
from drivers.formats.tables.layout import Key
from drivers.formats.tables.units import DEGREES_AND_MINUTES, Units


def from_ecef(
    x_m: Sequence[float], y_m: Sequence[float], z_m: Sequence[float]
) -> list[list[float]]:
    places = list(map(place_of_ecef, zip(x_m, y_m, z_m, strict=True)))
    lats, lons, heights_m = ([place[at] for place in places] for at in range(3))
    return [list(map(math.degrees, lats)), list(map(math.degrees, lons)), heights_m]


def read_angles(
    block: Block, columns: tuple[Key, ...], units: Units, letters: str
) -> Sequence[float]:
    """In degrees. `letters` are the hemispheres, the positive one first."""
    signs = {letters[0]: 1.0, letters[1]: -1.0}
    column, *hemisphere = columns
    angles: Sequence[float]
    if units.name("lat_lon") == DEGREES_AND_MINUTES:
        angles = block.column(column, partial(_from_minutes, signs), math.nan)
    else:
        angles = block.plain(column) or block.column(column, partial(_signed, signs), math.nan)
    if (factor := units.factor("lat_lon")) != 1.0:
        angles = [angle * factor for angle in angles]
    if hemisphere:
        sides = block.column(hemisphere[0], lambda cell: signs[cell.strip().lower()], math.nan)
        angles = [side * abs(angle) for side, angle in zip(sides, angles, strict=True)]
    return angles


def _signed(signs: dict[str, float], cell: str) -> float:
    """As in -33.5, or 33.5 S."""
    cell = cell.strip().lower()
    if sign := signs.get(cell[-1:]):
        return sign * abs(float(cell[:-1].rstrip("° ")))
    return float(cell.rstrip("°"))


def _from_minutes(signs: dict[str, float], cell: str) -> float:
    degrees, minutes = divmod(abs(number := _signed(signs, cell)), 100.0)
    if minutes >= 60.0:
        raise CellError("as ddmm, it has 60 minutes or more")
    return math.copysign(degrees + minutes / 60.0, number)
