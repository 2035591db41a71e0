"""Buildings and their parts as solids, in metres."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import shapely
from shapely.geometry.base import BaseGeometry

from drivers.city.assumptions import Assumptions
from drivers.city.features import Feature, has
from drivers.city.heights import Extent, extent
from navcore.planning.city import Prism

_SLIVER_M = 0.5  # what parts leave of their outline is a slip of the pen, if under twice this wide
_SAME_HEIGHT = 0.1  # as a share of the outline's
_LEAST_REACHED = 0.5  # of the outline's height: parts that all stay lower lack their tower


class Solid(NamedTuple):
    area: BaseGeometry
    extent: Extent

    def prisms(self) -> Iterator[Prism]:
        for polygon in shapely.get_parts(self.area):
            if polygon.area:
                rings_m = tuple(map(shapely.get_coordinates, shapely.get_rings(polygon)))
                yield Prism(rings_m, self.extent.base_m, self.extent.top_m)


def building_solids(buildings: Sequence[Feature], assumed: Assumptions) -> list[Solid]:
    """Parts stand for their building, and its outline for whatever ground they leave bare."""
    parts, outlines = list[Solid](), list[Solid]()
    for building in buildings:
        is_part = has(building.tags, "building:part") and not has(building.tags, "building")
        (parts if is_part else outlines).append(
            Solid(building.shape, extent(building.tags, assumed))
        )
    index = shapely.STRtree([part.area for part in parts])
    for number, outline in enumerate(outlines):
        near = index.query(outline.area, "intersects").tolist()
        own = [n for n in near if _is_mostly_within(parts[n].area, outline.area)]
        if grounded := [parts[n] for n in own if not parts[n].extent.base_m]:
            outlines[number] = _remainder(outline, grounded, assumed)
        for n in own:
            parts[n] = _inheriting(parts[n], outline.extent)
        if outlines[number].area.is_empty and _lack_tower([parts[n] for n in own], outline.extent):
            outlines[number] = outline
    return [solid for solid in (*outlines, *parts) if not solid.area.is_empty]


def _is_mostly_within(part: BaseGeometry, outline: BaseGeometry) -> bool:
    return bool(shapely.area(shapely.intersection(part, outline)) > 0.5 * shapely.area(part))


def _lack_tower(parts: list[Solid], whole: Extent) -> bool:
    reached_m = max((part.extent.top_m for part in parts), default=0.0)
    return whole.source != "guess" and reached_m < _LEAST_REACHED * whole.top_m


def _inheriting(part: Solid, whole: Extent) -> Solid:
    """A part that tells no height has its building's."""
    if part.extent.source == "guess" != whole.source and whole.top_m > part.extent.base_m:
        return Solid(part.area, whole._replace(base_m=part.extent.base_m))
    return part


def _remainder(outline: Solid, parts: list[Solid], assumed: Assumptions) -> Solid:
    bare = shapely.difference(outline.area, shapely.union_all([part.area for part in parts]))
    for margin_m in (-_SLIVER_M, _SLIVER_M):
        bare = shapely.buffer(bare, margin_m, join_style="mitre")
    base_m, top_m, _ = outline.extent
    tallest_m = max(part.extent.top_m for part in parts)
    is_height_of_a_part = abs(tallest_m - top_m) <= _SAME_HEIGHT * top_m
    if is_height_of_a_part and base_m < assumed.guess_m < top_m:
        return Solid(bare, Extent(base_m, assumed.guess_m, "guess"))
    return Solid(bare, outline.extent)
