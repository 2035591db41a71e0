"""What every format of a map comes to."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from drivers.city.frame import Frame
from drivers.geodesy import Floats

Tags: TypeAlias = Mapping[str, str]  # with OpenStreetMap's keys

# They hide the sky, and are often mapped without `building`.
_STRUCTURES = {"silo", "storage_tank", "gasometer", "tower", "water_tower", "chimney"}


class Feature(NamedTuple):
    name: str  # by which its user finds it in the file, such as "way 42"
    tags: Tags
    shape: BaseGeometry  # an area or a line; empty if nothing could be made of it
    fault: str = ""  # what was wrong with its outline


def has(tags: Tags, *keys: str) -> bool:
    return any(tags.get(key, "no") != "no" for key in keys)


def is_building(tags: Tags) -> bool:
    return has(tags, "building", "building:part") or tags.get("man_made") in _STRUCTURES


def is_area(tags: Tags) -> bool:
    """Of the things that can stand in a signal's way. The others are lines."""
    return is_building(tags) or tags.get("man_made") == "bridge"


def in_metres(features: Sequence[Feature], frame: Frame) -> list[Feature]:
    shapes = shapely.transform([feature.shape for feature in features], frame.metres)
    # Rounding can make two walls that touched cross each other.
    shapes = shapely.make_valid(shapes, method="structure", keep_collapsed=False)
    return [each._replace(shape=shape) for each, shape in zip(features, shapes, strict=True)]


def area_of(rings: list[Floats]) -> tuple[BaseGeometry, str]:
    """What an outline and its holes enclose, mended if need be, and what was wrong with them."""
    if not rings or len(np.unique(rings[0], axis=0)) < 3:
        return shapely.Polygon(), "has fewer than three corners"
    outline, *holes = rings
    area = shapely.Polygon(outline, [hole for hole in holes if len(hole) >= 3])
    if not area.is_valid:
        mended = shapely.make_valid(area, method="structure", keep_collapsed=False)
        return mended, "crosses itself" if mended.area else "has no area"
    return area, "" if all((ring[:1] == ring[-1:]).all() for ring in rings) else "is not closed"
