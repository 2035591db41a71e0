"""Pole maps as GeoJSON (RFC 7946): a Point for each pole."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
from msgspec import Struct

from drivers.errors import InputError
from drivers.formats.nesting import shallow_json
from drivers.formats.poles.rows import Rows, check_count, check_version
from drivers.geodesy import MOST_STREET_LAT_DEG
from navcore.lidar.pole_map import PoleMap

_WGS_84 = re.compile(r".*\b(CRS:?84h?|4326|4979)", re.IGNORECASE)


class _Geometry(Struct, gc=False):
    type: str
    coordinates: Any = None
    crs: Any = None


class _Feature(Struct, gc=False):
    geometry: _Geometry | None = None
    properties: dict[str, Any] | None = None
    crs: Any = None


class _Document(Struct):
    type: str
    format_version: Any = None
    crs: Any = None
    features: list[msgspec.Raw] | None = None


def read_pole_geojson(path: Path, text: str) -> PoleMap:
    document, features = _features(path, text)
    decode, poles = msgspec.json.Decoder(_Feature).decode, []
    for number, feature in enumerate(features, 1):
        try:
            poles.append(_pole(decode(feature)))
        except (ValueError, OverflowError) as error:
            raise InputError(
                f"{path}, feature {number}: {str(error)[:200]}. Correct it, or remove it."
            ) from None
    lon, lat, radius_m, sigma_m = np.array(poles, dtype=float).reshape(-1, 4).T
    rows = Rows(path, "feature", range(1, len(poles) + 1))
    if document.format_version is None:
        advice = "GeoJSON has WGS 84 degrees, longitude first: check that they are not swapped"
        rows.require(abs(lat) <= MOST_STREET_LAT_DEG, "the latitude", lat, advice)
    return rows.pole_map(lat, lon, radius_m, sigma_m)


def _features(path: Path, text: str) -> tuple[_Document, list[msgspec.Raw]]:
    try:
        document = msgspec.json.decode(shallow_json(text, path), type=_Document)
        if document.format_version is not None:
            check_version(document.format_version, path)
        _check_crs(document.crs)
    except ValueError as error:
        raise InputError(
            f"{path}{_line_of(error, text)}: {str(error)[:200]}. "
            "Export it as GeoJSON in WGS 84 (EPSG:4326)."
        ) from None
    if document.type == "Feature":
        return document, [msgspec.Raw(text)]
    if document.type == "Point":
        return document, [msgspec.Raw(f'{{"geometry":{text}}}')]
    if document.type != "FeatureCollection" or document.features is None:
        raise InputError(
            f"{path}: is a {document.type[:40]} without features. "
            "Export a FeatureCollection with a Point for each pole."
        )
    check_count(len(document.features), path)
    return document, document.features


def _line_of(error: Exception, text: str) -> str:
    if not (found := re.search(r"\(byte (\d+)\)", str(error))):
        return ""
    line = text.encode().count(b"\n", 0, int(found[1])) + 1
    return f", line {line}"


def _check_crs(crs: Any) -> None:
    """The member is from before the RFC, and GIS programs still write it."""
    match crs:
        case None:
            return
        case {"properties": {"name": name} | {"code": name}} | name:
            if not _WGS_84.fullmatch(str(name)):
                raise ValueError(f"its crs is {name}, not longitude and latitude on WGS 84")


def _pole(feature: _Feature) -> tuple[float, float, float | None, float | None]:
    geometry = feature.geometry
    if geometry is None or geometry.type != "Point":
        raise ValueError(f"its geometry is {geometry.type if geometry else 'missing'}, not a Point")
    if crs := feature.crs or geometry.crs:
        _check_crs(crs)
    position = geometry.coordinates
    if (
        type(position) is not list
        or len(position) < 2
        or not {*map(type, position)} <= {int, float}
    ):
        raise ValueError(f"its coordinates cannot be {position}")
    lon_deg, lat_deg = float(position[0]), float(position[1])
    properties = {key.lower(): value for key, value in (feature.properties or {}).items()}
    return lon_deg, lat_deg, _size(properties, "radius_m"), _size(properties, "sigma_m")


def _size(properties: dict[str, Any], name: str) -> float | None:
    """Converters from CSV and OpenStreetMap write numbers as strings."""
    value = properties.get(name)
    if value is None or value == "":
        return None
    with suppress(ValueError):
        if type(value) in (int, float, str):
            return float(value)
    raise ValueError(f"{name} cannot be {value!r}")
