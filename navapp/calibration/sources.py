"""A drive's measurements for calibration, with the IMU in its own axes."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple, cast

from msgspec.structs import replace

from drivers.formats.raw.reader import RawFile
from drivers.formats.recording import Recording
from drivers.formats.sensor_file import warnings_about
from drivers.inputs import Data
from drivers.sources import Output, TimedScan
from navapp.config import Config
from navapp.files import open_gnss, open_imu, open_lidar, open_wheels
from navapp.live.pipeline import Pipeline
from navapp.live.playback import recorded_inputs
from navapp.live.setup import Setup
from navapp.preflight import begun
from navcore import GnssFix, ImuSample, LidarScan, Observations, PoleDetections, WheelSpeed
from navcore.calibration.drive import Drive
from navcore.gnss.solver import Solver
from navcore.integrity.limits import integer_risk_for

Scans = Iterable[LidarScan | PoleDetections]


class Read(NamedTuple):
    drive: Drive
    scans: Scans | None  # read only when they are asked for
    warnings: list[str]


def read_files(config: Config) -> Read:
    imu, gnss = open_imu(replace(config.imu, axes="FLU")), open_gnss(config.gnss)
    wheels, lidar = open_wheels(config.wheels) if config.wheels else None, config.lidar
    scans = open_lidar(lidar) if lidar and (lidar.file or lidar.detections) else None
    samples = cast("Iterable[ImuSample]", begun(imu)[1])
    if raw := config.gnss.raw:
        fixes = _solved(cast("RawFile", gnss), Solver(raw, integer_risk_for(config.integrity)))
    else:
        fixes = cast("Iterator[GnssFix]", begun(gnss)[1])
    drive = Drive.of(samples, fixes, cast("Iterable[WheelSpeed]", wheels or ()))
    return Read(drive, cast("Scans | None", scans), warnings_about((imu, gnss, wheels)))


def read_recording(path: Path, setup: Setup, config: Config) -> Read:
    """With `[gnss.raw]` too, the fixes are the receiver's own."""
    setup = setup._replace(config=replace(config, imu=replace(config.imu, axes="FLU")))
    fixes, wheels, warnings = list[GnssFix](), list[WheelSpeed](), list[str]()

    def samples() -> Iterator[ImuSample]:
        for output in _decoded(path, setup, warnings, with_scans=False):
            if isinstance(output, list):
                yield from output
            elif isinstance(output, GnssFix):
                fixes.append(output)
            elif isinstance(output, WheelSpeed):
                wheels.append(output)

    outputs = _decoded(path, setup, [], with_scans=True)
    scans = (output.points() for output in outputs if isinstance(output, TimedScan))
    drive = Drive.of(samples(), fixes, wheels)  # it takes the samples first, which fills the lists
    return Read(drive, scans if config.lidar and config.recording.lidar else None, warnings)


def _decoded(path: Path, setup: Setup, warnings: list[str], with_scans: bool) -> Iterator[Output]:
    outputs: list[Output] = []
    pipeline = Pipeline(setup, lambda record: None, on_decoded=outputs.append)
    with Recording(path) as recording:
        for item in recorded_inputs(recording, pipeline.ticker):
            if with_scans or not (isinstance(item, Data) and item.source == "lidar"):
                pipeline.take(item)
                yield from outputs
                outputs.clear()
    warnings += [f"{path}: {fault}" for fault in recording.faults]


def _solved(file: RawFile, solver: Solver) -> Iterator[GnssFix]:
    """By GNSS alone, as `navcore rtk` does."""
    for epoch in cast("Iterable[Observations]", file):
        for reference in file.due_by(epoch.time_s):
            solver.differencer.inform(reference)
        if found := solver.solve(epoch):
            yield found.fix
