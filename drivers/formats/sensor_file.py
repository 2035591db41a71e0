"""One sensor's file, whatever its format, and what those that are tables share."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator
from contextlib import AbstractContextManager
from itertools import chain
from pathlib import Path
from typing import ClassVar

from drivers.errors import InputError
from drivers.formats.block import FORMATTED, Block
from drivers.formats.stamps import LOOKAHEAD_ROWS, in_time_order
from drivers.formats.table import Table, open_table
from navcore.measurements import Measurement

_MOST_FORMATTED = 2  # rows of a block; numbers that ran together can look like that


class SensorFile(ABC):
    """One sensor's rows in time order. Rows that cannot be used are counted, never fatal."""

    source: ClassVar[str]
    lookahead: ClassVar[int] = LOOKAHEAD_ROWS

    def __init__(self, path: Path, time_offset_s: float = 0.0) -> None:
        self.path = path
        self.time_offset_s = time_offset_s
        self.dropped: Counter[str] = Counter()
        self.first_fault: str | None = None

    def __iter__(self) -> Iterator[Measurement]:
        return chain.from_iterable(self._usable_blocks())

    def first_rows(self) -> list[Measurement]:
        """As they were read, plausible or not."""
        return next(filter(None, self._readable_blocks()), [])

    def _usable_blocks(self) -> Iterator[list[Measurement]]:
        usable = 0
        for rows in in_time_order(self._readable_blocks(), self.dropped, self.lookahead):
            usable += len(rows)
            yield rows
        if not usable:
            raise InputError(self._why_unusable())

    @abstractmethod
    def _readable_blocks(self) -> Iterator[list[Measurement]]: ...

    @abstractmethod
    def _why_unusable(self) -> str: ...


class TableFile(SensorFile):
    required: ClassVar[tuple[str, ...]]
    aliases: ClassVar[dict[str, str]] = {}

    def __init__(self, path: Path, time_offset_s: float = 0.0) -> None:
        """Check the header at once, so that a mistake shows before any work is done."""
        super().__init__(path, time_offset_s)
        with self._open() as table:
            self._read_header(table)

    def _open(self) -> AbstractContextManager[Table]:
        return open_table(self.path, self.required, lambda name: self.aliases.get(name, name))

    def _readable_blocks(self) -> Iterator[list[Measurement]]:
        with self._open() as table:
            for block in self._blocks(table):
                times_s = [time_s + self.time_offset_s for time_s in self._times_s(block)]
                rows = list(self._measurements(times_s, block))
                if block.faults:
                    self._count_faults(block)
                    rows = [row for at, row in enumerate(rows) if at not in block.faults]
                yield rows

    def _count_faults(self, block: Block) -> None:
        faults = [fault for _, fault in sorted(block.faults.items())]
        if len(odd := [fault for fault in faults if fault.endswith(FORMATTED)]) > _MOST_FORMATTED:
            raise InputError(f"{self.path}, {odd[0]}. Save the cells as plain numbers.")
        self.first_fault = self.first_fault or faults[0]
        self.dropped["invalid"] += len(faults)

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
        if " cells, but " in str(self.first_fault):
            return "look for decimal commas or thousands separators in cells without quotes"
        return "check that the cells match the header, with times in GPS seconds"

    def _blocks(self, table: Table) -> Iterator[Block]:
        return iter(table)

    def _times_s(self, block: Block) -> list[float]:
        return block.numbers("time_s")

    def _read_header(self, table: Table) -> None:
        """Check the optional columns."""

    @abstractmethod
    def _measurements(self, times_s: list[float], block: Block) -> Iterator[Measurement]: ...
