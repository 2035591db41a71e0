"""A drawn line as the points at which the planner looks at the sky."""

import numpy as np
from numpy.typing import NDArray

from cython_ext.tuples import Place
from navcore.planning.visibility import Route

STEP_M = 10.0

_ROUNDING_M = 0.05  # of coordinates, which must not cost a line of 100 m its last point


def sample_route(
    origin: Place, line_m: NDArray[np.float64], lane_offset_m: float, antenna_height_m: float
) -> Route:
    """The line is east and north, (k, 2). The lane lies to the right of it by its offset."""
    steps_m = np.hypot(*np.diff(line_m, axis=0).T)
    along_m = np.concatenate(([0.0], steps_m.cumsum()))

    def at(distance_m: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.array([np.interp(distance_m, along_m, axis_m) for axis_m in line_m.T])

    distance_m = np.arange(0.0, along_m[-1] + _ROUNDING_M, STEP_M)
    # By the chord over a step, since the short segments of a recorded track point anywhere.
    heading_rad = np.arctan2(*(at(distance_m + STEP_M / 2) - at(distance_m - STEP_M / 2)))
    right = np.array([np.cos(heading_rad), -np.sin(heading_rad)])
    east_m, north_m = at(distance_m) + lane_offset_m * right
    return Route(
        origin=origin,
        distance_m=distance_m,
        position_enu_m=np.column_stack((east_m, north_m, np.full_like(east_m, antenna_height_m))),
        heading_rad=heading_rad,
    )
