"""Pole maps as tables: in degrees, in metres from an origin, or in UTM."""

import math
import re
from functools import lru_cache
from pathlib import Path
from typing import TextIO

import numpy as np

from drivers.errors import InputError
from drivers.formats.poles.rows import Rows, check_count, check_version
from drivers.formats.tables.block import Block
from drivers.formats.tables.table import Table
from drivers.geodesy import SEMI_MAJOR_M, Floats, Origin, degrees_from_local, degrees_from_utm
from navcore.lidar.pole_map import MOST_LAT_DEG, PoleMap
from navcore.measurements import MAX_HEIGHT_M

DEGREES, METRES, SIZES = ("lat_deg", "lon_deg"), ("east_m", "north_m"), ("radius_m", "sigma_m")
ORIGIN = ("origin_lat_deg", "origin_lon_deg", "origin_height_m")
FARTHEST_M = 50_000.0  # from an origin

_AGREEING_M = 0.02  # a spreadsheet rounds degrees by up to a centimetre
_EASTINGS_M = (-200_000.0, 1_200_000.0)  # Norway uses one zone from coast to coast
_BAND_S_M = (3_540_000.0, 4_440_000.0)  # the northings of 32 to 40 degrees north
_UTM = r"utm(?:zone)?(\d\d?(?:north|south|n|s)??)?"
_EAST, _NORTH = "east|easting|x", "north|northing|y"
_SPELLINGS = {  # without punctuation, and so without the Ø that a legacy code page has lost
    "lat_deg": "lat(?:itude)?(?:deg|degrees)?",
    "lon_deg": "(?:lon|long|lng|longitude)(?:deg|degrees)?",
    "east_m": f"(?:{_EAST})m?|{_UTM}(?:{_EAST}|e|[oöø]?st)m?|(?:{_EAST}|e|[oöø]?st){_UTM}m?",
    "north_m": f"(?:{_NORTH})m?|{_UTM}(?:{_NORTH}|n|nord)m?|(?:{_NORTH}|n|nord){_UTM}m?",
    "up_m": "(?:up|z)m?",
    "radius_m": "radiusm?",
    "sigma_m": "sigmam?",
    "utm_zone": "(?:utm)?zone",
    **{name: name.replace("_", "") for name in (*ORIGIN, "format_version")},
}


def read_pole_csv(path: Path, text: TextIO, origin: Origin | None) -> PoleMap:
    table = Table(path, text, DEGREES, _usual_name, instead=METRES)
    has_metres = set(METRES) <= set(table.names)
    if has_metres and any(map(table.has, ORIGIN)):
        table.require(ORIGIN)
        rows, columns = _read(table, (*METRES, *ORIGIN), ("up_m", *DEGREES))
        lat, lon = _from_stored_origin(rows, columns, origin)
    elif set(DEGREES) <= set(table.names):
        rows, columns = _read(table, DEGREES, ())
        lat, lon = columns["lat_deg"], columns["lon_deg"]
    else:
        rows, columns = _read(table, METRES, ("up_m",))
        lat, lon = _from_metres(table, rows, columns, origin)
    return rows.pole_map(lat, lon, columns["radius_m"], columns["sigma_m"])


def _spelling(name: str) -> tuple[str, str]:
    """A column's usual name, and the UTM zone that it states, if any."""
    letters = re.sub(r"[\W_]", "", name)
    for usual, pattern in _SPELLINGS.items():
        if found := re.fullmatch(pattern, letters):
            return usual, "".join(found.groups(""))
    return name, ""


def _usual_name(name: str) -> str:
    return _spelling(name)[0]


def _read(
    table: Table, required: tuple[str, ...], optional: tuple[str, ...]
) -> tuple[Rows, dict[str, Floats]]:
    """An empty cell of an optional column is NaN."""
    optional = (*optional, *SIZES)
    names = [name for name in (*required, *optional) if table.has(name)]
    has_zones = required == METRES and table.has("utm_zone")
    parts, count = [], 0
    for block in table:
        check_count(count := count + len(block), table.path)
        if table.has("format_version"):
            _check_versions(block, table.path)
        part = [
            block.numbers(name) if name in required else block.optional_numbers(name, math.nan)
            for name in names
        ]
        if has_zones:
            part += [block.column("utm_zone", read, math.nan) for read in (_zone, _is_bare_s)]
        if block.faults:
            fault = block.faults[min(block.faults)]
            raise InputError(f"{table.path}, {fault}. Correct the row, or remove it.")
        if table.names[0] not in _SPELLINGS and (unsure := block.commented_rows()):
            raise InputError(
                f"{table.path}, line {unsure[0]}: may be a comment, or a pole whose name begins "
                "with #. Remove the line, or the #."
            )
        parts.append(np.array([block.lines, *part], dtype=float))
    lines, *values = np.concatenate(parts, axis=1)
    rows = Rows(table.path, "line", lines.astype(np.int64))
    columns = dict(zip((*names, "utm_zone", "is_bare_s"), values, strict=False))
    for name in names:
        is_sound = np.isfinite(columns[name]) if name in required else ~np.isinf(columns[name])
        rows.require(is_sound, name, columns[name], "Correct the row, or remove it")
    return rows, dict.fromkeys(optional, np.full(count, np.nan)) | columns


def _check_versions(block: Block, path: Path) -> None:
    """Before the other cells, which a later version may write in another way."""
    for version in set(block.numbers("format_version")):
        if math.isfinite(version):
            check_version(int(version) if version.is_integer() else version, path)


