"""What goes into the navigator.

A measurement can be built from any numbers, because sensors send any numbers. The navigator asks
`is_plausible` at its door, and counts what it turns away. NaN fails every range check here.
"""

from enum import StrEnum
from typing import ClassVar, Literal, TypeAlias

from msgspec import Struct

from cython_ext.scalars import is_within
from cython_ext.tuples import Vector as Vector

MAX_TIME_S = 5e9  # the year 2138; beyond it a double no longer resolves a microsecond
MAX_ACC_MPS2 = 160.0
MAX_GYRO_RADPS = 10.0
MAX_SPEED_MPS = 150.0
MAX_HEIGHT_M = 10_000.0
MAX_SIGMA_M = 1000.0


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

    def is_plausible(self) -> bool:
        sigma = self.sigma_enu_m
        return (
            0.0 <= self.time_s < MAX_TIME_S
            and abs(self.lat_deg) < 89.9  # east-north-up is singular at the poles
            and -180.0 <= self.lon_deg <= 360.0
            and (self.lat_deg, self.lon_deg) != (0.0, 0.0)  # what receivers send with no fix
            and abs(self.height_m) <= MAX_HEIGHT_M
            and self.fix in _FIXES
            and (sigma is None or (is_within(sigma, MAX_SIGMA_M) and min(sigma) >= 0.0))
            and (self.vel_enu_mps is None or is_within(self.vel_enu_mps, MAX_SPEED_MPS))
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


_FIXES = frozenset(Fix)
_DIRECTIONS = frozenset((None, *Direction))

Aiding: TypeAlias = GnssFix | WheelSpeed
Measurement: TypeAlias = ImuSample | Aiding
