"""A sensor's table, read by the columns, units and time scale that the configuration gives."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from itertools import chain, pairwise
from pathlib import Path
from typing import ClassVar

from drivers.errors import InputError
from drivers.formats.block import Block
from drivers.formats.endings import may_be_cut_off
from drivers.formats.layout import Key, column_name
from drivers.formats.mapping import Mapping, TimeScale
from drivers.formats.sensor_file import TableFile
from drivers.formats.table import Table, open_table
from drivers.formats.units import FACTORS, Units, usual_spelling
from navcore.measurements import MAX_TIME_S, Measurement

_PROBED_ROWS = 16  # of each block, for stamps that repeat
_FEWEST_CLASHES = 8
_SHORT_SCIENTIFIC = re.compile(r"\d(\.\d{1,7})?e\+?\d+", re.I)
_DATE = re.compile(r"\d+[-/.]\d+[-/.]\d+[T _]|\d{8}T|\d{4}-\d\d-\d\d$")


class MappedFile(TableFile):
    usual: ClassVar[dict[str, tuple[str, ...]]]  # the columns' names, by their key in `columns`
    unit_keys: ClassVar[dict[str, str]] = {}  # where a column's key in `units` is another
    blanks: ClassVar[frozenset[str]] = frozenset({""})  # for a value that was not measured
    needed: tuple[str, ...] = ()

    def __init__(
        self, path: Path, time_offset_s: float = 0.0, mapping: Mapping | None = None
    ) -> None:
        columns, units, self._scale = mapping or Mapping()
        self._units = units or Units()
        self._columns: dict[str, tuple[Key, ...]] = {"time": ("time_s",)}
        self._columns |= {key: self.usual[key] for key in self.needed if key in self.usual}
        for key, given in (columns.given if columns else {}).items():
            self._columns[key] = tuple(column_name(c) if isinstance(c, str) else c for c in given)
        self._required = list(chain.from_iterable(self._columns.values()))
        names = chain(*self.usual.values(), self._required)
        self._names = {_letters(name): name for name in names if isinstance(name, str)}
        self._some_time = ""  # a cell, for messages
        super().__init__(path, time_offset_s)

    def _open(self) -> AbstractContextManager[Table]:
        advice = f", or name yours in {self.source}.columns"
        return open_table(self.path, self._required, self._known_name, advice)

    def _known_name(self, name: str) -> str:
        if "\ufffd" in name:  # a legacy code page's °, ² or ä
            return next((n for n in self._names.values() if _as_ascii(n) == _as_ascii(name)), name)
        return name if name in self._required else self._names.get(_letters(name) or name, name)

    def _read_header(self, table: Table) -> None:
        """Take the optional columns that have their usual names, unless others stand for them."""
        mapped = {self.unit_keys.get(key, key) for key in self._columns}
        if "ecef" in mapped:
            mapped |= {"lat_lon", "height"}
        for key, names in self.usual.items():
            if self.unit_keys.get(key, key) not in mapped and any(map(table.has, names)):
                table.require(names)
                self._columns[key] = names
        for key, columns in self._columns.items():
            if stated := table.stated_unit(columns[0]):
                self._check_unit(self.unit_keys.get(key, key), stated)
        present = {self.unit_keys.get(key, key) for key in self._columns}
        if idle := [key for key in self._units.given if key not in present]:
            raise InputError(
                f"{self.path}: has no column for {self.source}.units.{idle[0]}. "
                f"Remove that key, or name the column in {self.source}.columns."
            )

    def _check_unit(self, key: str, stated: str) -> None:
        """The file's word for a unit is never taken, but nor is it overruled by a default."""
        name = usual_spelling(stated)
        if FACTORS.get(key, {}).get(name, 1.0) == 1.0 or key in self._units.given:
            return
        if key == "time" and self._scale and (self._scale.unit or len(self._columns[key]) > 1):
            return
        setting = "time.format, and time.unit" if key == "time" else f"units.{key}"
        raise InputError(
            f'{self.path}: says that {key} is in {name}. Set {self.source}.{setting} = "{name}".'
        )

    def _readable_blocks(self) -> Iterator[list[Measurement]]:
        self._clock = None
        if self._scale:
            from drivers.formats.clocks import Clock  # not worth its import time to other files

            self._clock = Clock(self._scale, self._columns["time"])
        count = clashes = 0
        for rows in super()._readable_blocks():
            count += len(rows)
            if any(a.time_s == b.time_s for a, b in pairwise(rows[:_PROBED_ROWS])):
                clashes += self._clashes(rows)
            if clashes >= max(_FEWEST_CLASHES, count / 3):
                raise InputError(
                    f"{self.path}: {clashes} of the first {count} rows have the time of the row "
                    f"before, such as {self._some_time}. The times were rounded, as a spreadsheet "
                    "does: use the original file, or save it with all their digits."
                )
            yield rows

    def _clashes(self, rows: list[Measurement]) -> int:
        """A row that only repeats the one before is a duplicate, unless its time looks rounded."""
        is_rounded = bool(_SHORT_SCIENTIFIC.fullmatch(self._some_time))
        return sum(a.time_s == b.time_s and (is_rounded or a != b) for a, b in pairwise(rows))

    def _blocks(self, table: Table) -> Iterator[Block]:
        return table.blocks(may_be_cut_off)

    def _times_s(self, block: Block) -> list[float]:
        column = self._columns["time"][-1]
        times_s = self._clock.times_s(block) if self._clock else block.numbers(column)
        if block and not self._some_time:
            middle = len(block) // 2
            self._some_time = block.column(column, str.strip, "")[middle][:40]
            self._some_time_s = times_s[middle]
        return times_s

    def _numbers(self, block: Block, key: str) -> list[list[float]]:
        columns = list(map(block.numbers, self._columns[key]))
        if (factor := self._units.factor(key)) == 1.0:
            return columns
        return [[value * factor for value in column] for column in columns]

    def _optional(self, block: Block, key: str) -> Sequence[Sequence[float | None]]:
        if key not in self._columns:
            return [[None] * len(block)] * len(self.usual[key])
        columns = [block.optional_numbers(c, None, self.blanks) for c in self._columns[key]]
        if (factor := self._units.factor(self.unit_keys.get(key, key))) == 1.0:
            return columns
        return [[value and value * factor for value in column] for column in columns]

    def _why_unusable(self) -> str:
        if self._some_time and MAX_TIME_S <= self._some_time_s < math.inf:
            scale = self._scale or TimeScale()
            thousands = round(math.log10(self._some_time_s / scale.unit_s / 1.5e9) / 3)
            unit = ("ms", "us", "ns")[min(max(thousands, 1), 3) - 1]
            return (
                f"{self.path}: a time of {self._some_time} plus time_offset_s is not GPS seconds. "
                f"Say what it is in {self.source}.time: for Unix time in {unit}, that is "
                f'{{ format = "unix", unit = "{unit}" }}.'
            )
        why = super()._why_unusable()
        if self.dropped and not self.first_fault:
            why += f" The keys for those are {self.source}.time and {self.source}.units."
        return why

    def _remedy(self) -> str:
        if _DATE.match(self._some_time) and not (self._scale and self._scale.format == "date"):
            return f'for dates, set {self.source}.time.format = "date"'
        if "gnss.fix" in str(self.first_fault):
            return "list the codes there, as { fixed = 4, float = 5, dgps = 2, single = 1 } in NMEA"
        if self._scale or self._columns["time"] != ("time_s",):
            return f"check {self.source}.columns and {self.source}.time against the file"
        return super()._remedy()


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", name)


def _as_ascii(name: str) -> bytes:
    return name.encode("ascii", "replace")
