"""The features of a file of buildings, whatever its format."""

import bz2
import gzip
import re
from collections.abc import Iterator
from pathlib import Path

import shapely

from drivers.city.features import Feature, area_of, has, is_area, is_building
from drivers.city.geojson import Item, geojson_items
from drivers.city.osm import osm_features
from drivers.errors import InputError
from drivers.formats.packing import GZIP_MAGIC, Opener, Unpacked
from drivers.formats.text import damaged_gzip, open_bytes, open_text, read_text

MOST_BYTES = 200_000_000
MOST_UNPACKED_BYTES = 4_000_000_000  # of OpenStreetMap's XML, which is streamed

_CUT_IT = "Cut the map to your district, for example with `osmium extract`"
_OPENERS: dict[str, Opener] = {"osm.gz": gzip.open, "osm.bz2": bz2.open}
_DECLARATION = re.compile(r"\A\s*<\?xml[^>]*>")
# What Overture, OSM Buildings and GIS tables call OpenStreetMap's keys.
_ALIASES = {
    **dict.fromkeys(("height_m", "building:height", "building_height"), "height"),
    **dict.fromkeys(("levels", "building_levels", "num_floors", "floors"), "building:levels"),
    **dict.fromkeys(("minheight", "min_height_m"), "min_height"),
    **dict.fromkeys(("minlevel", "min_level", "min_floor"), "building:min_level"),
    "building_min_level": "building:min_level",
    "building_part": "building:part",
}


def read_features(path: Path) -> Iterator[Feature]:
    """In degrees. The format is told by the content."""
    if path.exists() and (not path.is_file() or path.stat().st_size > MOST_BYTES):
        raise InputError(f"{path}: is not a file of up to {MOST_BYTES:,} bytes. {_CUT_IT}.")
    with open_bytes(path) as raw:
        start = raw.read(32)
    if b"OSMHeader" in start:
        return osm_features(path, "pbf")
    if start.startswith(b"BZh") and "json" not in path.name.lower():
        return _xml_features(path, "osm.bz2")
    with open_text(path) as text:
        head = text.read(4096).lstrip()
    if head.startswith("<"):
        return _xml_features(path, "osm.gz" if start.startswith(GZIP_MAGIC) else "osm")
    if head.startswith("{"):
        return _geojson_features(list(geojson_items(path, read_text(path, MOST_BYTES))))
    why = f"starts with {head[:20]!a}" if head else "is empty"
    raise InputError(
        f"{path}: is not a map, as it {why}. Name an .osm.pbf, .osm or GeoJSON file of buildings."
    )


def _xml_features(path: Path, file_format: str) -> Iterator[Feature]:
    """What is packed is gone through once first, since osmium unpacks without any limit."""
    with open_bytes(path) as raw:
        if file_format == "osm":
            start = raw.read(32)
        else:
            start = _checked_start(path, Unpacked(path, raw, _OPENERS[file_format]))
    if b"\0" not in start[:32]:
        return osm_features(path, file_format)
    # An editor that saves as UTF-16 leaves the declaration of UTF-8, and osmium believes that.
    return osm_features(path, "osm", _DECLARATION.sub("", read_text(path, MOST_BYTES)).encode())


def _checked_start(path: Path, unpacked: Unpacked) -> bytes:
    start, size = b"", 0
    for chunk in unpacked:
        start, size = start or chunk, size + len(chunk)
        if size > MOST_UNPACKED_BYTES:
            raise InputError(f"{path}: unpacks to over {MOST_UNPACKED_BYTES:,} bytes. {_CUT_IT}.")
    if unpacked.fault:
        raise damaged_gzip(path, unpacked.fault.replace("gzip", "packed"))
    return start


def _geojson_features(items: list[Item]) -> Iterator[Feature]:
    """Every polygon is a building, unless the file marks some as such and this has no height."""
    tagged = [{_ALIASES.get(k, k): v for k, v in item.properties.items()} for item in items]
    marks_buildings = any(has(tags, "building") for tags in tagged)
    for item, tags in zip(items, tagged, strict=True):
        name = f"feature {item.number}"
        is_way = has(tags, "highway", "bridge")
        is_implied = not marks_buildings or has(tags, "height", "building:levels")
        if is_implied and not (is_area(tags) or is_way):
            tags = {"building": "yes"} | tags
        if item.polygons and (is_area(tags) or has(tags, "bridge")):
            areas, faults = zip(*map(area_of, item.polygons), strict=True)
            yield Feature(name, tags, shapely.union_all(areas), max(faults))
        elif is_way:
            yield from (
                Feature(name, tags, shapely.LineString(x)) for x in item.lines if len(x) > 1
            )
        elif is_building(item.properties):  # converters give a way that does not close as a line
            yield from (Feature(name, tags, *area_of([line])) for line in item.lines)
