"""A recording or a drive folder, navigated again for the poses of its scans.

Any pole or grid map of its own is left out, so that the new one inherits no error from it.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace

from drivers.errors import InputError
from drivers.formats.drive import in_arrival_order
from drivers.formats.poles.csv_file import FARTHEST_M
from drivers.formats.recording import POLE_MAP, Recording
from drivers.formats.sensor_file import SensorFile, warnings_about
from drivers.geodesy import Origin
from drivers.sources import Output, TimedScan
from navapp.config import Config
from navapp.files import open_files, open_lidar
from navapp.live.pipeline import Pipeline
from navapp.live.playback import recorded_inputs
from navapp.live.setup import Setup
from navcore import GnssFix, Navigator
from navcore.lidar.sweep_motion import PosedScan
from navcore.lidar.trip import Trip
from navcore.measurements import MAX_RANGE_M, LidarScan

FARTHEST_POSE_M = FARTHEST_M - MAX_RANGE_M  # so that what is seen from it can be read again


class Navigated(NamedTuple):
    """`trip` and `warnings` are complete after the last scan."""

    trip: Trip
    scans: Iterator[PosedScan]
    warnings: list[str]


def navigate_recording(path: Path, origin: Origin | None) -> Navigated:
    with Recording(path) as recording:
        documents = {name: text for name, text in recording.documents.items() if name != POLE_MAP}
    setup, warnings = Setup.recorded(documents, str(path)), list[str]()
    if not (setup.config.lidar and setup.config.recording.lidar):
        raise InputError(
            f"{path}: has no scans. Record with a [lidar] table, and recording.lidar = true."
        )
    _refuse_raw(path, setup.config, "Record the trip without that table")
    setup = setup._replace(config=_without_grid(setup.config))
    trip = Trip(setup.config.navigator_settings(), origin, FARTHEST_POSE_M)
    return Navigated(trip, _played_back(path, setup, trip, warnings), warnings)


def navigate_drive(path: Path, config: Config, origin: Origin | None) -> Navigated:
    if not (config.lidar and config.lidar.file):
        raise InputError(f"{path}: has no scans. Name them in lidar.file.")
    _refuse_raw(path, config, "Remove that table, and name the fixes in gnss.file")
    files = [*open_files(replace(config, lidar=None)), open_lidar(config.lidar)]
    config = _without_grid(config)
    trip, warnings = Trip(config.navigator_settings(), origin, FARTHEST_POSE_M), list[str]()
    return Navigated(trip, _replayed(files, config, trip, warnings), warnings)


def _refuse_raw(path: Path, config: Config, remedy: str) -> None:
    if config.gnss.raw:
        raise InputError(
            f"{path}: a map is made between the receiver's own RTK fixes, "
            f"which [gnss.raw] does not use. {remedy}."
        )


def _without_grid(config: Config) -> Config:
    return replace(config, lidar=config.lidar and replace(config.lidar, grid=None))


def _played_back(path: Path, setup: Setup, trip: Trip, warnings: list[str]) -> Iterator[PosedScan]:
    def on_decoded(output: Output) -> None:
        if isinstance(output, TimedScan):
            trip.take_scan(output.points(), pipeline.ticker.navigator)

    pipeline = Pipeline(setup, trip.take_record, on_decoded=on_decoded)
    with Recording(path) as recording:
        for item in recorded_inputs(recording, pipeline.ticker):
            for solution in pipeline.take(item):
                trip.take_solution(solution)
            trip.take_fix(pipeline.gnss.latest)
            yield from trip.posed()
    pipeline.finish()
    yield from trip.posed()
    warnings += [f"{path}: {fault}" for fault in recording.faults]


def _replayed(
    files: list[SensorFile], config: Config, trip: Trip, warnings: list[str]
) -> Iterator[PosedScan]:
    navigator = Navigator(
        config.navigator_settings(), on_record=trip.take_record, imu_axes=config.imu.axes
    )
    for measurement in in_arrival_order(files):
        for solution in navigator.feed(measurement):
            trip.take_solution(solution)
        if isinstance(measurement, GnssFix):
            trip.take_fix(measurement)
        elif isinstance(measurement, LidarScan):
            trip.take_scan(measurement, navigator)
            yield from trip.posed()
    navigator.finish()
    yield from trip.posed()
    warnings += warnings_about(files)
