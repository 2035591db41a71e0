"""A drive folder through the navigator, as fast as it will go, into a results folder."""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, cast

import msgspec

from drivers.errors import InputError
from drivers.formats.drive import in_arrival_order
from drivers.formats.results import (
    REPORT_FILE,
    RESOLVED_CONFIG_FILE,
    RESULT_FILES,
    SUMMARY_FILE,
    ResultsWriter,
    write_summary,
)
from drivers.formats.sensor_file import SensorFile, warnings_about
from drivers.formats.staging import staged
from hil.withholding import Withholding
from navapp.config import Config, config_text
from navapp.files import open_files, open_gnss, open_imu
from navapp.preflight import checked_streams
from navapp.terminal import unused_maps
from navcore import Navigator, Solution, Summary
from navcore.diagnosis.cadence import slow_imu
from navcore.measurements import Measurement

if TYPE_CHECKING:
    from drivers.formats.raw.reader import RawFile
    from hil.faults import Fault
    from hil.faults.files import Injection

BATCH = 2000  # of solutions


class Outages(NamedTuple):
    """GNSS to withhold, timed from the first fix."""

    after_s: float
    outage_s: float
    period_s: float


class Replayed(NamedTuple):
    summary: Summary
    faults: list[str]  # to warn of


def replay(
    config: Config,
    folder: Path,
    outages: Outages | None = None,
    on_tick: Callable[[float], None] = lambda time_s: None,
    injected: tuple["Fault", ...] = (),
) -> Replayed:
    """A run that is refused or interrupted leaves the folder's earlier results as they were."""
    files, pole_map, grid_map = open_files(config), config.pole_map(), config.grid_map()
    buildings, (saved, why_cold) = config.buildings(), config.saved_calibration()
    _refuse_to_overwrite(files, folder)
    streams, gnss = checked_streams(config, files), files[1]
    withholding = _withholding(config, outages) if outages else None
    if withholding:
        streams[1] = _withheld(streams[1], withholding)
    injection = injection_into(config, injected) if injected else None
    acted: set[int] = set()

    with (
        staged(folder, SUMMARY_FILE, (REPORT_FILE,)) as stage,
        ResultsWriter(stage, config.integrity.is_fault_tolerant) as results,
    ):
        (stage / RESOLVED_CONFIG_FILE).write_text(config_text(config), encoding="utf-8")
        navigator = Navigator(
            config.navigator_settings(),
            on_record=results.write_record,
            pole_map=pole_map,
            grid_map=grid_map,
            buildings=buildings,
            imu_axes=config.imu.axes,
            warm_start=config.navigator_start(saved) if saved else None,
        )
        feed = _informing(navigator, cast("RawFile", gnss)) if config.gnss.raw else navigator.feed
        measurements = in_arrival_order(streams)
        if injection:
            measurements = injection.into(measurements, acted)
        end_s = _navigate(measurements, feed, results, on_tick)
        for file in files:
            for cause, count in file.dropped.items():
                navigator.count_dropped(file.source, cause, count)
        summary = navigator.finish()
        written = {**msgspec.structs.asdict(summary), "withheld_gnss": withholding}
        if injection:
            injection.check(config.wheels is not None, end_s)
            written |= injection.record()
        write_summary(stage, msgspec.to_builtins(written))
    faults = warnings_about(files) + ([why_cold] if why_cold else [])
    faults += slow_imu(summary, config.imu.stale_after_s)
    if config.lidar and not summary.diagnosis:
        faults += unused_maps(config.lidar, summary)
    if injection:
        faults += injection.warnings(acted)
    return Replayed(summary, list(dict.fromkeys(faults + diagnosed(summary))))


def _navigate(
    measurements: Iterable[Measurement],
    feed: Callable[[Measurement], list[Solution]],
    results: ResultsWriter,
    on_tick: Callable[[float], None],
) -> float:
    """Return the last stamp. Navigating and writing take long turns, which spares the cache."""
    unwritten: list[Solution] = []
    for measurement in measurements:
        if solutions := feed(measurement):
            unwritten += solutions
            on_tick(solutions[-1].time_s)
            if len(unwritten) >= BATCH:
                _write_out(unwritten, results)
    _write_out(unwritten, results)
    return measurement.time_s


def _write_out(solutions: list[Solution], results: ResultsWriter) -> None:
    for solution in solutions:
        results.write_solution(solution)
    solutions.clear()


def diagnosed(summary: Summary) -> list[str]:
    return [finding.message for finding in summary.diagnosis]


def _informing(navigator: Navigator, gnss: "RawFile") -> Callable[[Measurement], list[Solution]]:
    def feed(measurement: Measurement) -> list[Solution]:
        if measurement.source == gnss.source:
            for reference in gnss.due_by(measurement.time_s):
                navigator.inform(reference)
        return navigator.feed(measurement)

    return feed


def injection_into(config: Config, faults: tuple["Fault", ...]) -> "Injection":
    """Timed from the first IMU sample."""
    from hil.faults.files import Injection  # not worth its import time to a plain replay

    injection = Injection(next(iter(open_imu(config.imu))).time_s, faults)
    injection.check(config.wheels is not None)
    return injection


def _refuse_to_overwrite(files: list[SensorFile], folder: Path) -> None:
    results = [folder / name for name in RESULT_FILES if (folder / name).exists()]
    for file in files:
        if file.path.exists() and any(map(file.path.samefile, results)):
            raise InputError(f"{file.path}: the results would replace it. Give another --out.")


def _withholding(config: Config, outages: Outages) -> Withholding:
    first = next(iter(open_gnss(config.gnss)))
    return Withholding(first.time_s + outages.after_s, outages.outage_s, outages.period_s)


def _withheld(fixes: Iterable[Measurement], withholding: Withholding) -> Iterator[Measurement]:
    return (fix for fix in fixes if not withholding.hides(fix.time_s))
