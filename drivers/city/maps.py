"""The features of a file of buildings, whatever its format."""

from collections.abc import Iterator
from pathlib import Path

import shapely

from drivers.city.features import Feature, area_of, has, is_area, is_building
from drivers.city.geojson import Item, geojson_items
from drivers.city.osm import osm_features
from drivers.errors import InputError
from drivers.formats.text import open_bytes, open_text

MOST_BYTES = 200_000_000

_PACKED_FORMATS = {b"\x1f\x8b\x08": "osm.gz", b"BZh": "osm.bz2"}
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
    with open_bytes(path) as raw:
        if not path.is_file() or path.stat().st_size > MOST_BYTES:
            raise InputError(
                f"{path}: is not a file of up to {MOST_BYTES:,} bytes. "
                "Cut the map to your district, for example with `osmium extract`."
            )
        start = raw.read(32)
    if b"OSMHeader" in start:
        return osm_features(path, "pbf")
    if start[:3] in _PACKED_FORMATS and "json" not in path.name.lower():
        return osm_features(path, _PACKED_FORMATS[start[:3]])
    with open_text(path) as text:
        head = text.read(4096)
        if head.lstrip().startswith("<"):
            return osm_features(path, "osm")
        if head.lstrip().startswith("{"):
            return _geojson_features(list(geojson_items(path, head + text.read())))
    raise InputError(
        f"{path}: is not a map, as it starts with {head[:20]!a}. "
        "Name an .osm.pbf, .osm or GeoJSON file of buildings."
    )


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
