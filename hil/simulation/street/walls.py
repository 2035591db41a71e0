"""Walls that follow the road: those of tunnels, and new ones that hide what was surveyed."""

import math

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from cython_ext.raycast import SOLID, Shape
from hil.geodesy import Array
from hil.simulation.street.road import Road
from hil.simulation.street.roadway import KERBS_M
from hil.simulation.street.solids import MASONRY, Solids, solids
from hil.simulation.street.tables import NewWall, Span, Street, Tunnel

PANEL_M, THICKNESS_M, FOOTING_M = 6.0, 0.2, 1.0
TUNNEL_WALLS_M = KERBS_M[0] - 1.0, KERBS_M[1] + 1.0  # their faces, to the left of the route
TUNNEL_HEIGHT_M, CONCRETE = 5.0, 35.0
RIB_M = 0.4  # how thick each is, and how far it stands out


def walls(street: Street, road: Road, rng: Generator) -> Solids:
    made = [part for tunnel in street.tunnels for part in _tunnel(tunnel, road)]
    for wall in (change for change in street.changes if isinstance(change, NewWall)):
        for side in {"left": [1.0], "right": [-1.0], "both": [-1.0, 1.0]}[wall.side]:
            panels = _wall(wall, side * wall.offset_m, wall.height_m, road)
            panels["reflectivity"] = rng.uniform(*MASONRY, len(panels))
            made.append(panels)
    return np.concatenate([np.zeros(0, SOLID), *made])


def _tunnel(tunnel: Tunnel, road: Road) -> list[Solids]:
    right_m, left_m = TUNNEL_WALLS_M
    along_m, length_m = _panels_m(tunnel, road)
    across_m = right_m - THICKNESS_M, left_m + THICKNESS_M
    parts = [_boxes(road, along_m, length_m, across_m, (TUNNEL_HEIGHT_M, TUNNEL_HEIGHT_M + 1.0))]
    ribs_m, heights_m = np.array(tunnel.places_m(road.end_m)), (-FOOTING_M, TUNNEL_HEIGHT_M)
    for face_m in TUNNEL_WALLS_M:
        parts.append(_wall(tunnel, face_m, TUNNEL_HEIGHT_M + 0.5, road))
        parts.append(_boxes(road, ribs_m, RIB_M, (face_m - RIB_M, face_m + RIB_M), heights_m))
    return parts


def _wall(span: Span, face_m: float, height_m: float, road: Road) -> Solids:
    along_m, length_m = _panels_m(span, road)
    turn_rad = road.yaw_rad(along_m + length_m / 2) - road.yaw_rad(along_m - length_m / 2)
    across_m = face_m, face_m + math.copysign(THICKNESS_M, face_m)
    lengths_m = np.abs(length_m - turn_rad * face_m)  # the outside of a bend is the longer
    return _boxes(road, along_m, lengths_m, across_m, (-FOOTING_M, height_m))


def _panels_m(span: Span, road: Road) -> tuple[Array, float]:
    """Their middles, and their length, with enough overlap that no beam finds a seam."""
    length_m = min(span.to_m, road.end_m) - span.from_m
    count = math.ceil(length_m / PANEL_M)
    return span.from_m + (np.arange(count) + 0.5) * length_m / count, length_m / count + 0.02


def _boxes(
    road: Road,
    along_m: Array,
    length_m: ArrayLike,
    across_m: tuple[float, float],
    heights_m: tuple[float, float],
) -> Solids:
    return solids(
        Shape.BOX,
        road.place_m(along_m, sum(across_m) / 2, heights_m[0]),
        abs(across_m[1] - across_m[0]) / 2,
        half_length_m=np.divide(length_m, 2),
        height_m=heights_m[1] - heights_m[0],
        yaw_rad=road.yaw_rad(along_m),
        reflectivity=CONCRETE,
    )
