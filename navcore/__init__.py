"""navcore: measurements in, positions with protection levels out.

The names here are the public API. Modules below them may change.
"""

from navcore.imu_models import ImuModel
from navcore.measurements import Direction, Fix, GnssFix, ImuSample, WheelSpeed
from navcore.navigator import Navigator
from navcore.settings import (
    GnssSettings,
    ImuSettings,
    IntegritySettings,
    OutputSettings,
    RateSettings,
    Settings,
    VehicleSettings,
    WheelSettings,
)
from navcore.solution import AidRecord, Event, Solution, Status
from navcore.summary import Summary

__all__ = [
    "AidRecord",
    "Direction",
    "Event",
    "Fix",
    "GnssFix",
    "GnssSettings",
    "ImuModel",
    "ImuSample",
    "ImuSettings",
    "IntegritySettings",
    "Navigator",
    "OutputSettings",
    "RateSettings",
    "Settings",
    "Solution",
    "Status",
    "Summary",
    "VehicleSettings",
    "WheelSettings",
    "WheelSpeed",
]