def _from_stored_origin(
    rows: Rows, columns: dict[str, Floats], given: Origin | None
) -> tuple[Floats, Floats]:
    """Each row has its own, so that maps can be joined."""
    for name, most in zip(ORIGIN, (MOST_LAT_DEG, 360.0, MAX_HEIGHT_M), strict=True):
        rows.require(abs(columns[name]) <= most, name, columns[name], f"It is within ±{most:g}")
    if given:
        advice = "That is not lidar.map_origin: remove the setting, as the map stores its origin"
        for name, value, slack in zip(ORIGIN, given, (1e-7, 1e-7, 1.0), strict=True):
            off = columns[name] - value
            off = (off + 180.0) % 360.0 - 180.0 if name == ORIGIN[1] else off
            rows.require(abs(off) <= slack, name, columns[name], advice)
    lat, lon = _from_local(rows, columns, np.column_stack([columns[name] for name in ORIGIN]))
    advice = "That is not where east_m and north_m put the pole: correct it, or leave it empty"
    for name, angle, shrink in (("lat_deg", lat, 1.0), ("lon_deg", lon, np.cos(np.radians(lat)))):
        off_m = np.radians((columns[name] - angle + 180.0) % 360.0 - 180.0) * SEMI_MAJOR_M * shrink
        rows.require(~(abs(off_m) > _AGREEING_M), name, columns[name], advice)
    return lat, lon


def _from_metres(
    table: Table, rows: Rows, columns: dict[str, Floats], origin: Origin | None
) -> tuple[Floats, Floats]:
    east_m, north_m = columns["east_m"], columns["north_m"]
    is_far = max(abs(east_m).max(initial=0.0), abs(north_m).max(initial=0.0)) > FARTHEST_M
    stated = {_spelling(table.header[table.names.index(name)])[1] for name in METRES} - {""}
    if len(stated) > 1:
        raise InputError(f"{table.path}: the header states two UTM zones. Correct it.")
    if stated:
        zone, ones = stated.pop(), np.ones(len(east_m))
        columns["utm_zone"], columns["is_bare_s"] = _zone(zone) * ones, _is_bare_s(zone) * ones
        return _from_utm(rows, columns)
    if is_far and "utm_zone" in columns:  # near an origin, a zone is something else
        return _from_utm(rows, columns)
    _require_near(rows, columns)
    if origin is None:
        raise InputError(
            f"{table.path}: is in metres and has no origin, so it cannot be navigated with. "
            "Set lidar.map_origin, or make the map with --origin."
        )
    points = np.column_stack((east_m, north_m))
    is_like_origin = (abs(np.sort(points) - sorted(origin[:2])) < 0.5).all()
    if "east_m" not in table.header and len(points) and is_like_origin:
        raise InputError(
            f"{table.path}: the coordinates look like degrees. "
            "Name the columns lon_deg and lat_deg, or else east_m and north_m."
        )
    return _from_local(rows, columns, np.array(origin))


def _require_near(rows: Rows, columns: dict[str, Floats]) -> None:
    advice = (
        f"That is over {FARTHEST_M / 1000:g} km from an origin. "
        "If it is UTM, add a column utm_zone with cells like 33N"
    )
    for name in METRES:
        rows.require(abs(columns[name]) <= FARTHEST_M, name, columns[name], advice)


def _from_local(rows: Rows, columns: dict[str, Floats], origin: Floats) -> tuple[Floats, Floats]:
    _require_near(rows, columns)
    east_m, north_m, up_m = columns["east_m"], columns["north_m"], columns["up_m"]
    rows.require(~(abs(up_m) > MAX_HEIGHT_M), "up_m", up_m, "Give metres above the origin")
    at_origin_height_m = -(east_m**2 + north_m**2) / (2 * SEMI_MAJOR_M)
    up_m = np.where(np.isnan(up_m), at_origin_height_m, up_m)
    return degrees_from_local(np.column_stack((east_m, north_m, up_m)), origin)


def _from_utm(rows: Rows, columns: dict[str, Floats]) -> tuple[Floats, Floats]:
    east_m, north_m, zone = columns["east_m"], columns["north_m"], columns["utm_zone"]
    advice = "Write a zone from 1 to 60, like 33N or 56 south"
    rows.require(np.isfinite(zone), "the UTM zone", zone, advice)
    advice = "Give metres, and check that easting and northing are not swapped"
    is_in_zone = (east_m >= _EASTINGS_M[0]) & (east_m <= _EASTINGS_M[1])
    rows.require(is_in_zone, "the easting", east_m, advice)
    rows.require((north_m >= 0.0) & (north_m <= 1e7), "the northing", north_m, advice)
    is_ambiguous = (columns["is_bare_s"] > 0) & (north_m > _BAND_S_M[0]) & (north_m < _BAND_S_M[1])
    advice = "There, the zone's S may mean south or a northern band: write south or north"
    rows.require(~is_ambiguous, "the northing", north_m, advice)
    return degrees_from_utm(east_m, north_m, zone)


@lru_cache
def _zone(cell: str) -> float:
    """Negative in the south, and NaN if it is no zone."""
    found = re.fullmatch(r"(\d\d?)(?:\.0*)? ?(north|south|[c-x]?)", cell.strip().lower())
    if not (found and 1 <= (number := int(found[1])) <= 60):
        return math.nan
    return -number if found[2] in ("s", "south") or "c" <= found[2] <= "m" else number


def _is_bare_s(cell: str) -> float:
    return float(cell.strip().endswith(("s", "S")))
