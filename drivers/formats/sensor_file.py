"""One sensor's file, whatever its format."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path
from typing import ClassVar, TypeVar, cast

from drivers.errors import InputError
from drivers.formats.held_fixes import without_held
from drivers.formats.stamps import LOOKAHEAD_ROWS, in_time_order
from navcore.measurements import GnssFix, Measurement

T = TypeVar("T")

BLOCK_ROWS = 1000


class SensorFile(ABC):
    """One sensor's rows in time order. Rows that cannot be used are counted, never fatal."""

    source: ClassVar[str]
    lookahead: ClassVar[int] = LOOKAHEAD_ROWS
    may_hold_fixes: ClassVar[bool] = False  # its stamps may be a logger's, not the receiver's

    def __init__(self, path: Path, time_offset_s: float = 0.0) -> None:
        self.path = path
        self.time_offset_s = time_offset_s
        self.dropped: Counter[str] = Counter()
        self.first_fault: str | None = None

    def __iter__(self) -> Iterator[Measurement]:
        return chain.from_iterable(self._usable_blocks())

    @property
    def notices(self) -> list[str]:
        """What the user should know beside its bad rows, once it has been read."""
        return []

    def first_rows(self) -> list[Measurement]:
        """As they were read, plausible or not."""
        return next(filter(None, self._readable_blocks()), [])

    def _usable_blocks(self) -> Iterator[list[Measurement]]:
        blocks = in_time_order(self._readable_blocks(), self.dropped, self.lookahead)
        if self.may_hold_fixes:
            fixes = without_held(cast("Iterator[list[GnssFix]]", blocks), self.dropped)
            blocks = cast("Iterator[list[Measurement]]", fixes)
        usable = 0
        for rows in blocks:
            usable += len(rows)
            yield rows
        if not usable:
            raise InputError(self._why_unusable())
        for fault in self._faults_of_the_whole(usable):
            self._add_fault(fault)

    def _add_fault(self, fault: str) -> None:
        self.first_fault = f"{self.first_fault}. Also, {fault}" if self.first_fault else fault

    def _faults_of_the_whole(self, usable: int) -> Iterator[str]:
        """Those that no single row shows."""
        if held := self.dropped["held"]:
            yield (
                f"{held:,} rows only repeat the fix before, with a new stamp. So the stamps are a "
                "logger's, and late by the receiver's latency: allow for it in gnss.time_offset_s"
            )

    @abstractmethod
    def _readable_blocks(self) -> Iterator[list[Measurement]]: ...

    @abstractmethod
    def _why_unusable(self) -> str: ...


def in_blocks(rows: Iterable[T], size: int = BLOCK_ROWS) -> Iterator[list[T]]:
    rows = iter(rows)
    while block := list(islice(rows, size)):
        yield block


def warnings_about(files: Iterable[SensorFile | None]) -> list[str]:
    """One for each file that had a bad row, then their notices."""
    read = list(filter(None, files))
    faulty = (file for file in read if file.first_fault)
    dropped = [f"{file.path}, {file.first_fault}. Such rows were dropped" for file in faulty]
    return dropped + [notice for file in read for notice in file.notices]
