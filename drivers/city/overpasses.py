"""What passes over a route: the decks of bridges, and the roofs of its own tunnels.

A route has no heights, so it takes the level of the nearest road that runs its way.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from drivers.city.features import Feature, Tags, has
from drivers.city.heights import CLEARANCE_M, Extent, count, layer, length_m
from drivers.city.solids import Solid
from drivers.geodesy import Floats
from navcore.planning.route import STEP_M
from navcore.planning.visibility import Route

_DECK_M = 1.5  # its thickness
_LANE_M, _PATH_M, _TRACK_M = 3.5, 3.0, 5.0
_ON_ROAD_M = 10.0  # from its centre line
_LEAST_COSINE = 0.85  # between a road and the route that follows it
_SAME_BRIDGE_M = 30.0  # its other carriageway and its pavements are this near
_PATHS = {"footway", "path", "cycleway", "steps", "bridleway", "corridor"}
_NOT_ROADS = {*_PATHS, "platform", "elevator", "proposed", "construction"}


class Overpasses(NamedTuple):
    solids: list[Solid]
    on_bridge: list[int]  # the route's points that are taken to be on one
    in_tunnel: list[int]
    by_short_tunnel: list[int]  # the nearest to one that lies between two points


def find_overpasses(features: Sequence[Feature], centre_line: Route) -> Overpasses:
    """The features are in metres, and the route has no lane offset."""
    roads = list(filter(_is_road, features))
    followed = _followed(roads, centre_line)
    on_bridge = [point for point, tags in followed.items() if has(tags, "bridge")]
    in_tunnel = [point for point, tags in followed.items() if _is_tunnel(tags)]
    points = antenna_points(centre_line)

    solids = []
    for bridge in features:
        if has(bridge.tags, "bridge") or bridge.tags.get("man_made") == "bridge":
            deck = _deck(bridge)
            level = points[[p for p in on_bridge if layer(followed[p]) >= layer(bridge.tags)]]
            near = level[shapely.dwithin(level, deck.area, _SAME_BRIDGE_M)]
            beside = shapely.union_all(shapely.buffer(near, _SAME_BRIDGE_M))
            solids.append(deck._replace(area=shapely.difference(deck.area, beside)))
    by_short_tunnel = sorted(_by_short_tunnels(roads, centre_line) - set(in_tunnel))
    return Overpasses(solids, on_bridge, in_tunnel, by_short_tunnel)


def by_narrow_decks(lane: Route, solids: Sequence[Solid]) -> list[int]:
    """The nearest point to each place where the lane passes under something, and no point does."""
    lane_m = lane.position_enu_m
    decks = shapely.STRtree([s.area for s in solids if s.extent.base_m >= lane_m[0, 2]])
    points = antenna_points(lane)
    under = set(decks.query(points, "intersects")[0].tolist())
    steps = np.asarray(shapely.linestrings(np.stack((lane_m[:-1, :2], lane_m[1:, :2]), axis=1)))
    return sorted(
        {
            step + int(shapely.distance(points[step : step + 2], decks.geometries[deck]).argmin())
            for step, deck in decks.query(steps, "intersects").T.tolist()
            if not under & {step, step + 1}
        }
    )


def tunnel_solids(lane: Route, in_tunnel: list[int]) -> list[Solid]:
    """A block around the antenna, since no signal enters by the sides."""
    blocks = shapely.buffer(antenna_points(lane)[in_tunnel], STEP_M / 2.0, quad_segs=2)
    return [Solid(block, Extent(0.0, CLEARANCE_M + _DECK_M, "guess")) for block in blocks]


def antenna_points(route: Route) -> NDArray[np.object_]:
    return np.asarray(shapely.points(route.position_enu_m[:, :2]))


def _is_road(feature: Feature) -> bool:
    is_line = not feature.shape.area and not has(feature.tags, "area")
    return is_line and feature.tags.get("highway", "path") not in _NOT_ROADS


def _is_tunnel(tags: Tags) -> bool:
    return has(tags, "tunnel", "covered")


def _by_short_tunnels(roads: Sequence[Feature], route: Route) -> set[int]:
    """Each step of the route that may pass one is looked at again, abreast of its middle."""
    short = [r.shape for r in roads if _is_tunnel(r.tags) and r.shape.length < 2.0 * STEP_M]
    middles = np.asarray(shapely.centroid(short), dtype=object)
    starts_m, ends_m = route.position_enu_m[:-1], route.position_enu_m[1:]
    steps = np.asarray(shapely.linestrings(np.stack((starts_m, ends_m), axis=1)))
    tunnel, step = shapely.STRtree(steps).query(middles, "dwithin", _ON_ROAD_M)
    share = shapely.line_locate_point(steps[step], middles[tunnel], normalized=True)
    nearest = step + (share > 0.5)
    probes = Route(
        origin=route.origin,
        distance_m=route.distance_m[step] + STEP_M * share,
        position_enu_m=starts_m[step] + share[:, np.newaxis] * (ends_m - starts_m)[step],
        heading_rad=route.heading_rad[nearest],
    )
    return {int(nearest[n]) for n, tags in _followed(roads, probes).items() if _is_tunnel(tags)}


def _followed(roads: Sequence[Feature], route: Route) -> dict[int, Tags]:
    """The road of each point that has one."""
    corners_m, owner = shapely.get_coordinates([road.shape for road in roads], return_index=True)
    starts = np.flatnonzero(owner[:-1] == owner[1:])
    ends_m: Floats = np.stack((corners_m[starts], corners_m[starts + 1]), axis=1)
    segments = np.asarray(shapely.linestrings(ends_m))
    points = antenna_points(route)
    point, segment = shapely.STRtree(segments).query(points, "dwithin", _ON_ROAD_M)
    bearing_rad = np.arctan2(*(ends_m[segment, 1] - ends_m[segment, 0]).T)
    is_along = abs(np.cos(bearing_rad - route.heading_rad[point])) >= _LEAST_COSINE
    point, segment = point[is_along], segment[is_along]
    farthest_first = np.argsort(-shapely.distance(points[point], segments[segment]))
    return {int(point[n]): roads[owner[starts[segment[n]]]].tags for n in farthest_first}


def _deck(bridge: Feature) -> Solid:
    area = bridge.shape
    if not area.area:
        area = shapely.buffer(area, _width_m(bridge.tags) / 2.0, quad_segs=2, cap_style="flat")
    base_m = length_m(bridge.tags.get("min_height")) or CLEARANCE_M
    return Solid(area, Extent(base_m, base_m + _DECK_M, "guess"))


def _width_m(tags: Tags) -> float:
    if width_m := length_m(tags.get("width")):
        return width_m
    if "railway" in tags:
        return _TRACK_M * (count(tags.get("tracks")) or 1.0)
    if tags.get("highway", "path") in _PATHS:
        return _PATH_M
    return _LANE_M * ((count(tags.get("lanes")) or 2.0) + 1.0)  # one more for its margins
