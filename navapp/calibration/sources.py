"""A drive's measurements for calibration, with the IMU in its own axes."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple, cast

from msgspec.structs import replace

from drivers.formats.raw_session import RawSession
from navapp.config import Config, GnssConfig, RawConfig
from navapp.files import open_gnss, open_imu, open_wheels
from navcore import GnssFix, ImuSample, WheelSpeed
from navcore.calibration.drive import Drive
from navcore.gnss.solver import Solver
from navcore.integrity.limits import integer_risk_for


class Read(NamedTuple):
    drive: Drive
    warnings: list[str]


def read_files(config: Config) -> Read:
    imu, gnss = open_imu(replace(config.imu, axes="FLU")), open_gnss(config.gnss)
    wheels = config.wheels and open_wheels(config.wheels)
    raw = config.gnss.raw
    drive = Drive.of(
        cast("Iterable[ImuSample]", imu),
        _solved(config, config.gnss, raw) if raw else cast("Iterable[GnssFix]", gnss),
        cast("Iterable[WheelSpeed]", wheels or ()),
    )
    faulty = [file for file in (imu, gnss, wheels) if file and file.first_fault]
    return Read(drive, [f"{f.path}, {f.first_fault}. Such rows were dropped" for f in faulty])


def _solved(config: Config, gnss: GnssConfig, raw: RawConfig) -> Iterator[GnssFix]:
    """By GNSS alone, as `navcore rtk` does."""
    solver = Solver(raw, integer_risk_for(config.integrity))
    rover, nav = Path(str(raw.rover or gnss.file)), [Path(name) for name in raw.nav_files]
    for epoch in RawSession(rover, Path(str(raw.base)), nav, solver.differencer.inform):
        if found := solver.solve(epoch):
            yield found.fix
