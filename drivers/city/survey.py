"""A route among its buildings, and how far the map can be trusted there."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from drivers.city.features import Feature, is_building
from drivers.city.frame import Frame
from drivers.city.heights import Assumptions, Source, extent, is_underground, unreadable
from drivers.city.maps import read_features
from drivers.city.overpasses import antenna_points, find_overpasses, tunnel_solids
from drivers.city.routes import Line
from drivers.city.solids import Solid, building_solids
from drivers.errors import InputError
from drivers.geodesy import Floats
from navcore.planning.city import Prism
from navcore.planning.route import STEP_M, sample_route
from navcore.planning.visibility import Route

NEAR_M = 100.0  # the buildings that decide the sky
UNMAPPED_M = 500.0  # with no building this near, the map has probably ended
MOST_GUESSED = 0.25
LOWEST_RAD = math.radians(5.0)  # what is farther than UNMAPPED_M, and no higher, is left out

_OTHER_SIDE_M = 1e6  # below the plane: the far side of the Earth projects onto it too
_NAMED = 3  # in a warning; the rest are counted


class Lane(NamedTuple):
    offset_m: float  # to the right of the drawn line
    antenna_height_m: float


@dataclass(frozen=True, kw_only=True)
class Survey:
    name: str
    frame: Frame
    route: Route
    buildings: list[Solid]
    overpasses: list[Solid]
    heights: Counter[Source]  # of the buildings and parts near the route
    warnings: list[str]

    def prisms(self) -> list[Prism]:
        return [prism for solid in self.buildings + self.overpasses for prism in solid.prisms()]

    @property
    def guessed_share(self) -> float | None:
        return self.heights["guess"] / self.heights.total() if self.heights else None


class CityMap:
    """A file of buildings, read once for any number of routes."""

    def __init__(self, path: Path, assumed: Assumptions) -> None:
        self._path, self._assumed = path, assumed
        features = [
            feature
            for feature in read_features(path)
            if not (is_building(feature.tags) and is_underground(feature.tags))
        ]
        self._lost = [feature for feature in features if feature.shape.is_empty]
        self._features = [feature for feature in features if not feature.shape.is_empty]
        self._is_building = np.array([is_building(f.tags) for f in self._features], dtype=bool)
        if not self._is_building.any():
            cause = f": {_listed(_faults(self._lost))}" if self._lost else ""
            raise InputError(
                f"{path}: has no usable building{cause}. "
                "Export the buildings as closed outlines, with all their nodes."
            )
        bounds = shapely.bounds([feature.shape for feature in self._features])
        self._corners_deg: Floats = bounds.reshape(-1, 2, 2)
        tops_m = np.array([extent(feature.tags, assumed).top_m for feature in self._features])
        self._reach_m = np.maximum(tops_m / math.tan(LOWEST_RAD), UNMAPPED_M) + NEAR_M

    def survey(self, line: Line, lane: Lane, allow_unmapped: bool = False) -> Survey:
        frame = _frame_of(line.degrees)
        line_m = frame.metres(line.degrees)
        route = sample_route(frame.place, line_m, *lane)
        features = self._around(frame, line_m)
        buildings = [feature for feature in features if is_building(feature.tags)]
        solids = building_solids(buildings, self._assumed)
        points = antenna_points(route)
        areas = shapely.STRtree([solid.area for solid in solids])

        is_unmapped = np.ones(len(points), dtype=bool)
        is_unmapped[areas.query_nearest(points, UNMAPPED_M)[0]] = False
        if is_unmapped.any() and not allow_unmapped:
            raise InputError(self._why_outside(line, route, is_unmapped))

        others = [feature for feature in features if not is_building(feature.tags)]
        over = find_overpasses(others, sample_route(frame.place, line_m, 0.0, 0.0))
        near = areas.query(shapely.linestrings(line_m), "dwithin", NEAR_M)
        heights = Counter(solids[n].extent.source for n in near)
        warnings = [
            *self._damage([*features, *self._lost]),
            *_guesses(heights, self._assumed),
            *_doubts(route, points, areas, solids),
            *_levels(route, over.in_tunnel, "in a tunnel, with no signal"),
            *_levels(route, over.on_bridge, "on a bridge, and not under it"),
        ]
        return Survey(
            name=line.name,
            frame=frame,
            route=route,
            buildings=solids,
            overpasses=over.solids + tunnel_solids(route, over.in_tunnel),
            heights=heights,
            warnings=warnings,
        )

    def _around(self, frame: Frame, line_m: Floats) -> list[Feature]:
        """Those within reach, in metres."""
        chosen = [self._features[n] for n in self._within_reach(frame, line_m)]
        shapes = shapely.transform([feature.shape for feature in chosen], frame.metres)
        # Rounding can make two walls that touched cross each other.
        shapes = shapely.make_valid(shapes, method="structure", keep_collapsed=False)
        return [f._replace(shape=shape) for f, shape in zip(chosen, shapes, strict=True)]

    def _within_reach(self, frame: Frame, line_m: Floats) -> NDArray[np.intp]:
        """Roughly, by each feature's box."""
        corners_m = frame.offsets_enu_m(self._corners_deg.reshape(-1, 2)).reshape(-1, 2, 3)
        (west, south, _), (east, north, up) = corners_m.min(axis=1).T, corners_m.max(axis=1).T
        line = shapely.LineString(line_m).simplify(STEP_M)
        is_near = shapely.dwithin(line, shapely.box(west, south, east, north), self._reach_m)
        return np.flatnonzero(is_near & (up > -_OTHER_SIDE_M))

    def _why_outside(self, line: Line, route: Route, is_unmapped: NDArray[np.bool_]) -> str:
        swapped = line.degrees[:, ::-1]
        mirror = _frame_of(swapped)
        if is_unmapped.all() and self._within_reach(mirror, mirror.metres(swapped)).size:
            return (
                f"{line.source}: the route meets the buildings of {self._path} only with latitude "
                "and longitude swapped. Correct one of the two: GeoJSON has longitude first."
            )
        lon, lat = np.median(self._corners_deg[self._is_building, 0], axis=0)
        where = "" if is_unmapped.all() else f" {_stretches(route, is_unmapped)}"
        return (
            f"{line.source}: the route is outside the area of {self._path}{where}, with no "
            f"building within {UNMAPPED_M:g} m. It starts at latitude {line.degrees[0, 1]:.4f} and "
            f"longitude {line.degrees[0, 0]:.4f}, and the buildings are around {lat:.4f} and "
            f"{lon:.4f}. Use a map that covers it, or --allow-unmapped if that is open country."
        )

    def _damage(self, features: Sequence[Feature]) -> Iterator[str]:
        broken = [feature for feature in features if feature.fault]
        if mended := [feature for feature in broken if not feature.shape.is_empty]:
            yield f"{self._path}: broken outlines were mended: {_listed(_faults(mended))}"
        if lost := [feature for feature in broken if feature.shape.is_empty]:
            yield (
                f"{self._path}: broken outlines were left out, so the sky may look too open: "
                f"{_listed(_faults(lost))}"
            )
        buildings = (feature for feature in features if is_building(feature.tags))
        if odd := [f"{f.name} has {tag}" for f in buildings if (tag := unreadable(f.tags))]:
            yield f"{self._path}: heights that cannot be read were passed over: {_listed(odd)}"


