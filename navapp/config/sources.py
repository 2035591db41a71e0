"""The sensors' sections: their settings, and where the data of each comes from."""

from typing import Annotated, TypeAlias

from msgspec import Meta, Struct

from drivers.axes import flu_from
from drivers.can.settings import CanSettings
from drivers.formats.bags.settings import BagSettings
from drivers.formats.pos.settings import PosSettings
from drivers.formats.tables.mapping import (
    FixCodes,
    FixName,
    GnssColumns,
    ImuColumns,
    TimeScale,
    WheelColumns,
    check_time,
)
from drivers.formats.tables.units import Units
from drivers.gnss.settings import ReceiverSettings
from drivers.ntrip.settings import NtripSettings
from drivers.ouster.settings import TimeBase
from drivers.stim300.settings import Stim300Settings
from navcore import settings
from navcore.measurements import MAX_HEIGHT_M, MAX_TIME_S

Name: TypeAlias = Annotated[str, Meta(min_length=1)]
TimeOffset: TypeAlias = Annotated[float, Meta(ge=-MAX_TIME_S, le=MAX_TIME_S)]
Origin: TypeAlias = tuple[
    Annotated[float, Meta(ge=-89.0, le=89.0)],  # latitude and longitude in degrees, and height
    Annotated[float, Meta(ge=-180.0, le=360.0)],
    Annotated[float, Meta(ge=-MAX_HEIGHT_M, le=MAX_HEIGHT_M)],
]

MOST_LIVE_OFFSET_S = 0.9
_READING_KEYS = ("columns", "units", "time", "fix", "bag", "pos")


class ImuConfig(settings.ImuSettings, frozen=True, kw_only=True):
    file: Name | None = None
    device: Name | None = None
    axes: str = "FLU"
    time_offset_s: TimeOffset = 0.0
    wait_s: Annotated[float, Meta(ge=0.005, le=0.5)] = 0.025  # for the sample that ends a tick
    columns: ImuColumns | None = None
    units: Units | None = None
    time: TimeScale | None = None
    bag: BagSettings | None = None
    stim300: Stim300Settings | None = None

    def __post_init__(self) -> None:
        flu_from(self.axes)
        _check_source(self)
        _check_reading(self, ("acc", "gyro"))


class RawConfig(settings.RawSettings, frozen=True, kw_only=True):
    rover: Name | None = None  # None: gnss.file, or the device
    base: Name | None = None  # live, it is the caster's stream
    nav: tuple[Name, ...] | Name = ()
    buildings: Name | None = None  # a map, as the planner takes

    @property
    def nav_files(self) -> tuple[str, ...]:
        return (self.nav,) if isinstance(self.nav, str) else self.nav


class GnssConfig(settings.GnssSettings, frozen=True, kw_only=True):
    file: Name | None = None
    device: Name | None = None
    time_offset_s: TimeOffset = 0.0
    columns: GnssColumns | None = None
    units: Units | None = None
    time: TimeScale | None = None
    fix: FixName | FixCodes | None = None  # of every row, or what the fix column's codes mean
    bag: BagSettings | None = None
    pos: PosSettings | None = None
    receiver: ReceiverSettings | None = None
    ntrip: NtripSettings | None = None
    raw: RawConfig | None = None

    def __post_init__(self) -> None:
        if self.device or not (self.raw and self.raw.rover):
            _check_source(self)
        _check_reading(self, ("lat_lon", "height", "ecef", "sigma", "vel", "heading"))
        if isinstance(self.fix, str) and self.columns and self.columns.fix:
            raise ValueError("with columns.fix, fix is a table of its codes, as in { fixed = 4 }")
        if self.raw:
            _check_raw(self, self.raw)
        if self.device and self.time_offset_s:
            raise ValueError("time_offset_s must be 0 with a device, which gives GPS time")


class WheelConfig(settings.WheelSettings, frozen=True, kw_only=True):
    file: Name | None = None
    device: Name | None = None
    time_offset_s: TimeOffset = 0.0
    columns: WheelColumns | None = None
    units: Units | None = None
    time: TimeScale | None = None
    bag: BagSettings | None = None
    can: CanSettings | None = None

    def __post_init__(self) -> None:
        _check_source(self)
        _check_reading(self, ("speed",))
        if self.device and not self.can:
            raise ValueError("a device needs a [wheels.can] table that names its signals")


