"""One run of a scenario: its truth, its readings, and what its user would know."""

import heapq
from collections.abc import Iterable, Iterator
from copy import deepcopy
from dataclasses import dataclass
from itertools import repeat
from operator import attrgetter

import numpy as np

from drivers.errors import InputError
from hil.faults.injection import M, inject
from hil.geodesy import Array
from hil.simulation.blocks import listed
from hil.simulation.scenario import Scenario
from hil.simulation.sensors import GnssLog, ImuLog, WheelLog, read_gnss, read_imu, read_wheels
from hil.simulation.sky.log import SkyLog
from hil.simulation.sky.observing import observe
from hil.simulation.street.scanner import Scanner
from hil.simulation.street.survey import Surveyor
from hil.simulation.truth import Truth, world_of
from navcore.grid.tiles import GridMap
from navcore.lidar.pole_map import PoleMap
from navcore.lidar.sweep_motion import PosedScan
from navcore.measurements import (
    Direction,
    Fix,
    GnssFix,
    ImuSample,
    LidarScan,
    Measurement,
    PoleDetections,
    Vector,
    WheelSpeed,
)
from navcore.navigator import Navigator
from navcore.settings import (
    GnssSettings,
    GridSettings,
    ImuSettings,
    LidarSettings,
    RawSettings,
    Settings,
    VehicleSettings,
    WheelSettings,
)
from navcore.solution import Solution


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Drive:
    """The logs are those of healthy sensors. The measurements carry the scenario's faults."""

    scenario: Scenario
    seed: int
    truth: Truth
    imu: ImuLog
    gnss: GnssLog
    wheels: WheelLog | None
    lidar: Scanner | None = None  # in a street
    surveyor: Surveyor | None = None  # in one with a grid map
    sky: SkyLog | None = None

    @property
    def settings(self) -> Settings:
        """What a datasheet and a tape measure tell: no drawn error, mounting angle or delay."""
        scenario, wheels = self.scenario, self.scenario.wheels
        raw = RawSettings() if scenario.sky else None
        return Settings(
            imu=ImuSettings(model=scenario.imu.model),
            gnss=GnssSettings(lever_arm_m=scenario.gnss.lever_arm_m, raw=raw),
            wheels=WheelSettings(track_m=wheels.track_m) if wheels else WheelSettings(),
            lidar=_lidar_settings(scenario),
            vehicle=VehicleSettings(rear_axle_m=scenario.vehicle.rear_axle_m),
        )

    @property
    def pole_map(self) -> PoleMap | None:
        """As it was surveyed. A street with a grid map and no mapped pole has none."""
        if self.lidar is None or (self.surveyor and not self.lidar.pole_map):
            return None
        return self.lidar.pole_map

    @property
    def grid_map(self) -> GridMap | None:
        """Made from the survey when it is first asked for, and held in memory."""
        return self.surveyor.grid_map if self.surveyor else None

    @property
    def wheel_radius_errors(self) -> tuple[float, float] | None:
        """Left and right, as fractions: true speed = reported speed * (1 + error)."""
        return self.wheels.radius_errors if self.wheels else None

    def measurements(self) -> list[Measurement]:
        """In the order of their stamps. On a tie the IMU comes first, then GNSS, then wheels.

        The LiDAR's are left out, as its scans would not fit in memory: see `stream`.
        """
        readings: list[Measurement] = [*self.imu_samples(), *self.fixes(), *self.wheel_speeds()]
        return sorted(readings, key=attrgetter("time_s"))

    def stream(
        self, *, ray_cast: bool = True
    ) -> Iterator[Measurement | LidarScan | PoleDetections]:
        """The measurements and the LiDAR's scans or ideal detections, each made as it is due."""
        seen = self.scans() if ray_cast else self.detections()
        others = self.imu_samples(), self.fixes(), self.wheel_speeds()
        return heapq.merge(*others, seen, key=attrgetter("time_s"))

    def play(self, navigator: Navigator, *, ray_cast: bool = True) -> Iterator[Solution]:
        """Give it the stream, and all of any sky, in order of arrival."""
        rover = self.sky.rover_epochs() if self.sky else iter(())
        notices = self.sky.notices() if self.sky else iter(())
        notice = next(notices, None)
        for reading in heapq.merge(self.stream(ray_cast=ray_cast), rover, key=attrgetter("time_s")):
            while notice and notice[0] <= reading.time_s:
                navigator.inform(notice[1])
                notice = next(notices, None)
            yield from navigator.feed(reading)

    def scans(self) -> Iterator[LidarScan]:
        return self.lidar.scans() if self.lidar else iter(())

    def survey(self) -> Iterator[PosedScan]:
        """The earlier drive's scans, in east, north and up from `scenario.start.origin`."""
        return self.surveyor.scans() if self.surveyor else iter(())

    def detections(self) -> Iterator[PoleDetections]:
        return self.lidar.detections() if self.lidar else iter(())

    def imu_samples(self) -> Iterator[ImuSample]:
        return self._with_faults(_imu_samples(self.imu))

    def fixes(self) -> Iterator[GnssFix]:
        return self._with_faults(_gnss_fixes(self.gnss))

    def wheel_speeds(self) -> Iterator[WheelSpeed]:
        return self._with_faults(_wheel_speeds(self.wheels) if self.wheels else ())

    def _with_faults(self, readings: Iterable[M]) -> Iterator[M]:
        return inject(readings, self.scenario.faults, self.scenario.start.time_s)


