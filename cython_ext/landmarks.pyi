"""`arm_m` leads from the IMU to the LiDAR and `point_m` on to a point, both in the IMU's axes.

`rig` is the index of the first of the rig's states. A pair is east and north.
"""

from collections.abc import Iterable
from enum import IntEnum

from cython_ext.filter import Filter
from cython_ext.tuples import Covariance, Pair, Vector
from cython_ext.update import Observation

class Rig(IntEnum):
    """What all the poles have in common, counted from `rig`. landmarks.pyx gives the units."""

    YAW = ...
    DELAY = ...
    ARM = ...
    MAP_SHIFT = ...
    STATES = ...

def locate(ekf: Filter, arm_m: Vector, point_m: Vector, rig: int) -> tuple[Pair, Covariance, Pair]:
    """The point on the map from the filter's place, its covariance, and the line of sight."""

def range_and_bearing(
    ekf: Filter,
    arm_m: Vector,
    point_m: Vector,
    rig: int,
    sight_m: Pair,
    sigma_m: Pair,
    lat_lon_rad: Pair,
    survey: int | None,
) -> Observation:
    """A pole, at its mapped place plus the two states from `survey`, is seen at the point.

    The rows are linearised along the measured line of sight, so they hold however wrong the
    position is. `sigma_m` is along that line and across it.
    """

def matched_position(
    ekf: Filter,
    arm_m: Vector,
    rig: int,
    offset_m: Vector,
    rows: Iterable[tuple[Vector, float, dict[int, float]]],
) -> Observation:
    """The LiDAR was found at this offset from the filter's place.

    Each row is an axis, a sigma, and the states that are errors of the match, with their factors.
    """

def add_matched_heading(
    ekf: Filter,
    observation: Observation,
    rig: int,
    turn_rad: float,
    sigma_rad: float,
    errors: dict[int, float],
) -> None:
    """The LiDAR was found turned this far left of the filter's attitude and mounting just now."""

def fade(ekf: Filter, first: int, kept: Iterable[float], sigmas: Iterable[float]) -> None:
    """One Gauss-Markov step of consecutive states, for errors that go by distance, not time."""
