"""OpenStreetMap's PBF and XML, in any order of nodes, ways and relations."""

from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import osmium
import shapely
from osmium.filter import KeyFilter
from osmium.osm import NODE, RELATION, WAY

from drivers.city.features import Feature, Tags, area_of, has, is_area
from drivers.city.frame import check_degrees
from drivers.errors import InputError
from drivers.geodesy import Floats

_LACKS_NODES = "lacks some of its nodes"
_IN_PLAIN_WORDS = {
    **dict.fromkeys(("unclosed token", "no element found", "unexpected EOF"), "it is cut off"),
    "nested too deep": "only the format's own elements may nest",
    "illegal blob size": "a block may unpack to 32 MiB",
}
_NOWHERE = osmium.osm.Location()


class _Multipolygon(NamedTuple):
    number: int
    tags: Tags
    ways: list[int]


def osm_features(path: Path, file_format: str, content: bytes = b"") -> Iterator[Feature]:
    """Buildings, bridges and roads. The format is named as osmium does: pbf, osm, osm.gz.

    Any `content` is read in place of the file.
    """
    try:
        if content:
            yield from _Extract(osmium.io.FileBuffer(content, file_format)).features()
        else:
            yield from _Extract(osmium.io.File(str(path.absolute()), file_format)).features()
    except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
        why = str(error)[:200]
        why += "".join(f": {plain}" for words, plain in _IN_PLAIN_WORDS.items() if words in why)
        raise InputError(
            f"{path}: is not sound OpenStreetMap data ({why}). Export it again."
        ) from None


class _Extract:
    """Areas are put together here: osmium's own assembler drops a broken one without a word."""

    def __init__(self, file: osmium.io.File | osmium.io.FileBuffer) -> None:
        self._file = file
        self._locations = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
        self._locations.ignore_errors()

    def features(self) -> Iterator[Feature]:
        multipolygons = list(self._multipolygons())
        members: dict[int, tuple[Floats, bool]] = {}
        wanted = {way for multipolygon in multipolygons for way in multipolygon.ways}
        with osmium.io.Reader(self._file, NODE) as nodes:
            osmium.apply(nodes, self._locations)
        for way in self._each(WAY, self._locations):
            if way.id in wanted:
                members[way.id] = self._corners(way)
            tags = dict(way.tags)
            if is_area(tags):
                corners, is_whole = self._corners(way)
                area, fault = area_of([corners])
                yield Feature(f"way {way.id}", tags, area, fault if is_whole else _LACKS_NODES)
            elif has(tags, "highway", "bridge") and len(line := self._corners(way)[0]) > 1:
                yield Feature(f"way {way.id}", tags, shapely.LineString(line))
        for multipolygon in multipolygons:
            yield _assembled(multipolygon, members)

    def _each(self, kind: osmium.osm.osm_entity_bits, *filters: Any) -> Iterator[Any]:
        with osmium.io.Reader(self._file, kind) as reader:
            yield from osmium.OsmFileIterator(reader, *filters)

    def _multipolygons(self) -> Iterator[_Multipolygon]:
        for relation in self._each(RELATION, KeyFilter("building", "building:part", "man_made")):
            tags = dict(relation.tags)
            if is_area(tags) and tags.get("type", "multipolygon") == "multipolygon":
                ways = [member.ref for member in relation.members if member.type == "w"]
                yield _Multipolygon(relation.id, tags, ways)

    def _corners(self, way: Any) -> tuple[Floats, bool]:
        """Longitude and latitude of the nodes that the file has, and whether it has them all."""
        places = (self._drafts.get(n.ref) if n.ref < 0 else _degrees(n) for n in way.nodes)
        corners = [place for place in places if place]
        return np.reshape(corners, (-1, 2)), len(corners) == len(way.nodes)

    @cached_property
    def _drafts(self) -> dict[int, tuple[float, float] | None]:
        """An editor numbers new nodes below zero, and osmium's index keeps none of those."""
        return {node.id: _degrees(node) for node in self._each(NODE) if node.id < 0}


def _degrees(node: Any) -> tuple[float, float] | None:
    location = node.location
    if location.valid():
        return location.lon, location.lat
    if location.x != _NOWHERE.x:
        check_degrees(np.array([[location.lon_without_check(), location.lat_without_check()]]))
    return None


def _assembled(multipolygon: _Multipolygon, members: dict[int, tuple[Floats, bool]]) -> Feature:
    """Its ways join into rings, and a ring within a ring is a hole, whatever their roles say."""
    found = [members[way] for way in dict.fromkeys(multipolygon.ways) if way in members]
    lines = shapely.MultiLineString([corners for corners, _ in found if len(corners) > 1])
    faults = []
    if len(found) < len(set(multipolygon.ways)) or not lines:
        faults.append("lacks some of its ways")
    if not all(is_whole for _, is_whole in found):
        faults.append(_LACKS_NODES)
    if not all(line.is_simple for line in lines.geoms):
        faults.append("crosses itself")
    area = shapely.build_area(shapely.node(lines))
    if not lines.boundary.is_empty:
        faults.append("is not closed")
        # Holes without their outline would pass for the building, so take all that they span.
        area = lines.convex_hull.buffer(0.0)
    name = f"relation {multipolygon.number}"
    return Feature(name, multipolygon.tags, area, faults[0] if faults else "")
