"""Sensors that lie, for any stream of measurements. Nothing here is random, or needs NumPy."""

from hil.faults.gnss import GnssFrozen, GnssLate, GnssRamp, GnssStep
from hil.faults.imu import ImuBias, ImuFrozen, ImuSaturation
from hil.faults.injection import Fault, Faults, check_faults, inject
from hil.faults.wheels import FalseStandstill, WheelLock, WheelSlip, WheelSpin, WheelStuck

__all__ = [
    "FalseStandstill",
    "Fault",
    "Faults",
    "GnssFrozen",
    "GnssLate",
    "GnssRamp",
    "GnssStep",
    "ImuBias",
    "ImuFrozen",
    "ImuSaturation",
    "WheelLock",
    "WheelSlip",
    "WheelSpin",
    "WheelStuck",
    "check_faults",
    "inject",
]