def _frame_of(degrees: Floats) -> Frame:
    """At the middle of the line's box, which may span the date line."""
    first = Frame(*degrees[0])
    line_m = first.metres(degrees)
    return Frame(*first.degrees((line_m.min(axis=0) + line_m.max(axis=0))[np.newaxis] / 2.0)[0])


def _guesses(heights: Counter[Source], assumed: Assumptions) -> Iterator[str]:
    if heights["guess"] > MOST_GUESSED * heights.total():
        yield (
            f"{heights['guess']} of the {heights.total()} buildings and parts within {NEAR_M:g} m "
            f"have no height or building:levels, and are guessed at up to {assumed.guess_m:g} m. "
            "Try another --guess-height to see how much that matters"
        )


def _doubts(
    route: Route, points: NDArray[np.object_], areas: shapely.STRtree, solids: Sequence[Solid]
) -> Iterator[str]:
    around = areas.geometries[areas.query(shapely.multipoints(points), "dwithin", UNMAPPED_M)]
    mapped = shapely.convex_hull(shapely.multipoints(shapely.get_coordinates(around)))
    is_at_edge = ~shapely.contains(shapely.buffer(mapped, -NEAR_M), points)
    if is_at_edge.any():
        yield (
            "the route is near or beyond the edge of the mapped buildings "
            f"{_stretches(route, is_at_edge)}, so the sky there may look too open"
        )
    is_indoors = np.zeros(len(points), dtype=bool)
    for point, solid in areas.query(points, "within").T:
        base_m, top_m, _ = solids[solid].extent
        is_indoors[point] |= base_m <= route.position_enu_m[point, 2] < top_m
    if is_indoors.any():
        yield (
            f"the route is inside a building {_stretches(route, is_indoors)}, with no signal. "
            "Unless that is a passage, check the route and --lane-offset"
        )


def _levels(route: Route, points: list[int], level: str) -> Iterator[str]:
    if points:
        is_there = np.isin(np.arange(len(route.distance_m)), points)
        yield f"the route is taken to be {level}, {_stretches(route, is_there)}"


def _stretches(route: Route, is_there: NDArray[np.bool_]) -> str:
    edges = np.flatnonzero(np.diff(is_there, prepend=False, append=False)).reshape(-1, 2)
    spans_m = ((STEP_M * first, STEP_M * (after - 1)) for first, after in edges.tolist())
    return "at " + _listed([f"{a:.0f} to {b:.0f} m" if b > a else f"{a:.0f} m" for a, b in spans_m])


def _faults(features: Sequence[Feature]) -> list[str]:
    return [f"{feature.name} {feature.fault}" for feature in features]


def _listed(items: Sequence[str]) -> str:
    more = f", and {len(items) - _NAMED} more" if len(items) > _NAMED else ""
    return ", ".join(items[:_NAMED]) + more
