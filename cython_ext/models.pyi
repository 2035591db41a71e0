"""Offsets are from the IMU, in its forward-left-up axes.

The Jacobians treat the filter's smoothed acceleration, and `speed_mps`, as known: they only scale
small corrections.
"""

from collections.abc import Iterable

from cython_ext.filter import Filter
from cython_ext.tuples import Place, Vector
from cython_ext.update import Observation

def antenna_position(
    ekf: Filter,
    place: Place,
    lever_arm_m: Vector,
    white_sigma_m: Vector,
    lasting_sigma_m: Vector,
    lasting_index: int,
) -> Observation:
    """East, north and up. The lasting error is `lasting_sigma_m` times three unit states."""

def antenna_velocity(
    ekf: Filter, vel_enu_mps: Vector, lever_arm_m: Vector, sigma_mps: Vector
) -> Observation: ...
def wheel_speeds(
    ekf: Filter,
    wheels: Iterable[tuple[float, float]],
    rear_axle_m: Vector,
    track_m: float,
    sigma_mps: float,
) -> Observation:
    """A row for each side and signed speed. A side is 1 for left, -1 for right, 0 for the mean."""

def constraints(
    ekf: Filter, rear_axle_m: Vector, speed_mps: float, side_sigma_mps: float, up_sigma_mps: float
) -> Observation:
    """The rear axle's velocity to the left, and upward but for the squat, is zero."""

def zero_velocity(ekf: Filter, sigma_mps: float) -> Observation: ...
def zero_rate(ekf: Filter, gyro_radps: Vector, sigma_radps: Vector) -> Observation:
    """The mean gyro reading of a standing vehicle."""
