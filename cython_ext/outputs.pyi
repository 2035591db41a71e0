from cython_ext.filter import Filter
from cython_ext.tuples import Pose, Vector

def pose(ekf: Filter, point_m: Vector) -> Pose:
    """On GPS time: a point's place and velocity; the vehicle's roll, pitch and heading in radians;
    and the point's sigmas along and across that heading."""

def heading_sigma_rad(ekf: Filter) -> float:
    """Of the vehicle, so with the doubt about the mounting."""

def motion(ekf: Filter, rear_axle_m: Vector) -> tuple[float, float, float]:
    """The rear axle's signed forward speed, its sigma, and the yaw rate."""
