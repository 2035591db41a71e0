"""Pole maps: reading any of their formats, and the text that a recording carries."""

import io
from pathlib import Path

from drivers.errors import InputError
from drivers.formats.poles.csv_file import DEGREES, SIZES, read_pole_csv
from drivers.formats.poles.geojson_file import read_pole_geojson
from drivers.formats.poles.rows import DEGREE_DECIMALS, METRE_DECIMALS, check_count
from drivers.formats.text import has_more_lines, open_text, read_text
from drivers.geodesy import Origin
from navcore.lidar.pole_map import MOST_POLES, PoleMap

MOST_BYTES = 500_000_000

_MOST_OTHER_LINES = 100_000  # titles, comments and blank ones


def read_pole_map(path: Path, origin: Origin | None = None) -> PoleMap:
    """CSV or GeoJSON, by its content. `origin` is for a map in metres that stores none."""
    if path.exists() and (not path.is_file() or path.stat().st_size > MOST_BYTES):
        raise InputError(f"{path}: is not a file of up to {MOST_BYTES:,} bytes. Check the name.")
    with open_text(path) as text:
        is_json = text.read(4096).lstrip().startswith("{") or path.suffix.lower() == ".geojson"
    if is_json:
        return read_pole_geojson(path, read_text(path, MOST_BYTES))
    if has_more_lines(path, MOST_POLES + _MOST_OTHER_LINES):
        check_count(MOST_POLES + 1, path)
    with open_text(path) as text:
        return read_pole_csv(path, text, origin)


def pole_map_text(poles: PoleMap) -> str:
    """It holds a map from `read_pole_map` exactly, in at most 43 bytes a pole."""
    row = f"%.{DEGREE_DECIMALS}f,%.{DEGREE_DECIMALS}f,%.{METRE_DECIMALS}f,%.{METRE_DECIMALS}f\n"
    radius_m = poles.radius_m.clip(min=10.0**-METRE_DECIMALS)  # zero is no radius
    degrees = (column.round(DEGREE_DECIMALS) for column in (poles.lat_deg, poles.lon_deg))
    columns = ((column + 0.0).tolist() for column in (*degrees, radius_m, poles.sigma_m))
    rows = "".join(map(row.__mod__, zip(*columns, strict=True)))
    return ",".join((*DEGREES, *SIZES)) + "\n" + rows.replace("nan", "")


def parse_pole_map(text: str, name: str) -> PoleMap:
    return read_pole_csv(Path(name), io.StringIO(text, newline=None), None)
