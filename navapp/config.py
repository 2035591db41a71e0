"""The configuration file: the navigator's settings, and where each source's data comes from."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeAlias, TypeVar

import msgspec
import tomli_w
from msgspec import Meta, Struct
from msgspec.structs import asdict, replace

from drivers.axes import flu_from
from drivers.can.settings import CanSettings
from drivers.errors import InputError
from drivers.extras import require
from drivers.formats.bags.settings import BagSettings
from drivers.formats.mapping import (
    FixCodes,
    FixName,
    GnssColumns,
    ImuColumns,
    TimeScale,
    WheelColumns,
    check_time,
)
from drivers.formats.pos.settings import PosSettings
from drivers.formats.toml import load_toml
from drivers.formats.units import Units
from drivers.gnss.settings import ReceiverSettings
from drivers.ntrip.settings import NtripSettings
from drivers.ouster.settings import TimeBase
from drivers.outputs.settings import NmeaOutput, UdpOutput
from drivers.stim300.settings import Stim300Settings
from navcore import PoleMap, settings
from navcore.grid.tiles import GridMap
from navcore.integrity.budget import Budget
from navcore.measurements import MAX_HEIGHT_M, MAX_TIME_S

if TYPE_CHECKING:
    from navcore.gnss.buildings import Buildings

Name: TypeAlias = Annotated[str, Meta(min_length=1)]
TimeOffset: TypeAlias = Annotated[float, Meta(ge=-MAX_TIME_S, le=MAX_TIME_S)]
Origin: TypeAlias = tuple[
    Annotated[float, Meta(ge=-89.0, le=89.0)],  # latitude and longitude in degrees, and height
    Annotated[float, Meta(ge=-180.0, le=360.0)],
    Annotated[float, Meta(ge=-MAX_HEIGHT_M, le=MAX_HEIGHT_M)],
]
S = TypeVar("S", bound=Struct)

MOST_LIVE_OFFSET_S = 0.9
USUAL_PART_MB = 1000.0
_READING_KEYS = ("columns", "units", "time", "fix", "bag", "pos")
FILE_KEYS = frozenset(
    {"file", "dbc", "metadata", "ca_file", "password_file"}
    | {"map", "times", "detections", "rover", "base", "nav", "buildings"}
)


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


class OutputConfig(settings.OutputSettings, frozen=True, kw_only=True):
    udp: UdpOutput | None = None
    nmea: NmeaOutput | None = None


class RecordingConfig(settings.Section, frozen=True, kw_only=True):
    enabled: bool = True
    lidar: bool = True
    quota_mb: Annotated[float, Meta(ge=0.1, le=1e9)] | None = None  # None: nothing is removed
    part_mb: Annotated[float, Meta(ge=0.01, le=1e9)] | None = (
        None  # None: by the quota, or one file
    )

    def __post_init__(self) -> None:
        if self.quota_mb and self.part_mb and 2.0 * self.part_mb > self.quota_mb:
            raise ValueError("part_mb can be at most half of quota_mb")

    @property
    def part_bytes(self) -> float:
        if self.quota_mb and not self.part_mb:
            return 1e6 * min(self.quota_mb / 10.0, USUAL_PART_MB)
        return 1e6 * (self.part_mb or math.inf)


class RealtimeConfig(settings.Section, frozen=True, kw_only=True):
    priority: Annotated[int, Meta(ge=1, le=99)] | None = None  # of SCHED_FIFO
    cpus: tuple[Annotated[int, Meta(ge=0, le=8191)], ...] = ()  # empty: any
    lock_memory: bool = False


class Config(settings.Section, frozen=True, kw_only=True):
    version: Literal[1] = 1
    imu: ImuConfig
    gnss: GnssConfig
    wheels: WheelConfig | None = None
    lidar: LidarConfig | None = None
    vehicle: settings.VehicleSettings = settings.VehicleSettings()
    rates: settings.RateSettings = settings.RateSettings()
    integrity: settings.IntegritySettings = settings.IntegritySettings()
    output: OutputConfig = OutputConfig()
    recording: RecordingConfig = RecordingConfig()
    realtime: RealtimeConfig | None = None

    def __post_init__(self) -> None:
        for key, source in (("gnss", self.gnss), ("wheels", self.wheels)):
            if source and bool(source.device) != self.is_live:
                named = "a device" if self.is_live else "a file"
                raise ValueError(f"imu names {named}, so {key} must too")
        if self.lidar:
            _check_lidar(self.lidar, self.is_live)
        if (integrity := self.integrity).is_fault_tolerant:
            has_map = bool(self.lidar and self.lidar.has_map)
            Budget.of(integrity.whole_risk, integrity.priors, has_map, bool(self.gnss.raw))

    @property
    def is_live(self) -> bool:
        return self.imu.device is not None

    def pole_map(self) -> PoleMap | None:
        if not (self.lidar and self.lidar.map):
            return None
        from drivers.formats.pole_map import read_pole_map  # it needs NumPy

        return read_pole_map(Path(self.lidar.map), self.lidar.map_origin)

    def grid_map(self) -> GridMap | None:
        if not (self.lidar and self.lidar.grid):
            return None
        from drivers.formats.grid_map import open_grid_map  # it needs NumPy

        grid_map = open_grid_map(path := Path(self.lidar.grid.map))
        if not grid_map.origin:
            raise InputError(f"{path}: has no origin to navigate by. Build it with --origin.")
        return grid_map

    def buildings(self) -> "Buildings | None":
        if not (self.gnss.raw and self.gnss.raw.buildings):
            return None
        require("cities", "gnss.raw.buildings")
        from drivers.city.buildings import read_buildings

        return read_buildings(Path(self.gnss.raw.buildings))

    def navigator_settings(self) -> settings.Settings:
        return settings.Settings(
            imu=self.imu,
            gnss=self.gnss,
            wheels=self.wheels or settings.WheelSettings(),
            lidar=self.lidar or settings.LidarSettings(),
            vehicle=self.vehicle,
            rates=self.rates,
            integrity=self.integrity,
            output=self.output,
        )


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


def _check_lidar(lidar: LidarConfig, is_live: bool) -> None:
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


def load_config(path: Path) -> Config:
    """File names come back absolute."""
    return _located(load_toml(path, Config), path, "")


def _located(table: S, path: Path, prefix: str) -> S:
    changes: dict[str, object] = {}
    for key, value in asdict(table).items():
        if isinstance(value, Struct):
            changes[key] = _located(value, path, f"{prefix}{key}.")
        elif key in FILE_KEYS and isinstance(value, tuple):
            changes[key] = tuple(_beside(path, name, prefix + key) for name in value)
        elif key in FILE_KEYS and value:
            changes[key] = _beside(path, value, prefix + key)
    return replace(table, **changes)


def _beside(path: Path, name: str, key: str) -> str:
    if min(name) < " ":  # as in "data\new.csv", which has a line feed
        raise InputError(f"{path}: {key}: cannot be {name!r}. Write / for each \\.")
    return str(path.absolute().parent / name)


def config_text(config: Config) -> str:
    """With every default spelled out, so that the run can be repeated."""
    text = tomli_w.dumps(_without_none(msgspec.to_builtins(config)))
    return text.encode(errors="replace").decode()  # a folder's name need not be Unicode


def _without_none(table: dict[str, Any]) -> dict[str, Any]:
    return {
        key: _without_none(value) if isinstance(value, dict) else value
        for key, value in table.items()
        if value is not None
    }
