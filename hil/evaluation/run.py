"""A results folder, checked and read into arrays."""

import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import msgspec
import numpy as np

from drivers.errors import InputError
from drivers.formats.drive import POSITION_COLUMNS
from drivers.formats.results import FAULT_FREE_COLUMNS, SOLUTION_FILE, SUMMARY_FILE, read_summary
from drivers.formats.tables.table import read_columns
from hil.evaluation.arrays import Floats, Mask, as_arrays, share
from hil.withholding import Withholding
from navcore.integrity.limits import Limits
from navcore.solution import Status
from navcore.summary import Finding, SourceCounts

_SHORTEST_HOLE_S = 0.25


class RunSummary(msgspec.Struct, frozen=True, kw_only=True):
    """What summary.json says that the rows cannot."""

    limits: Limits
    sources: dict[str, SourceCounts]
    diagnosis: tuple[Finding, ...] = ()
    withheld_gnss: Withholding | None = None
    untimed_rows: int = 0  # of a live run that waited long for GPS time

    def __post_init__(self) -> None:
        if not all(0.0 < value < math.inf for value in msgspec.structs.astuple(self.limits)):
            raise ValueError("limits must be positive and finite")


@dataclass(frozen=True, kw_only=True)
class Run:
    """The rows of solution.csv. An empty cell is NaN, but an empty level is infinite."""

    path: Path
    summary: RunSummary
    time_s: Floats  # strictly increasing
    lat_deg: Floats
    lon_deg: Floats
    height_m: Floats
    heading_deg: Floats
    level_m: Floats  # (2, n): along, then cross
    fault_free_level_m: Floats | None = None  # likewise, if the other is fault-tolerant
    ok: Mask
    alert: Mask
    is_cut_off: bool = False  # its last row was, and is left out

    @cached_property
    def limit_m(self) -> Floats:
        """Shape (2, 1), to compare with levels and errors."""
        limits = self.summary.limits
        return np.array([[limits.alert_limit_along_m], [limits.alert_limit_cross_m]])

    @cached_property
    def aligned(self) -> Mask:
        """A live run begins with alerts, before it has even started to align."""
        judged, placed = self.ok | self.alert, self.ok | self.placed
        is_starting = ~np.logical_or.accumulate(placed | ~judged)
        aligned: Mask = judged if is_starting.all() else judged & ~is_starting
        return aligned

    @cached_property
    def placed(self) -> Mask:
        return np.isfinite(self.lat_deg) & np.isfinite(self.lon_deg)

    @cached_property
    def comparable(self) -> Mask:
        return self.aligned & self.placed & np.isfinite(self.heading_deg)

    @cached_property
    def missed_alert(self) -> Mask:
        """Rows that say `ok` with a level past its limit, or with nothing to use."""
        missed: Mask = self.ok & ((self.level_m > self.limit_m).any(axis=0) | ~self.comparable)
        return missed

    @cached_property
    def tick_s(self) -> float:
        return float(np.median(np.diff(self.time_s))) if self.time_s.size > 1 else 0.0

    @cached_property
    def after_hole(self) -> Mask:
        """Rows before which ticks are missing."""
        step_s = np.diff(self.time_s, prepend=self.time_s[:1])
        return step_s > max(_SHORTEST_HOLE_S, 1.5 * self.tick_s)

    @property
    def availability(self) -> float | None:
        return share(self.ok.sum(), self.aligned.sum())


def read_run(folder: Path) -> Run:
    summary = _read_run_summary(folder)
    path = folder / SOLUTION_FILE
    names = (*POSITION_COLUMNS, "heading_deg", "pl_along_m", "pl_cross_m")
    cuts: list[str] = []
    numbers, words = read_columns(path, names, ("status",), FAULT_FREE_COLUMNS, cuts.append)
    columns = as_arrays(numbers)
    status = np.array([word.lower() for word in words["status"]], dtype=object)
    is_cut = status.size > 1 and _is_cut_off(status[-1], [cells[-1] for cells in numbers.values()])
    end = status.size - is_cut
    first = summary.untimed_rows if 0 < summary.untimed_rows < end else 0
    columns, status = {name: cells[first:end] for name, cells in columns.items()}, status[first:end]
    in_order = np.diff(columns["time_s"], prepend=-np.inf) > 0.0
    for sound, fault in (
        (in_order, "time_s is missing or does not increase"),
        (np.isin(status, [s.value for s in Status]), f"status is none of {', '.join(Status)}"),
    ):
        if not sound.all():
            row = first + sound.argmin() + 1
            raise InputError(f"{path}, data row {row}: {fault}. Replay the drive again.")
    level_m = np.stack([columns.pop("pl_along_m"), columns.pop("pl_cross_m")])
    fault_free_m = [columns.pop(name) for name in FAULT_FREE_COLUMNS if name in columns]
    return Run(
        path=path,
        fault_free_level_m=np.stack(fault_free_m) if len(fault_free_m) == 2 else None,
        summary=summary,
        level_m=np.where(np.isnan(level_m), np.inf, level_m),
        ok=status == Status.OK.value,
        alert=status == Status.ALERT.value,
        is_cut_off=is_cut or bool(cuts),
        **columns,
    )


def _is_cut_off(status: str, numbers: list[float]) -> bool:
    """Such a last row has been given no numbers, or ends within its status."""
    is_begun = any(whole.startswith(status) and whole != status for whole in Status)
    return is_begun or bool(np.isnan(numbers).all())


def _read_run_summary(folder: Path) -> RunSummary:
    try:
        return msgspec.convert(read_summary(folder), RunSummary)
    except (msgspec.ValidationError, UnicodeError) as error:
        raise InputError(f"{folder / SUMMARY_FILE}: {error}. Replay the drive again.") from None
