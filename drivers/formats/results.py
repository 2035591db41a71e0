"""The results folder: solution.csv, events.csv, innovations.csv and summary.json."""

import json
import math
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self, TextIO

from cython_ext.text import fixed_point_row
from drivers.errors import InputError
from drivers.formats.bags.detection import MCAP_MAGIC
from drivers.formats.escaping import csv_line
from drivers.formats.nesting import parse_json
from drivers.formats.text import read_text
from navcore.solution import AidRecord, Solution

FORMAT_VERSION = 1
SOLUTION_FILE, EVENTS_FILE = "solution.csv", "events.csv"
INNOVATIONS_FILE, SUMMARY_FILE = "innovations.csv", "summary.json"
RESOLVED_CONFIG_FILE, REPORT_FILE = "resolved.toml", "report.html"
RECORDING_FILE, RECORDING_MAGIC = "recording.mcap", MCAP_MAGIC
RESULT_FILES = (SOLUTION_FILE, EVENTS_FILE, INNOVATIONS_FILE, SUMMARY_FILE)

_SOLUTION_DECIMALS = {
    "time_s": 6,
    "lat_deg": 9,
    "lon_deg": 9,
    **dict.fromkeys(("height_m", "vel_e_mps", "vel_n_mps", "vel_u_mps"), 4),
    **dict.fromkeys(("roll_deg", "pitch_deg", "heading_deg"), 3),
    **dict.fromkeys(("sigma_along_m", "sigma_cross_m", "pl_along_m", "pl_cross_m"), 5),
}
SOLUTION_COLUMNS = (*_SOLUTION_DECIMALS, "status")
FAULT_FREE_COLUMNS = ("pl_fault_free_along_m", "pl_fault_free_cross_m")
EVENT_COLUMNS = ("time_s", "event", "source", "cause")
INNOVATION_COLUMNS = (
    *("time_s", "source", "verdict", "nis", "test_ratio"),
    *(f"{name}_{row}" for name in ("innovation", "sigma") for row in (1, 2, 3)),
)
_WORD = 0
_SOLUTION_CELLS = bytes([*_SOLUTION_DECIMALS.values(), _WORD])
_BOTH_LEVELS_CELLS = _SOLUTION_CELLS + bytes([_SOLUTION_DECIMALS["pl_along_m"]] * 2)
_UNUSED_ROWS = (math.nan,) * 3
_RECORD_CELLS = bytes([6, _WORD, _WORD, 3, 4, *[6] * 6])


class ResultsWriter:
    """Streams rows to disk. The summary comes last, so a folder without one is unfinished."""

    def __init__(self, folder: Path, both_levels: bool = False) -> None:
        self._folder, self._both_levels = folder, both_levels
        self._files = ExitStack()
        folder.mkdir(parents=True, exist_ok=True)
        (folder / SUMMARY_FILE).unlink(missing_ok=True)
        self._solutions = self._begin(
            SOLUTION_FILE, SOLUTION_COLUMNS + FAULT_FREE_COLUMNS * both_levels
        )
        self._innovations = self._begin(INNOVATIONS_FILE, INNOVATION_COLUMNS)
        self._events = self._begin(EVENTS_FILE, EVENT_COLUMNS)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._files.close()

    def flush(self) -> None:
        for file in (self._solutions, self._events, self._innovations):
            file.flush()

    def _begin(self, name: str, columns: tuple[str, ...]) -> TextIO:
        path = self._folder / name
        file = self._files.enter_context(path.open("w", encoding="utf-8", newline=""))
        file.write(",".join(columns) + "\n")
        return file

    def write_solution(self, solution: Solution) -> None:
        s = solution
        east, north, up = s.vel_enu_mps
        cells = (
            s.time_s, s.lat_deg, s.lon_deg, s.height_m, east, north, up,
            s.roll_deg, s.pitch_deg, s.heading_deg,
            s.sigma_along_m, s.sigma_cross_m, s.pl_along_m, s.pl_cross_m, s.status,
        )  # fmt: skip
        if self._both_levels:
            levels_m = (s.pl_fault_free_along_m or math.inf, s.pl_fault_free_cross_m or math.inf)
            self._solutions.write(fixed_point_row(cells + levels_m, _BOTH_LEVELS_CELLS))
        else:
            self._solutions.write(fixed_point_row(cells, _SOLUTION_CELLS))
        for event in s.events:
            words = csv_line((event.event, event.source, event.cause))
            self._events.write(f"{event.time_s:.6f},{words}")

    def write_record(self, record: AidRecord) -> None:
        r = record
        rows = r.innovation + _UNUSED_ROWS[len(r.sigma) :] + r.sigma
        self._innovations.write(
            fixed_point_row(
                (r.time_s, r.source, r.verdict, r.nis, r.test_ratio, *rows), _RECORD_CELLS
            )
        )


def write_summary(folder: Path, summary: Mapping[str, object]) -> None:
    text = json.dumps({"format_version": FORMAT_VERSION, **summary}, indent=2, allow_nan=False)
    (folder / SUMMARY_FILE).write_text(text + "\n", encoding="utf-8")


def read_summary(folder: Path) -> dict[str, Any]:
    path = folder / SUMMARY_FILE
    summary = parse_json(read_text(path), path, "Replay the drive again")
    if not isinstance(summary, dict) or summary.get("format_version") != FORMAT_VERSION:
        raise InputError(
            f"{path}: not a summary of format version {FORMAT_VERSION}. "
            "Replay the drive again, or upgrade navcore."
        )
    return summary
