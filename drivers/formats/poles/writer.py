"""The text of a map that navcore has made."""

import json
from collections.abc import Sequence

import numpy as np

from drivers.formats.poles.csv_file import DEGREES, ORIGIN
from drivers.formats.poles.rows import DEGREE_DECIMALS, FORMAT_VERSION, METRE_DECIMALS
from drivers.geodesy import Origin, degrees_from_local
from navcore.lidar.sightings import MappedPole

_METRES = ("east_m", "north_m", "radius_m", "up_m", "sigma_m")


def csv_text(poles: Sequence[MappedPole], origin: Origin | None) -> str:
    """Each row has the origin and the version, since not every reader passes over comments.

    The version comes last, so that a row which is cut short lacks it.
    """
    header: list[object] = [*_METRES, "sightings"]
    rows: list[list[object]] = []
    for pole in poles:
        metres = (f"{getattr(pole, name):z.{METRE_DECIMALS}f}" for name in _METRES)
        rows.append([*metres, pole.sightings])
    if origin:
        header += [*ORIGIN, *DEGREES]
        for row, degrees in zip(rows, _degrees(poles, origin), strict=True):
            row += [*origin, *(f"{angle:z.{DEGREE_DECIMALS}f}" for angle in degrees)]
    lines = [[*header, "format_version"], *([*row, FORMAT_VERSION] for row in rows)]
    return "".join(",".join(map(str, line)) + "\n" for line in lines)


def geojson_text(poles: Sequence[MappedPole], origin: Origin) -> str:
    """A feature a line, so that two maps can be compared."""
    features = (
        {
            "type": "Feature",
            "geometry": {"type": "Point", "coordinates": [lon_deg, lat_deg]},
            "properties": {
                **{name: round(float(getattr(pole, name)), METRE_DECIMALS) for name in _METRES},
                "sightings": int(pole.sightings),
            },
        }
        for pole, (lat_deg, lon_deg) in zip(poles, _degrees(poles, origin), strict=True)
    )
    head = {"type": "FeatureCollection", "format_version": FORMAT_VERSION}
    opening = json.dumps(head | dict(zip(ORIGIN, origin, strict=True))).removesuffix("}")
    return f'{opening}, "features": [\n' + ",\n".join(map(json.dumps, features)) + "\n]}\n"


def _degrees(poles: Sequence[MappedPole], origin: Origin) -> list[list[float]]:
    enu_m = np.array([(pole.east_m, pole.north_m, pole.up_m) for pole in poles]).reshape(-1, 3)
    degrees = np.column_stack(degrees_from_local(enu_m.round(METRE_DECIMALS), origin))
    return list(degrees.round(DEGREE_DECIMALS).tolist())
