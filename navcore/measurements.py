"""What goes into the navigator.

A measurement can be built from any numbers, because sensors send any numbers. The navigator asks
`is_plausible` at its door, and counts what it turns away. NaN fails every range check here.
"""

from enum import StrEnum
from typing import TYPE_CHECKING, ClassVar, Literal, TypeAlias

from msgspec import Struct

from cython_ext.scalars import is_within
from cython_ext.tuples import Covariance, Rotation
from cython_ext.tuples import Vector as Vector
from navcore.gnss.observations import MAX_TIME_S as MAX_TIME_S
from navcore.gnss.observations import Observations

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

MAX_ACC_MPS2 = 160.0
MAX_GYRO_RADPS = 10.0
MAX_SPEED_MPS = 150.0
MAX_HEIGHT_M = 10_000.0
MAX_SIGMA_M = 1000.0
MAX_RANGE_M = 1000.0
MAX_DETECTIONS, MAX_POINTS = 500, 2_000_000  # of one scan
MAX_SWEEP_S = 0.25


class Fix(StrEnum):
    """How a receiver solved its position."""

    SINGLE = "single"
    DGPS = "dgps"
    FLOAT = "float"
    FIXED = "fixed"


class Direction(StrEnum):
    """What a gear or direction signal says."""

    FORWARD = "forward"
    REVERSE = "reverse"
    PARK = "park"


class Outcome(StrEnum):
    """Of matching a scan to a grid map."""

    MATCHED = "matched"
    ONE_AXIS = "one_axis"  # along the other, nothing tells one place from the next
    AMBIGUOUS = "ambiguous"
    CONFLICT = "conflict"  # intensity and altitude say different things
    EDGE = "edge"  # of the search window
    OFF_MAP = "off_map"
    FEW_POINTS = "few_points"


class ImuSample(Struct, frozen=True, gc=False):
    """Mean specific force and angular rate since the previous sample, forward-left-up."""

    source: ClassVar[Literal["imu"]] = "imu"

    time_s: float  # GPS time at the end of the interval
    acc_flu_mps2: Vector
    gyro_flu_radps: Vector

    def is_plausible(self) -> bool:
        return (
            0.0 <= self.time_s < MAX_TIME_S
            and is_within(self.acc_flu_mps2, MAX_ACC_MPS2)
            and is_within(self.gyro_flu_radps, MAX_GYRO_RADPS)
        )


class GnssFix(Struct, frozen=True, gc=False):
    """Position, and perhaps velocity, of the antenna."""

    source: ClassVar[Literal["gnss"]] = "gnss"

    time_s: float  # GPS time of validity, not of arrival
    lat_deg: float
    lon_deg: float
    height_m: float  # above the WGS 84 ellipsoid
    fix: Fix
    sigma_enu_m: Vector | None = None
    vel_enu_mps: Vector | None = None
    true_heading_deg: float | None = None  # of the vehicle, from two antennas; never the course

    def is_plausible(self) -> bool:
        sigma = self.sigma_enu_m
        return (
            0.0 <= self.time_s < MAX_TIME_S
            and _is_on_earth(self.lat_deg, self.lon_deg, self.height_m)
            and (self.lat_deg, self.lon_deg) != (0.0, 0.0)  # what receivers send with no fix
            and self.fix in _FIXES
            and (sigma is None or (is_within(sigma, MAX_SIGMA_M) and min(sigma) >= 0.0))
            and (self.vel_enu_mps is None or is_within(self.vel_enu_mps, MAX_SPEED_MPS))
            and (self.true_heading_deg is None or abs(self.true_heading_deg) <= 360.0)
        )


class WheelSpeed(Struct, frozen=True, gc=False):
    """Speed of the vehicle, or of its rear wheels. The wheels win where both are given.

    A speed may be unsigned. A negative one means reversing.
    """

    source: ClassVar[Literal["wheels"]] = "wheels"

    time_s: float
    speed_mps: float | None = None
    rear_left_mps: float | None = None
    rear_right_mps: float | None = None
    direction: Direction | None = None

    def is_plausible(self) -> bool:
        speed, left, right = self.speed_mps, self.rear_left_mps, self.rear_right_mps
        return (
            0.0 <= self.time_s < MAX_TIME_S
            and not (speed is None and left is None and right is None)
            and (speed is None or -MAX_SPEED_MPS <= speed <= MAX_SPEED_MPS)
            and (left is None or -MAX_SPEED_MPS <= left <= MAX_SPEED_MPS)
            and (right is None or -MAX_SPEED_MPS <= right <= MAX_SPEED_MPS)
            and self.direction in _DIRECTIONS
        )


