"""A drive folder through the navigator, as fast as it will go, into a results folder."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

import msgspec

from drivers.errors import InputError
from drivers.formats.drive import GnssFile, ImuFile, SensorFile, WheelFile, in_arrival_order
from drivers.formats.results import (
    REPORT_FILE,
    RESOLVED_CONFIG_FILE,
    RESULT_FILES,
    SUMMARY_FILE,
    ResultsWriter,
)
from drivers.formats.staging import staged
from hil.withholding import Withholding
from navapp.config import Config, save_config
from navcore import Navigator, Summary
from navcore.measurements import Measurement

BATCH = 1000


class Outages(NamedTuple):
    """GNSS to withhold, timed from the first fix."""

    after_s: float
    outage_s: float
    period_s: float


class Replayed(NamedTuple):
    summary: Summary
    faults: list[str]  # the first unreadable row of each file


def replay(
    config: Config,
    folder: Path,
    outages: Outages | None = None,
    on_tick: Callable[[float], None] = lambda time_s: None,
) -> Replayed:
    """A run that is refused or interrupted leaves the folder's earlier results as they were."""
    files = _open_files(config)
    _refuse_to_overwrite(files, folder)
    streams: list[Iterable[Measurement]] = list(files)
    withholding = _withholding(config, outages) if outages else None
    if withholding:
        streams[1] = _withheld(files[1], withholding)

    with staged(folder, SUMMARY_FILE, (REPORT_FILE,)) as stage, ResultsWriter(stage) as results:
        save_config(config, stage / RESOLVED_CONFIG_FILE)
        navigator = Navigator(config.navigator_settings(), on_record=results.write_record)
        measurements = in_arrival_order(streams)
        # Navigating and writing take turns in batches, which keeps each one's code in the cache.
        while batch := list(islice(measurements, BATCH)):
            for solution in list(chain.from_iterable(map(navigator.feed, batch))):
                results.write_solution(solution)
                on_tick(solution.time_s)
        for file in files:
            for cause, count in file.dropped.items():
                navigator.count_dropped(file.source, cause, count)
        summary = navigator.finish()
        results.write_summary(
            msgspec.to_builtins({**msgspec.structs.asdict(summary), "withheld_gnss": withholding})
        )
    return Replayed(summary, [f"{f.path}, {f.first_fault}" for f in files if f.first_fault])


def _open_files(config: Config) -> list[SensorFile]:
    imu, gnss, wheels = config.imu, config.gnss, config.wheels
    return [
        ImuFile(Path(imu.file), imu.time_offset_s, imu.axes),
        GnssFile(Path(gnss.file), gnss.time_offset_s),
        *([WheelFile(Path(wheels.file), wheels.time_offset_s)] if wheels else []),
    ]


def _refuse_to_overwrite(files: list[SensorFile], folder: Path) -> None:
    results = [folder / name for name in RESULT_FILES if (folder / name).exists()]
    for file in files:
        if any(map(file.path.samefile, results)):
            raise InputError(f"{file.path}: the results would replace it. Give another --out.")


def _withholding(config: Config, outages: Outages) -> Withholding:
    first = next(iter(GnssFile(Path(config.gnss.file), config.gnss.time_offset_s)))
    return Withholding(first.time_s + outages.after_s, outages.outage_s, outages.period_s)


def _withheld(fixes: Iterable[Measurement], withholding: Withholding) -> Iterator[Measurement]:
    return (fix for fix in fixes if not withholding.hides(fix.time_s))
