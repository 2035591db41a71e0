"""What the driver gives its caller."""

from typing import TypeAlias

from msgspec import Struct

from cython_ext.tuples import Vector
from drivers.device import Notice


class Reading(Struct, frozen=True, gc=False):
    """Means over one sample interval, in the sensor's axes."""

    clock_s: float  # the unit's own time at the end of the interval
    acc_mps2: Vector
    gyro_radps: Vector
    pulse_age_s: float | None = None  # from the latest PPS edge to `clock_s`


class Restart(Struct, frozen=True):
    """`clock_s` goes on rising, but by an unknown amount across this point."""

    cause: str


Message: TypeAlias = Reading | Restart | Notice