def simulate(scenario: Scenario, seed: int) -> Drive:
    """The seed draws the street and each sensor's errors. It never moves the vehicle."""
    if seed < 0:
        raise InputError(f"seed {seed} is negative. Give 0 or more.")
    world, start_s = world_of(scenario), scenario.start.time_s
    imu_rng, gnss_rng, wheels_rng, street_rng, sky_rng = np.random.default_rng(seed).spawn(5)
    street, surveyor, wheels = scenario.street, None, None
    if street and street.grid_map:
        surveyor = Surveyor(scenario, street, street.grid_map, street_rng, seed)
    if world.wheels and scenario.wheels:
        wheels = read_wheels(world.wheels, scenario.wheels, start_s, wheels_rng)
    return Drive(
        scenario=scenario,
        seed=seed,
        truth=deepcopy(world.truth),  # a caller's edits must not reach the cache
        imu=read_imu(world.imu, scenario.imu, start_s, imu_rng),
        gnss=read_gnss(world.gnss, scenario.gnss, start_s, gnss_rng),
        wheels=wheels,
        lidar=Scanner(scenario, street, street_rng) if street else None,
        surveyor=surveyor,
        sky=observe(scenario, scenario.sky, sky_rng) if scenario.sky else None,
    )


def _lidar_settings(scenario: Scenario) -> LidarSettings:
    lidar, street = scenario.lidar, scenario.street
    if street is None:
        return LidarSettings()
    return LidarSettings(
        lever_arm_m=lidar.lever_arm_m,
        mount_deg=lidar.mount_deg,
        survey_sigma_m=street.survey_sigma_m,
        grid=GridSettings(map_sigma_m=street.grid_map.sigma_m) if street.grid_map else None,
    )


def _vectors(rows: Array) -> Iterator[Vector]:
    x, y, z = map(listed, rows.T)
    return zip(x, y, z, strict=True)


def _imu_samples(log: ImuLog) -> Iterator[ImuSample]:
    acc, gyro = _vectors(log.acc_flu_mps2), _vectors(log.gyro_flu_radps)
    return map(ImuSample, listed(log.time_s), acc, gyro)


def _gnss_fixes(log: GnssLog) -> Iterator[GnssFix]:
    positions = listed(np.column_stack((log.time_s, log.lat_deg, log.lon_deg, log.height_m)))
    velocities = repeat(None) if log.vel_enu_mps is None else _vectors(log.vel_enu_mps)
    rows = zip(positions, listed(log.fix), _vectors(log.sigma_enu_m), velocities, strict=False)
    for (time_s, lat_deg, lon_deg, height_m), fix, sigma, velocity in rows:
        yield GnssFix(
            time_s=time_s,
            lat_deg=lat_deg,
            lon_deg=lon_deg,
            height_m=height_m,
            fix=Fix(fix),
            sigma_enu_m=sigma,
            vel_enu_mps=velocity,
        )


def _wheel_speeds(log: WheelLog) -> Iterator[WheelSpeed]:
    speeds = listed(np.column_stack(list(log.speeds_mps.values())))
    gears = repeat(None) if log.direction is None else map(Direction, listed(log.direction))
    for time_s, row, gear in zip(listed(log.time_s), speeds, gears, strict=False):
        by_name = dict(zip(log.speeds_mps, row, strict=True))
        yield WheelSpeed(time_s=time_s, direction=gear, **by_name)
