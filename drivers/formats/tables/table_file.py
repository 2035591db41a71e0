"""A sensor's file that is a table: its rows as measurements, and the count of the bad ones."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import ClassVar

from drivers.errors import InputError
from drivers.formats.sensor_file import SensorFile
from drivers.formats.tables.block import Block, Cause
from drivers.formats.tables.table import Table, open_table
from navcore.measurements import Measurement

_MOST_FORMATTED = 2  # rows of a block; numbers that ran together can look like that


class TableFile(SensorFile):
    required: ClassVar[tuple[str, ...]]
    aliases: ClassVar[dict[str, str]] = {}

    def __init__(self, path: Path, time_offset_s: float = 0.0) -> None:
        """Check the header at once, so that a mistake shows before any work is done."""
        super().__init__(path, time_offset_s)
        self._first_cause: Cause | None = None
        with self._open() as table:
            self._read_header(table)

    def _open(self) -> AbstractContextManager[Table]:
        return open_table(self.path, self.required, lambda name: self.aliases.get(name, name))

    def _readable_blocks(self) -> Iterator[list[Measurement]]:
        with self._open() as table:
            yield from map(self._rows, table)

    def _rows(self, block: Block) -> list[Measurement]:
        times_s = [time_s + self.time_offset_s for time_s in self._times_s(block)]
        rows = list(self._measurements(times_s, block))
        others = self._rows_of_others(times_s, block)
        if faulty := sorted(block.faults.keys() - others):
            self._count_faults(block, faulty)
        if left_out := others.union(faulty):
            rows = [row for at, row in enumerate(rows) if at not in left_out]
        self._check(rows, block, left_out)
        return rows

    def _count_faults(self, block: Block, rows: list[int]) -> None:
        odd = [row for row in rows if block.causes[row] is Cause.FORMATTED]
        if len(odd) > _MOST_FORMATTED:
            fault = block.faults[odd[0]]
            raise InputError(f"{self.path}, {fault}. Save the cells as plain numbers.")
        if not self.first_fault:
            self.first_fault, self._first_cause = block.faults[rows[0]], block.causes[rows[0]]
        self.dropped["invalid"] += len(rows)

    def _why_unusable(self) -> str:
        if self.first_fault:
            return f"{self.path}, {self.first_fault}. No row could be used: {self._remedy()}."
        if self.dropped:
            return (
                f"{self.path}: every row has a value that is missing, not finite or out of range. "
                "Check that time_s plus time_offset_s is GPS seconds, and the other columns' units."
            )
        return f"{self.path}: no rows below the header. Name a file with data."

    def _remedy(self) -> str:
        if self._first_cause is Cause.WIDTH:
            return "look for decimal commas or thousands separators in cells without quotes"
        return "check that the cells match the header, with times in GPS seconds"

    def _rows_of_others(self, times_s: list[float], block: Block) -> set[int]:
        """Those that are for another source, in a file that serves several."""
        return set()

    def _check(self, rows: list[Measurement], block: Block, left_out: set[int]) -> None:
        """Look at the rows that could be read."""

    def _times_s(self, block: Block) -> Sequence[float]:
        return block.numbers("time_s")

    def _read_header(self, table: Table) -> None:
        """Check the optional columns."""

    @abstractmethod
    def _measurements(self, times_s: list[float], block: Block) -> Iterator[Measurement]: ...
