"""A live run's files. A slow disk loses entries and a full one ends a file, but no tick waits."""

from contextlib import ExitStack
from itertools import count
from pathlib import Path
from typing import Any

import msgspec
from msgspec.structs import replace

from drivers.errors import InputError
from drivers.formats.parts import numbered_parts
from drivers.formats.recording import Entry
from drivers.formats.results import (
    RECORDING_FILE,
    REPORT_FILE,
    RESOLVED_CONFIG_FILE,
    RESULT_FILES,
    ResultsWriter,
)
from drivers.inputs import Data, Input
from navapp.live.backdating import Backdater
from navapp.live.quota import EARLIER, earlier_runs
from navapp.live.rotation import RotatingWriter, check_part_size, entry_bytes
from navapp.live.setup import Setup
from navapp.live.worker import Tell, Worker
from navcore import AidRecord, Solution, Summary

RUN_FILES = (*RESULT_FILES, RESOLVED_CONFIG_FILE, REPORT_FILE, RECORDING_FILE)
MOST_ROWS, MOST_BYTES = 20_000, 32 << 20  # waiting for the disk
LIDAR_SHARE = 0.6  # its packets go first, since a replay needs only the poles found in them


def make_room(folder: Path) -> None:
    """Move an earlier run aside, so that a restart neither fails nor loses it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        named = [folder / name for name in RUN_FILES if (folder / name).exists()]
        if earlier := numbered_parts(folder) + named:
            aside = folder / f"{EARLIER}{max(earlier_runs(folder), default=0) + 1}"
            aside.mkdir()
            for path in earlier:
                path.rename(aside / path.name)
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be written ({error.strerror}). Name a writable folder."
        ) from None


def account_of(summary: Summary, backdater: Backdater) -> dict[str, Any]:
    """What summary.json says of a live run, and of its replay alike."""
    imu_dropped = summary.sources["imu"].dropped_by_cause
    return {
        **msgspec.to_builtins(summary),
        "lost_samples": imu_dropped.get("lost", 0),
        "untimed_rows": backdater.untimed_rows,
    }


class LiveResults(Worker[Solution | AidRecord]):
    def __init__(self, folder: Path, setup: Setup, tell: Tell) -> None:
        self.backdater = Backdater(setup.config.rates.ins_hz)
        self._folder, self._setup = folder, setup
        super().__init__("results", MOST_ROWS, tell)

    def begin(self, files: ExitStack) -> None:
        (self._folder / RESOLVED_CONFIG_FILE).write_text(self._setup.config_text, encoding="utf-8")
        both_levels = self._setup.config.integrity.is_fault_tolerant
        self._writer = files.enter_context(ResultsWriter(self._folder, both_levels))

    def work(self, batch: list[Solution | AidRecord]) -> None:
        for item in batch:
            if isinstance(item, AidRecord):
                self._writer.write_record(item)
            else:
                for row in self.backdater.rows(item):
                    self._writer.write_solution(row)
        self._writer.flush()

    def end(self) -> None:
        for row in self.backdater.rest():
            self._writer.write_solution(row)


class Recorder(Worker[Entry]):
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
        self._writer = files.enter_context(RotatingWriter(self._folder, self._setup))

    def work(self, batch: list[Entry]) -> None:
        for entry in batch:
            self._writer.write(entry)
        self._writer.flush()

    def end(self) -> None:
        self._writer.finish()
