"""A picture of a grid map, into a file."""

from pathlib import Path

import numpy as np
from msgspec import Struct

from drivers.errors import InputError
from drivers.formats.grid_map import StoredMap
from drivers.formats.png import png_bytes
from drivers.formats.staging import staged_file
from navcore.grid.overview import Overview
from navcore.grid.tiles import Plane, TileError

_UNMAPPED = (16, 24, 48)
_RAMPS = {
    Plane.INTENSITY: ((0, 0, 0), (255, 255, 255)),
    Plane.ALTITUDE: ((50, 60, 150), (30, 150, 140), (150, 210, 80), (255, 245, 190)),
}


class Picture(Struct, frozen=True):
    picture: str
    width: int
    height: int
    pixel_m: float
    south_west_m: tuple[float, float]
    darkest: float  # the layer's value there
    brightest: float


def draw_map(grid_map: StoredMap, plane: Plane, out: Path, warnings: list[str]) -> Picture:
    if out.suffix.lower() != ".png":
        raise InputError(f"{out}: the picture is a PNG file. Give an --out that ends in .png.")
    if plane is Plane.INTENSITY and not grid_map.summary.has_intensity:
        raise InputError(f"{grid_map.folder}: has no intensities. Give --layer altitude.")
    keys = sorted(grid_map.digests())
    overview = Overview(keys, plane)
    with staged_file(out) as file:
        for key in keys:
            try:
                if (tile := grid_map.tile(key)) is not None:
                    overview.draw(key, tile)
            except TileError as error:
                warnings.append(str(error))
        shades, span = overview.shades()
        ramp = np.array(_RAMPS[plane])
        stops = np.linspace(0, len(ramp) - 1, 255)
        colours = np.transpose([np.interp(stops, range(len(ramp)), part) for part in ramp.T])
        file.buffer.write(
            png_bytes(shades, np.vstack((_UNMAPPED, colours)).round().astype(np.uint8))
        )
    height, width = shades.shape
    return Picture(str(out), width, height, overview.pixel_m, overview.south_west_m, *span)
