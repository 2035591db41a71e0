"""A live run's files. A slow disk loses entries and a full one ends a file, but no tick waits."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

import msgspec
from msgspec.structs import replace

from drivers.formats.recording import Entry
from drivers.formats.results import RESOLVED_CONFIG_FILE, RESULT_FILES, ResultsWriter
from drivers.inputs import Data, Input
from navapp.live.backdating import Backdater
from navapp.live.folder import claimed, move_aside
from navapp.live.quota import RESULTS, RESULTS_SHARE, trim_results
from navapp.live.rotation import RotatingWriter, check_part_size, entry_bytes
from navapp.live.setup import Setup
from navapp.live.worker import Tell, Worker
from navcore import AidRecord, Solution, Summary

MOST_ROWS, MOST_BYTES = 20_000, 32 << 20  # waiting for the disk
LIDAR_SHARE = 0.6  # its packets go first, since a replay needs only the poles found in them
RUNS_SHARE = 0.25  # of the results' quota, at which a run begins its tables anew


def account_of(summary: Summary, backdater: Backdater) -> dict[str, Any]:
    """What summary.json says of a live run, and of its replay alike."""
    imu_dropped = summary.sources["imu"].dropped_by_cause
    return {
        **msgspec.to_builtins(summary),
        "lost_samples": imu_dropped.get("lost", 0),
        "untimed_rows": backdater.untimed_rows,
    }


class LiveResults(Worker[Solution | AidRecord]):
    disk_fault: OSError | None = None

    def __init__(self, folder: Path, setup: Setup, tell: Tell) -> None:
        self.backdater = Backdater(setup.config.rates.ins_hz)
        self._folder, self._setup = folder, setup
        self._quota_bytes = 1e6 * RESULTS_SHARE * (setup.config.recording.quota_mb or 0.0)
        self._tables = ExitStack()
        super().__init__("results", MOST_ROWS, tell)

    def begin(self, files: ExitStack) -> None:
        if self.disk_fault:
            raise self.disk_fault
        files.enter_context(self._tables)
        self._open()

    def work(self, batch: list[Solution | AidRecord]) -> None:
        for item in batch:
            if isinstance(item, AidRecord):
                self._writer.write_record(item)
            else:
                for row in self.backdater.rows(item):
                    self._writer.write_solution(row)
        self._writer.flush()
        if self._quota_bytes and self._held_bytes() > RUNS_SHARE * self._quota_bytes:
            self._tables.close()
            move_aside(self._folder, [self._folder / name for name in RESULTS])
            self._open()

    def end(self) -> None:
        for row in self.backdater.rest():
            self._writer.write_solution(row)

    def _open(self) -> None:
        if self._quota_bytes:
            trim_results(self._folder, (1.0 - RUNS_SHARE) * self._quota_bytes)
        (self._folder / RESOLVED_CONFIG_FILE).write_text(self._setup.config_text, encoding="utf-8")
        both_levels = self._setup.config.integrity.is_fault_tolerant
        self._writer = self._tables.enter_context(ResultsWriter(self._folder, both_levels))

    def _held_bytes(self) -> int:
        held_bytes = 0
        for name in RESULT_FILES:
            with suppress(FileNotFoundError):
                held_bytes += (self._folder / name).stat().st_size
        return held_bytes


class Recorder(Worker[Entry]):
    disk_fault: OSError | None = None

    def __init__(self, folder: Path, setup: Setup, tell: Tell) -> None:
        check_part_size(setup)
        self._folder, self._setup = folder, setup
        self._numbers = count()
        super().__init__("recording", MOST_BYTES, tell)

    def record(self, item: Input, tick: int) -> None:
        share = 1.0
        if isinstance(item, Data) and item.source == "lidar":
            share = LIDAR_SHARE
            if not self._setup.config.recording.lidar:
                item = replace(item, parts=[])
        self.put(Entry(next(self._numbers), tick, item), entry_bytes(item), share)

    def begin(self, files: ExitStack) -> None:
        if self.disk_fault:
            raise self.disk_fault
        self._writer = files.enter_context(RotatingWriter(self._folder, self._setup))

    def work(self, batch: list[Entry]) -> None:
        for entry in batch:
            self._writer.write(entry)
        self._writer.flush()

    def end(self) -> None:
        self._writer.finish()


@contextmanager
def claim_for(folder: Path, results: LiveResults, recorder: Recorder | None) -> Iterator[None]:
    """Enter it before the writers, which then report a fault of the disk as their own."""
    with claimed(folder) as results.disk_fault:
        if recorder:
            recorder.disk_fault = results.disk_fault
        yield
