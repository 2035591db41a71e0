"""Wheel speeds that are not the vehicle's speed."""

import math
from typing import Annotated, ClassVar, Literal

from msgspec import Meta
from msgspec.structs import replace

from hil.faults.base import SensorFault, Spoiler
from navcore.measurements import Direction, WheelSpeed

_SPEEDS = ("speed_mps", "rear_left_mps", "rear_right_mps")
# How much of each speed a side makes up: the vehicle's is the mean of both wheels.
_WEIGHTS = {"both": (1.0, 1.0, 1.0), "left": (0.5, 1.0, 0.0), "right": (0.5, 0.0, 1.0)}


class _WheelFault(SensorFault, frozen=True, kw_only=True):
    source: ClassVar[str] = WheelSpeed.source


class _LostGrip(_WheelFault, frozen=True, kw_only=True):
    side: Literal["both", "left", "right"] = "both"

    def spoiler(self) -> Spoiler:
        return self._changing(self._misread)

    def _misread(self, reading: WheelSpeed) -> WheelSpeed:
        speeds_mps = {
            name: speed_mps + weight * self._error_mps(speed_mps)
            for name, weight in zip(_SPEEDS, _WEIGHTS[self.side], strict=True)
            if (speed_mps := getattr(reading, name)) is not None
        }
        return replace(reading, **speeds_mps)

    def _error_mps(self, speed_mps: float) -> float:
        raise NotImplementedError


class WheelSlip(_LostGrip, frozen=True, kw_only=True, tag="wheel_slip"):
    """It reads (1 + share) times the speed."""

    share: Annotated[float, Meta(ge=-1.0, le=10.0)]

    def _error_mps(self, speed_mps: float) -> float:
        return self.share * speed_mps


class WheelSpin(_LostGrip, frozen=True, kw_only=True, tag="wheel_spin"):
    """It reads too fast, whichever way it turns."""

    excess_mps: Annotated[float, Meta(ge=0.0, le=50.0)]

    def _error_mps(self, speed_mps: float) -> float:
        return math.copysign(self.excess_mps, speed_mps)


class WheelLock(_LostGrip, frozen=True, kw_only=True, tag="wheel_lock"):
    """It reads zero, in the same gear."""

    def _error_mps(self, speed_mps: float) -> float:
        return -speed_mps


class WheelStuck(_WheelFault, frozen=True, kw_only=True, tag="wheel_stuck"):
    """The last reading, gear included, under advancing stamps."""

    def spoiler(self) -> Spoiler:
        return self._holding(*_SPEEDS, "direction")


class FalseStandstill(_WheelFault, frozen=True, kw_only=True, tag="false_standstill"):
    """The wheels read zero and the gear says park, even where there was no gear signal."""

    def spoiler(self) -> Spoiler:
        return self._changing(_parked)


def _parked(reading: WheelSpeed) -> WheelSpeed:
    zeros = {name: 0.0 for name in _SPEEDS if getattr(reading, name) is not None}
    return replace(reading, direction=Direction.PARK, **zeros)
