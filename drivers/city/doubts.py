"""How far a map can be trusted along a route: each function yields its warnings."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray

from drivers.city.assumptions import Assumptions
from drivers.city.features import Feature, is_building
from drivers.city.heights import Source, unreadable
from drivers.city.overpasses import antenna_points
from drivers.city.solids import Solid
from drivers.geodesy import Floats
from navcore.planning.route import STEP_M
from navcore.planning.visibility import Route

NEAR_M = 100.0  # the buildings that decide the sky
BARE_M = 200.0  # with no building this near, the map may have a hole
UNMAPPED_M = 500.0  # and with none this near, it has probably ended
MOST_GUESSED = 0.25

_NAMED = 3  # in a warning; the rest are counted
_TRY_A_GUESS = "Try another --guess-height to see how much that matters"


def damage(path: Path, features: Sequence[Feature]) -> Iterator[str]:
    broken = [feature for feature in features if feature.fault]
    if mended := [feature for feature in broken if not feature.shape.is_empty]:
        yield f"{path}: broken outlines were mended: {faults(mended)}"
    if lost := [feature for feature in broken if feature.shape.is_empty]:
        yield f"{path}: broken outlines were left out, so the sky may look too open: {faults(lost)}"
    buildings = (feature for feature in features if is_building(feature.tags))
    if odd := [f"{f.name} has {tag}" for f in buildings if (tag := unreadable(f.tags))]:
        yield f"{path}: heights that cannot be read were passed over: {_listed(odd)}"


def burials(path: Path, presumed: Iterable[Feature], line_m: Floats) -> Iterator[str]:
    line = shapely.LineString(line_m)
    if near := [each.name for each in presumed if shapely.dwithin(line, each.shape, NEAR_M)]:
        yield (
            f"{path}: buildings with a layer under 0 and no height are taken to be underground: "
            f"{_listed(near)}. Give a height to any that is not"
        )


def guesses(heights: Counter[Source], assumed: Assumptions) -> Iterator[str]:
    if heights["guess"] > MOST_GUESSED * heights.total():
        yield (
            f"{heights['guess']} of the {heights.total()} buildings and parts within {NEAR_M:g} m "
            f"have no height or building:levels, and are guessed at up to {assumed.guess_m:g} m. "
            f"{_TRY_A_GUESS}"
        )


def local_guesses(
    points: NDArray[np.object_], areas: shapely.STRtree, solids: Sequence[Solid]
) -> Iterator[str]:
    """A well mapped route can still have a stretch that is not."""
    point, near = areas.query(points, "dwithin", NEAR_M)
    votes = np.array([1.0 if solid.extent.source == "guess" else -1.0 for solid in solids])
    if (mostly := np.flatnonzero(np.bincount(point, votes[near]) > 0.0)).size:
        yield f"most heights within {NEAR_M:g} m are guessed {stretches(mostly)}. {_TRY_A_GUESS}"


def coverage(points: NDArray[np.object_], areas: shapely.STRtree) -> Iterator[str]:
    around = areas.geometries[areas.query(shapely.multipoints(points), "dwithin", UNMAPPED_M)]
    mapped = shapely.convex_hull(shapely.multipoints(shapely.get_coordinates(around)))
    is_within = shapely.contains(shapely.buffer(mapped, -NEAR_M), points)
    if not is_within.all():
        yield (
            "the route is near or beyond the edge of the mapped buildings "
            f"{stretches(np.flatnonzero(~is_within))}, so the sky there may look too open"
        )
    bare = np.setdiff1d(np.flatnonzero(is_within), areas.query_nearest(points, BARE_M)[0])
    if bare.size:
        yield (
            f"the route has no building within {BARE_M:g} m {stretches(bare)}. "
            "Unless that is open ground, the map has a hole, and the sky there looks too open"
        )


def indoors(route: Route, areas: shapely.STRtree, solids: Sequence[Solid]) -> Iterator[str]:
    if inside := [
        point
        for point, n in areas.query(antenna_points(route), "within").T
        if solids[n].extent.base_m <= route.position_enu_m[point, 2] < solids[n].extent.top_m
    ]:
        yield (
            f"the route is inside a building {stretches(inside)}, with no signal. "
            "Unless that is a passage, check the route and --lane-offset"
        )


def taken_to_be(level: str, points: list[int]) -> Iterator[str]:
    if points:
        yield f"the route is taken to be {level}, {stretches(points)}"


def stretches(points: ArrayLike) -> str:
    """Where these of the route's points are."""
    ordered = np.unique(points)
    runs = np.split(STEP_M * ordered, np.flatnonzero(np.diff(ordered) > 1) + 1)
    spans = [f"{m[0]:.0f} to {m[-1]:.0f} m" if len(m) > 1 else f"{m[0]:.0f} m" for m in runs]
    return f"at {_listed(spans)}"


def faults(features: Sequence[Feature]) -> str:
    return _listed([f"{feature.name} {feature.fault}" for feature in features])


def _listed(items: Sequence[str]) -> str:
    more = f", and {len(items) - _NAMED} more" if len(items) > _NAMED else ""
    return ", ".join(items[:_NAMED]) + more
