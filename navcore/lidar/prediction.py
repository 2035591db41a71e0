"""What the filter expects of a scan. It is a snapshot, so another thread may work from it.

*Level* axes are east, north and up, with their origin at the LiDAR at the scan's own time.
"""

from collections.abc import Iterable
from typing import NamedTuple, Self

from cython_ext.tuples import Place, Rotation, Vector
from navcore.measurements import LidarScan


class Sweep(NamedTuple):
    """When a scan was taken."""

    time_s: float
    first_s: float = 0.0  # its points' offsets from that time
    last_s: float = 0.0

    @classmethod
    def of(cls, scan: LidarScan) -> Self:
        if (offset_s := scan.offset_s) is None:
            return cls(scan.time_s)
        return cls(scan.time_s, float(offset_s.min(initial=0.0)), float(offset_s.max(initial=0.0)))


class Knot(NamedTuple):
    """The LiDAR's pose at one moment of its sweep. Between knots it moves steadily."""

    offset_s: float  # from the scan's time
    rot_level_lidar: Rotation
    position_m: Vector  # level

    @property
    def row(self) -> tuple[float, ...]:
        """As the kernels take it."""
        x, y, z = self.rot_level_lidar
        return (self.offset_s, *x, *y, *z, *self.position_m)


def knot_now(knots: Iterable[Knot]) -> Knot:
    """The one nearest to the scan's own time."""
    return min(knots, key=lambda knot: abs(knot.offset_s))


class Poses(NamedTuple):
    place: Place  # of the LiDAR, at the scan's time
    knots: tuple[Knot, ...]
    heading_sigma_rad: float  # of the IMU


class Outlook(NamedTuple):
    """Where to look for a scan on a grid map."""

    place: Place  # of the LiDAR, at the scan's time
    knots: tuple[Knot, ...]
    reach_m: float  # it is no further off than this
    heading_reach_rad: float
    corrected_enu_m: Vector  # how far the filter is from dead reckoning
    vel_enu_mps: Vector


class Window(NamedTuple):
    """Where a mapped pole should be."""

    east_m: float
    north_m: float
    reach_m: float  # its centre is this near, and so is anything that could be taken for it
    radius_m: float | None  # if the map gives one


class Prediction(NamedTuple):
    knots: tuple[Knot, ...]  # in time order, one of them at offset 0; alone, it means no deskewing
    windows: tuple[Window, ...]
    velocity_sigma_mps: float = 0.0  # of the motion between the knots
