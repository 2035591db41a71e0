"""A route among its buildings."""

import math
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from drivers.city import doubts
from drivers.city.assumptions import Assumptions
from drivers.city.doubts import NEAR_M, UNMAPPED_M
from drivers.city.features import Feature, in_metres, is_building
from drivers.city.frame import Frame
from drivers.city.heights import (
    Source,
    extent,
    is_presumed_underground,
    is_underground,
    stands,
)
from drivers.city.maps import read_features
from drivers.city.overpasses import antenna_points, by_narrow_decks, find_overpasses, tunnel_solids
from drivers.city.routes import Line
from drivers.city.solids import Solid, building_solids
from drivers.errors import InputError
from drivers.geodesy import Floats
from navcore.planning.city import Prism
from navcore.planning.route import STEP_M, sample_route
from navcore.planning.visibility import Route

LOWEST_RAD = math.radians(5.0)  # what is farther than UNMAPPED_M, and no higher, is left out

_OTHER_SIDE_M = 1e6  # below the plane: the far side of the Earth projects onto it too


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
    covered_between: list[int]  # the points nearest to a cover that no point is under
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
            if not _is_buried(feature) or is_presumed_underground(feature.tags)
        ]
        self._lost = [f for f in features if f.shape.is_empty and not _is_buried(f)]
        self._features = [feature for feature in features if not feature.shape.is_empty]
        self._is_building = np.array([stands(each.tags) for each in self._features], dtype=bool)
        if not self._is_building.any():
            cause = f": {doubts.faults(self._lost)}" if self._lost else ""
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
        features = in_metres([self._features[n] for n in self._within_reach(frame, line_m)], frame)
        solids = building_solids([each for each in features if stands(each.tags)], self._assumed)
        points = antenna_points(route)
        areas = shapely.STRtree([solid.area for solid in solids])

        is_unmapped = np.ones(len(points), dtype=bool)
        is_unmapped[areas.query_nearest(points, UNMAPPED_M)[0]] = False
        if is_unmapped.all():
            self._refuse_swapped(line)
        if is_unmapped.any() and not allow_unmapped:
            raise InputError(self._why_outside(line, is_unmapped))

        others = [feature for feature in features if not is_building(feature.tags)]
        over = find_overpasses(others, sample_route(frame.place, line_m, 0.0, 0.0))
        covered_between = sorted(
            {*over.by_short_tunnel, *by_narrow_decks(route, solids + over.solids)}
            - set(over.in_tunnel)
        )
        near = areas.query(shapely.linestrings(line_m), "dwithin", NEAR_M)
        heights = Counter(solids[n].extent.source for n in near)
        warnings = [
            *doubts.damage(self._path, [f for f in features if not _is_buried(f)] + self._lost),
            *doubts.burials(self._path, filter(_is_buried, features), line_m),
            *(
                list(doubts.guesses(heights, self._assumed))
                or doubts.local_guesses(points, areas, solids)
            ),
            *doubts.coverage(points, areas),
            *doubts.indoors(route, areas, solids),
            *doubts.taken_to_be("in a tunnel, with no signal", over.in_tunnel),
            *doubts.taken_to_be("on a bridge, and not under it", over.on_bridge),
            *doubts.taken_to_be(
                "covered between two points, which trips count and points.csv does not",
                covered_between,
            ),
        ]
        return Survey(
            name=line.name,
            frame=frame,
            route=route,
            buildings=solids,
            overpasses=over.solids + tunnel_solids(route, over.in_tunnel),
            covered_between=covered_between,
            heights=heights,
            warnings=warnings,
        )

    def _within_reach(self, frame: Frame, line_m: Floats) -> NDArray[np.intp]:
        """Roughly, by each feature's box."""
        corners_m = frame.offsets_enu_m(self._corners_deg.reshape(-1, 2)).reshape(-1, 2, 3)
        (west, south, _), (east, north, up) = corners_m.min(axis=1).T, corners_m.max(axis=1).T
        line = shapely.LineString(line_m).simplify(STEP_M)
        is_near = shapely.dwithin(line, shapely.box(west, south, east, north), self._reach_m)
        return np.flatnonzero(is_near & (up > -_OTHER_SIDE_M))

    def _refuse_swapped(self, line: Line) -> None:
        swapped = line.degrees[:, ::-1]
        mirror = _frame_of(swapped)
        if self._within_reach(mirror, mirror.metres(swapped)).size:
            raise InputError(
                f"{line.source}: the route meets the buildings of {self._path} only with latitude "
                "and longitude swapped. Correct one of the two: GeoJSON has longitude first."
            )

    def _why_outside(self, line: Line, is_unmapped: NDArray[np.bool_]) -> str:
        lon, lat = np.median(self._corners_deg[self._is_building, 0], axis=0)
        where = "" if is_unmapped.all() else f" {doubts.stretches(np.flatnonzero(is_unmapped))}"
        return (
            f"{line.source}: the route is outside the area of {self._path}{where}, with no "
            f"building within {UNMAPPED_M:g} m. It starts at latitude {line.degrees[0, 1]:.4f} and "
            f"longitude {line.degrees[0, 0]:.4f}, and the buildings are around {lat:.4f} and "
            f"{lon:.4f}. Use a map that covers it, or --allow-unmapped if that is open country."
        )


def _is_buried(feature: Feature) -> bool:
    return is_building(feature.tags) and is_underground(feature.tags)


def _frame_of(degrees: Floats) -> Frame:
    """At the middle of the line's box, which may span the date line."""
    first = Frame(*degrees[0])
    line_m = first.metres(degrees)
    return Frame(*first.degrees((line_m.min(axis=0) + line_m.max(axis=0))[np.newaxis] / 2.0)[0])
