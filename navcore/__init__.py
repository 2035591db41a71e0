"""navcore: measurements in, positions with protection levels out.

The names here are the public API. Modules below them may change.
"""

from typing import TYPE_CHECKING

from navcore.gnss.ephemeris import GlonassEphemeris, KeplerEphemeris
from navcore.gnss.observations import BasePosition, Observations, Signal
from navcore.imu_models import ImuModel
from navcore.lidar.pole_map import PoleMap
from navcore.measurements import (
    Detection,
    Direction,
    Fix,
    GnssFix,
    ImuSample,
    LidarScan,
    PoleDetections,
    WheelSpeed,
)
from navcore.settings import (
    ExtractionSettings,
    GnssSettings,
    GridSettings,
    ImuSettings,
    IntegritySettings,
    LidarSettings,
    OutputSettings,
    RateSettings,
    RawSettings,
    Settings,
    VehicleSettings,
    WheelSettings,
)
from navcore.solution import AidRecord, Event, Solution, Status
from navcore.summary import Summary
from navcore.warm.calibration import Calibration, WarmStart

if TYPE_CHECKING:
    from navcore.navigator import Navigator

__all__ = [
    "AidRecord",
    "BasePosition",
    "Calibration",
    "Detection",
    "Direction",
    "Event",
    "ExtractionSettings",
    "Fix",
    "GlonassEphemeris",
    "GnssFix",
    "GnssSettings",
    "GridSettings",
    "ImuModel",
    "ImuSample",
    "ImuSettings",
    "IntegritySettings",
    "KeplerEphemeris",
    "LidarScan",
    "LidarSettings",
    "Navigator",
    "Observations",
    "OutputSettings",
    "PoleDetections",
    "PoleMap",
    "RateSettings",
    "RawSettings",
    "Settings",
    "Signal",
    "Solution",
    "Status",
    "Summary",
    "VehicleSettings",
    "WarmStart",
    "WheelSettings",
    "WheelSpeed",
]


def __getattr__(name: str) -> object:
    """The navigator takes longer to import than a short run of GNSS alone takes in all."""
    if name != "Navigator":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from navcore.navigator import Navigator

    return Navigator