class GridConfig(settings.GridSettings, frozen=True, kw_only=True):
    map: Name  # the folder that navcore map build wrote


class LidarConfig(settings.LidarSettings, frozen=True, kw_only=True):
    map: Name | None = None  # of poles. Without any map, scans are only timed and recorded
    grid: GridConfig | None = None
    map_origin: Origin | None = None  # for a map in metres that stores none
    file: Name | None = None  # a pcap, or a folder of scans
    times: Name | None = None  # of that folder's scans
    detections: Name | None = None  # in place of scans
    time_offset_s: TimeOffset = 0.0
    bag: BagSettings | None = None
    metadata: Name | None = None  # an Ouster's JSON file
    address: Name = "127.0.0.1"  # ours, to listen on
    port: Annotated[int, Meta(ge=1, le=65535)] | None = None  # None: the metadata's, else 7502
    time_base: TimeBase = "internal"
    receive_buffer_bytes: Annotated[int, Meta(ge=1 << 16, le=1 << 29)] = 1 << 22

    @property
    def has_map(self) -> bool:
        return bool(self.map or self.grid)


def _check_source(source: ImuConfig | GnssConfig | WheelConfig) -> None:
    if (source.file is None) == (source.device is None):
        raise ValueError("needs either file, for a replay, or device, for a live run")
    if source.device and not source.device.isprintable():
        raise ValueError(f"device cannot be {source.device!r}")
    if source.device and abs(source.time_offset_s) > MOST_LIVE_OFFSET_S:
        raise ValueError(f"time_offset_s must be within {MOST_LIVE_OFFSET_S} s with a device")


def reading_keys(source: Struct) -> list[str]:
    """Those that it sets, of the keys that say how to read a file."""
    return [key for key in _READING_KEYS if getattr(source, key, None) is not None]


def _check_reading(source: ImuConfig | GnssConfig | WheelConfig, units: tuple[str, ...]) -> None:
    if source.device and (keys := reading_keys(source)):
        raise ValueError(f"{keys[0]} is for a file, so with a device it must go")
    for key in source.units.given if source.units else ():
        if key not in units:
            raise ValueError(f"units has no {key} here, only {', '.join(units)}")
    check_time(source.columns, source.time)


def _check_raw(gnss: GnssConfig, raw: RawConfig) -> None:
    if keys := reading_keys(gnss):
        raise ValueError(f"{keys[0]} is not for raw observations, so it must go")
    if gnss.time_offset_s:
        raise ValueError("time_offset_s must be 0 with raw observations, which give GPS time")
    if not gnss.device and not raw.base:
        raise ValueError("raw needs base, the base station's file")
    if gnss.device and (raw.rover or raw.base or raw.nav):
        raise ValueError("with a device, raw names no files: the base comes from the caster")
    if gnss.device and not gnss.ntrip:
        raise ValueError("raw needs a [gnss.ntrip] table, for the base's observations")


def check_lidar(lidar: LidarConfig, is_live: bool) -> None:
    files = [key for key in ("file", "detections") if getattr(lidar, key)]
    if lidar.bag is not None and not lidar.file:
        raise ValueError("lidar.bag needs a bag: name it in lidar.file")
    if is_live and files:
        raise ValueError(f"imu names a device, so lidar.{files[0]} must go")
    if is_live and not lidar.metadata:
        raise ValueError("lidar needs metadata, the sensor's JSON file, for a live run")
    if is_live and abs(lidar.time_offset_s) > MOST_LIVE_OFFSET_S:
        raise ValueError(f"lidar.time_offset_s must be within {MOST_LIVE_OFFSET_S} s with a device")
    if lidar.grid and not (is_live or lidar.file):
        raise ValueError("lidar.grid needs scans: name them in lidar.file")
    if len(files) > 1 or (lidar.map and not (is_live or files)):
        raise ValueError("lidar needs either file, for scans, or detections")
