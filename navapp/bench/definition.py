"""What a bench plays, and when something is meant to go wrong."""

from collections.abc import Iterator
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from drivers.errors import InputError
from hil.bench.plan import Plan
from hil.bench.rig import Readings
from hil.faults import Fault
from hil.faults.files import Injection
from hil.simulation import Drive, Scenario
from hil.simulation.sky.log import SkyLog
from hil.simulation.street.changes import changed_s
from hil.simulation.street.scanner import Scanner
from navapp.config import Config
from navapp.files import open_files
from navcore import GnssFix, ImuSample, WheelSpeed
from navcore.measurements import Measurement

SHORTEST_S = 2.0


class Bench(NamedTuple):
    name: str
    drive: Config
    truth: Path | None
    plan: Plan
    seconds: float
    scenario: Scenario | None = None  # that the drive was simulated from, faults included
    injected: tuple[Fault, ...] = ()  # into the drive as it is played
    lidar: Scanner | None = None  # in the scenario's street
    sky: SkyLog | None = None
    surveyed: Drive | None = None  # the simulation, if its street has a grid map

    @property
    def plays_raw(self) -> bool:
        return bool(self.sky and self.plan.carries_raw)


def playable(bench: Bench) -> Bench:
    """Without what the devices cannot carry, so that the replay that judges it has none either."""
    # What emulators teach must never reach a vehicle's saved calibration.
    bench = bench._replace(drive=replace(bench.drive, warm_start=None))
    if not (bench.lidar and bench.plan.lidar):
        bench = bench._replace(drive=replace(bench.drive, lidar=None), surveyed=None)
    return bench if bench.plays_raw else bench._replace(drive=_with_fixes(bench), sky=None)


def readings_of(bench: Bench) -> Readings:
    imu_file, *others = open_files(replace(_with_fixes(bench), lidar=None))
    start_s = next(m.time_s for m in imu_file if m.is_plausible())
    injection = Injection(start_s, bench.injected)

    def played(rows: Iterator[Measurement]) -> Iterator[Measurement]:
        sound = (m for m in injection.into(rows) if m.is_plausible() and m.time_s >= start_s)
        return takewhile(lambda m: m.time_s <= start_s + bench.seconds, sound)

    samples = (m for m in played(iter(imu_file)) if isinstance(m, ImuSample))
    imu = np.fromiter(((m.time_s, *m.acc_flu_mps2, *m.gyro_flu_radps) for m in samples), (float, 7))
    if imu[-1, 0] - start_s < SHORTEST_S:
        raise InputError(f"{bench.name}: has under {SHORTEST_S:g} s of IMU data to play.")
    injection.check(bench.drive.wheels is not None, imu[-1, 0])
    aiding = [m for file in others for m in played(iter(file))]
    fixes = [m for m in aiding if isinstance(m, GnssFix)]
    speeds = [m for m in aiding if isinstance(m, WheelSpeed)]
    return Readings(imu, fixes, speeds, bench.lidar, bench.sky)


def _with_fixes(bench: Bench) -> Config:
    """The drive without its raw GNSS."""
    gnss = bench.drive.gnss
    if gnss.raw and not (gnss.raw.rover and gnss.file):
        raise InputError(
            f"{bench.name}: has only raw GNSS, and the bench plays a folder's fixes. "
            "Name them in gnss.file, with the observations in gnss.raw.rover."
        )
    return replace(bench.drive, gnss=replace(gnss, raw=None))


def upsets_of(bench: Bench, played_s: float) -> list[tuple[float, float]]:
    """When a wire, a sensor or the map is wrong, or the vehicle is carried. From the start."""
    scenario = bench.scenario
    sensor_faults = scenario.faults if scenario else bench.injected
    spans_s = [(f.from_s, f.to_s) for faults in (bench.plan.faults, sensor_faults) for f in faults]
    spans_s += [*scenario.carried_s, *changed_s(scenario)] if scenario else []
    if bench.surveyed and scenario and scenario.street and any(scenario.street.map_shift_m):
        spans_s.append((0.0, played_s))
    return [(from_s, to_s) for from_s, to_s in spans_s if from_s < played_s]
