"""GeoJSON (RFC 7946), as GIS programs and OpenStreetMap's converters write it."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from drivers.city.frame import check_degrees
from drivers.errors import InputError
from drivers.formats.nesting import parse_json
from drivers.geodesy import Floats

_PACKED_TAG = re.compile(r'"([^"]+)"=>"((?:[^"\\]|\\.)*)"')  # GDAL's other_tags


class Item(NamedTuple):
    """A feature. Its positions are longitude and latitude, (k, 2)."""

    number: int  # from 1
    properties: dict[str, str]  # those that have a value, by their names in lower case
    lines: list[Floats]
    polygons: list[list[Floats]]


def geojson_items(path: Path, text: str) -> Iterator[Item]:
    for number, feature in enumerate(_features(path, text), 1):
        try:
            if not isinstance(feature, dict):
                raise ValueError("it is not an object")
            item = Item(number, _properties(feature.get("properties")), [], [])
            _gather(feature.get("geometry"), item)
        except ValueError as error:
            raise InputError(f"{path}, feature {number}: {error}.") from None
        yield item


def _features(path: Path, text: str) -> list[Any]:
    document = parse_json(text, path, "Export it as GeoJSON")
    match document:
        case {"features": list(features)}:
            return features
        case {"geometry": _}:
            return [document]
        case {"coordinates": _} | {"geometries": _}:
            return [{"geometry": document}]
    raise InputError(f"{path}: is JSON without features or a geometry. Export it as GeoJSON.")


def _properties(properties: Any) -> dict[str, str]:
    if not isinstance(properties, dict):
        return {}
    nested = properties.get("tags")
    packed = dict(_PACKED_TAG.findall(str(properties.get("other_tags"))))
    merged = packed | (nested if isinstance(nested, dict) else {}) | properties
    # A table's empty cell comes as null, as "" or as NaN, which is not equal to itself.
    texts = {k: _text(v) for k, v in merged.items() if v is not None and v == v}
    return {key.strip().lower(): text for key, text in texts.items() if text}


def _text(value: Any) -> str:
    return ("yes" if value else "no") if isinstance(value, bool) else str(value).strip()


def _gather(geometry: Any, item: Item) -> None:
    match geometry:
        case None | {"type": "Point" | "MultiPoint"}:
            pass
        case {"type": "LineString", "coordinates": line}:
            item.lines.append(_positions(line))
        case {"type": "MultiLineString", "coordinates": list(lines)}:
            item.lines.extend(map(_positions, lines))
        case {"type": "Polygon", "coordinates": list(rings)}:
            item.polygons.append(list(map(_positions, rings)))
        case {"type": "MultiPolygon", "coordinates": list(polygons)}:
            for rings in polygons:
                _gather({"type": "Polygon", "coordinates": rings}, item)
        case {"type": "GeometryCollection", "geometries": list(members)}:
            for member in members:
                _gather(member, item)
        case _:
            raise ValueError(f"{json.dumps(geometry)[:60]} is not a geometry. Correct or remove it")


def _positions(listed: Any) -> Floats:
    try:
        if not all(type(position) is list for position in listed):
            raise TypeError
        positions = np.array([(float(lon), float(lat)) for lon, lat, *_ in listed]).reshape(-1, 2)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(
            f"{json.dumps(listed)[:60]} is not a list of positions. Correct or remove it"
        ) from None
    check_degrees(positions)
    return positions