class Detection(Struct, frozen=True, gc=False):
    """A point on a pole's axis, in the LiDAR's axes."""

    forward_m: float
    left_m: float
    up_m: float = 0.0
    # Independent horizontal errors, along and across the line of sight.
    sigma_range_m: float | None = None
    sigma_cross_m: float | None = None

    def is_plausible(self) -> bool:
        sigmas_m = (self.sigma_range_m, self.sigma_cross_m)
        return is_within((self.forward_m, self.left_m, self.up_m), MAX_RANGE_M) and all(
            sigma_m is None or 0.0 < sigma_m <= MAX_SIGMA_M for sigma_m in sigmas_m
        )


class PoleDetections(Struct, frozen=True, gc=False):
    """The poles seen in one scan, as from where the LiDAR was at that time. There may be none."""

    source: ClassVar[Literal["lidar"]] = "lidar"

    time_s: float
    poles: tuple[Detection, ...]

    def is_plausible(self) -> bool:
        return (
            0.0 <= self.time_s < MAX_TIME_S
            and len(self.poles) <= MAX_DETECTIONS
            and all(pole.is_plausible() for pole in self.poles)
        )


class LidarPose(Struct, frozen=True, gc=False):
    """Where a grid map puts the LiDAR."""

    lat_deg: float
    lon_deg: float
    height_m: float
    rot_enu_lidar: Rotation
    covariance_m2: Covariance  # east and north

    def is_plausible(self) -> bool:
        ee, en, nn = self.covariance_m2
        return (
            _is_on_earth(self.lat_deg, self.lon_deg, self.height_m)
            and all(is_within(row, 1.001) for row in self.rot_enu_lidar)
            and 0.0 < ee <= MAX_SIGMA_M**2
            and 0.0 < nn <= MAX_SIGMA_M**2
            and en * en < ee * nn
        )


class GridMatch(Struct, frozen=True, gc=False):
    """What came of one scan. Only the first two outcomes have a pose."""

    source: ClassVar[Literal["grid"]] = "grid"

    time_s: float
    outcome: Outcome
    pose: LidarPose | None = None
    troubles: tuple[str, ...] = ()  # tiles that could not be read

    def is_plausible(self) -> bool:
        return 0.0 <= self.time_s < MAX_TIME_S and (not self.pose or self.pose.is_plausible())


class LidarScan(Struct, frozen=True, eq=False):
    """One sweep's points, each in the LiDAR's forward-left-up axes as they were when it was taken.

    Points that are not finite are passed over.
    """

    source: ClassVar[Literal["lidar"]] = "lidar"

    time_s: float  # within the sweep; best its end, when the scan is there to be used
    xyz_m: "NDArray[np.float32]"  # [point, 3]
    intensity: "NDArray[np.uint8] | None" = None  # reflectivity, from 0 to 255
    offset_s: "NDArray[np.float32] | None" = None  # from `time_s`; None if already deskewed

    def is_plausible(self) -> bool:
        shape, offset_s = self.xyz_m.shape, self.offset_s
        return (
            0.0 <= self.time_s < MAX_TIME_S
            and shape[1:] == (3,)
            and shape[0] <= MAX_POINTS
            and all(each is None or each.shape == shape[:1] for each in (self.intensity, offset_s))
            and (offset_s is None or bool(abs(offset_s).max(initial=0.0) <= MAX_SWEEP_S))
        )


def _is_on_earth(lat_deg: float, lon_deg: float, height_m: float) -> bool:
    """East-north-up is singular at the poles."""
    return abs(lat_deg) < 89.9 and -180.0 <= lon_deg <= 360.0 and abs(height_m) <= MAX_HEIGHT_M


_FIXES = frozenset(Fix)
_DIRECTIONS = frozenset((None, *Direction))

Aiding: TypeAlias = GnssFix | WheelSpeed | PoleDetections | GridMatch
Measurement: TypeAlias = ImuSample | Aiding | LidarScan | Observations
