"""The whole configuration, with the sections that name no sensor."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from msgspec import Meta

from drivers.errors import InputError
from drivers.extras import require
from drivers.outputs.settings import NmeaOutput, UdpOutput
from navapp.config.sources import GnssConfig, ImuConfig, LidarConfig, Name, WheelConfig, check_lidar
from navcore import Calibration, PoleMap, WarmStart, settings
from navcore.grid.tiles import GridMap
from navcore.integrity.budget import Budget

if TYPE_CHECKING:
    from navcore.gnss.buildings import Buildings

USUAL_PART_MB = 1000.0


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
        if self.quota_mb and self.part_mb and 3.0 * self.part_mb > self.quota_mb:
            raise ValueError("part_mb can be at most a third of quota_mb")

    @property
    def part_bytes(self) -> float:
        if self.quota_mb and not self.part_mb:
            return 1e6 * min(self.quota_mb / 10.0, USUAL_PART_MB)
        return 1e6 * (self.part_mb or math.inf)


class RealtimeConfig(settings.Section, frozen=True, kw_only=True):
    priority: Annotated[int, Meta(ge=1, le=99)] | None = None  # of SCHED_FIFO
    cpus: tuple[Annotated[int, Meta(ge=0, le=8191)], ...] = ()  # empty: any
    lock_memory: bool = False


class WarmStartConfig(settings.Section, frozen=True, kw_only=True):
    file: Name  # that a live run reads and writes, and a replay only reads

    def read(self) -> tuple[Calibration | None, str | None]:
        """Or else why the start is cold, since no file may keep a vehicle from navigating."""
        from drivers.formats.warm_start import read_calibration

        try:
            return read_calibration(Path(self.file)), None
        except InputError as error:
            return None, f"a cold start: {error}"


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
    warm_start: WarmStartConfig | None = None

    def __post_init__(self) -> None:
        for key, source in (("gnss", self.gnss), ("wheels", self.wheels)):
            if source and bool(source.device) != self.is_live:
                named = "a device" if self.is_live else "a file"
                raise ValueError(f"imu names {named}, so {key} must too")
        if self.lidar:
            check_lidar(self.lidar, self.is_live)
        if (integrity := self.integrity).is_fault_tolerant:
            has_map = bool(self.lidar and self.lidar.has_map)
            Budget.of(integrity.whole_risk, integrity.priors, has_map, bool(self.gnss.raw))

    @property
    def is_live(self) -> bool:
        return self.imu.device is not None

    def pole_map(self) -> PoleMap | None:
        if not (self.lidar and self.lidar.map):
            return None
        from drivers.formats.poles.reader import read_pole_map  # it needs NumPy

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

    def saved_calibration(self) -> tuple[Calibration | None, str | None]:
        return self.warm_start.read() if self.warm_start else (None, None)

    def navigator_start(self, saved: Calibration | None) -> WarmStart | None:
        """The delays that a calibration holds count from the time offsets."""
        sources = {"imu": self.imu, "gnss": self.gnss, "wheels": self.wheels}
        setup = {f"{key}.time_offset_s": str(s.time_offset_s) for key, s in sources.items() if s}
        return WarmStart(saved, setup) if self.warm_start else None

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
