"""ROS 1 and ROS 2 bags, read as the sensors of a drive.

rosbags decodes the messages. The files are walked here, from front to back, because its readers
hold the whole index in memory, need it intact, and unpack without a limit.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from drivers.formats.bags.bag import topics
    from drivers.formats.bags.gnss import BagGnss
    from drivers.formats.bags.imu import BagImu
    from drivers.formats.bags.scans import BagScans
    from drivers.formats.bags.wheels import BagWheels

__all__ = ["BagGnss", "BagImu", "BagScans", "BagWheels", "topics"]

_MODULES = dict(zip(__all__, ("gnss", "imu", "scans", "wheels", "bag"), strict=True))


def __getattr__(name: str) -> object:
    """Every configuration imports the settings, and few need a reader."""
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
