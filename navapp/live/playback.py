"""A recording through the live pipeline, as fast as it will go."""

from collections.abc import Callable, Iterator
from pathlib import Path

from drivers.formats.recording import Recording
from drivers.formats.results import (
    REPORT_FILE,
    RESOLVED_CONFIG_FILE,
    SUMMARY_FILE,
    ResultsWriter,
    write_summary,
)
from drivers.formats.staging import staged
from drivers.inputs import Input, Timeout
from navapp.live.backdating import Backdater
from navapp.live.pipeline import Pipeline
from navapp.live.setup import Setup
from navapp.live.storage import account_of
from navapp.live.ticker import Ticker
from navapp.replay import Replayed, diagnosed


def play_back(path: Path, folder: Path, on_tick: Callable[[float], None]) -> Replayed:
    with Recording(path) as recording:
        setup = Setup.recorded(recording.documents, str(path))
        backdater = Backdater(setup.config.rates.ins_hz)
        with (
            staged(folder, SUMMARY_FILE, (REPORT_FILE,)) as stage,
            ResultsWriter(stage, setup.config.integrity.is_fault_tolerant) as results,
        ):
            (stage / RESOLVED_CONFIG_FILE).write_text(setup.config_text, encoding="utf-8")
            pipeline = Pipeline(setup, results.write_record)
            for item in recorded_inputs(recording, pipeline.ticker):
                for solution in pipeline.take(item):
                    for row in backdater.rows(solution):
                        results.write_solution(row)
                        on_tick(row.time_s)
            for row in backdater.rest():
                results.write_solution(row)
            summary = pipeline.finish()
            write_summary(stage, account_of(summary, backdater))
    faults = [f"{path}: {fault}" for fault in recording.faults]
    return Replayed(summary, faults + diagnosed(summary))


def recorded_inputs(recording: Recording, ticker: Ticker) -> Iterator[Input]:
    """With the time-outs that this release needs, where the one that recorded needed none."""
    owed: Timeout | None = None
    for entry in recording:
        item = entry.input
        if isinstance(item, Timeout):
            owed = None
        if owed:
            yield owed
        yield item
        is_owed = not isinstance(item, Timeout) and ticker.is_overtaken(item.host_s)
        owed = Timeout("loop", item.host_s) if is_owed else None
