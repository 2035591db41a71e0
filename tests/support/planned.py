"""Straight streets for the planner, under the simulator's nominal satellites."""

from functools import cache

import numpy as np

from hil.simulation.sky.planned import nominal_sky
from navcore.planning.cruise import PLACE
from navcore.planning.streets import everywhere, straight
from navcore.planning.visibility import Reception


@cache
def sky(systems="GREC"):
    return nominal_sky(PLACE, systems)


def tunnel(direction_enu):
    return np.ones(direction_enu.shape[:2], dtype=bool)


def highest(count):
    return lambda direction_enu: np.argsort(np.argsort(-direction_enu[..., 2])) >= count


def walls(height_to_distance):
    """Endless, and along the street."""
    return lambda enu: enu[..., 2] < height_to_distance * np.abs(enu[..., 0])


def street(length_m, *stretches, reception=Reception.BLOCKED, route=None):
    """A stretch is its first point, its last, and a function that says which satellites go."""
    route = route or straight(length_m)
    visibility = everywhere(Reception.CLEAR, route, sky())
    for from_m, to_m, is_lost in stretches:
        is_in = (from_m <= route.distance_m) & (route.distance_m <= to_m)
        is_hit = is_in[:, None] & (is_lost(visibility.direction_enu) & sky().is_usable)[:, None]
        visibility.reception[is_hit] = reception
    return route, visibility
