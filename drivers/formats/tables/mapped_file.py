"""A sensor's table, read by the columns, units and time scale that the configuration gives."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from itertools import chain
from pathlib import Path
from typing import ClassVar

from drivers.errors import InputError
from drivers.formats.ranges import out_of_range
from drivers.formats.stamps import LEAST_FRACTIONS, likely_unit
from drivers.formats.tables.block import Block, Cause, title_of
from drivers.formats.tables.layout import Key, column_name
from drivers.formats.tables.mapping import Mapping, TimeScale
from drivers.formats.tables.misreadings import RoundedTimes, check_tags
from drivers.formats.tables.table import Table, open_table
from drivers.formats.tables.table_file import TableFile
from drivers.formats.tables.units import FACTORS, Units, usual_spelling
from navcore.measurements import MAX_TIME_S, Measurement

_BLANKS = frozenset(
    {"", "-", "nan", "NaN", "NAN", "NA", "N/A", "n/a", "#N/A", "null", "NULL", "None"}
)
_OF_CELLS = (Cause.CELL, Cause.FIX_CODE)
_MANY_ROWS, _MANY_SHARE = 8, 0.05  # of those that are used
_KEY_IN_FIELD = re.compile(r"rear_[a-z]+|heading|(?!true)[a-z]+(?=_)")  # as acc in acc_flu_mps2
_WRAP = ". If the counter starts over, set {}.time.wrap to the count at which it does"
_DATE = re.compile(r"\d+[-/.]\d+[-/.]\d+[T _]|\d{8}T|\d{4}-\d\d-\d\d$")


class MappedFile(TableFile):
    usual: ClassVar[dict[str, tuple[str, ...]]]  # the columns' names, by their key in `columns`
    unit_keys: ClassVar[dict[str, str]] = {}  # where a column's key in `units` is another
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
        self._some_time = self._first_excess = ""  # for messages
        super().__init__(path, time_offset_s)

    def _open(self) -> AbstractContextManager[Table]:
        advice = f", or name yours in {self.source}.columns"
        return open_table(self.path, self._required, advice=advice)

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
            for column in columns[:1] if key == "time" else columns:
                self._check_unit(self.unit_keys.get(key, key), table.stated_unit(column))
        present = {self.unit_keys.get(key, key) for key in self._columns}
        if idle := [key for key in self._units.given if key not in present]:
            raise InputError(
                f"{self.path}: has no column for {self.source}.units.{idle[0]}. "
                f"Remove that key, or name the column in {self.source}.columns."
            )
        self._values = [c for key, cs in self._columns.items() if key != "time" for c in cs]
        self._is_shared = table.width > len({*self._values, *self._columns["time"]})
        first_value = 1 if table.header else min(map(int, self._values), default=1)
        self._tags = [at for at in range(1, first_value) if at not in self._columns["time"]]

    def _check_unit(self, key: str, stated: str) -> None:
        """The file's word for a unit is never taken, but nor is it overruled by a default."""
        name = stated and usual_spelling(stated)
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
            from drivers.formats.tables.clocks import (
                Clock,  # not worth its import time to other files
            )

            self._clock = Clock(self._scale, self._columns["time"])
        self._rounded = RoundedTimes(self.path, self._columns["time"][-1], self.time_offset_s)
        return super()._readable_blocks()

    def _check(self, rows: list[Measurement], block: Block, left_out: set[int]) -> None:
        check_tags(self.path, block, self._tags)
        self._rounded.check(block, rows)
        if rows and not (self._first_excess or rows[0].is_plausible()):
            self._first_excess = self._excess(rows[0], block, min({*range(len(block))} - left_out))

    def _rows_of_others(self, times_s: list[float], block: Block) -> set[int]:
        if not self._is_shared or any(map(block.plain, self._values)):
            return set()
        rows = {at for at, time_s in enumerate(times_s) if math.isfinite(time_s)}
        rows -= {at for at, cause in block.causes.items() if cause not in _OF_CELLS}
        for column in self._values:
            cells = block.texts(column) if rows else []
            rows = {at for at in rows if cells[at] in _BLANKS}
        return rows

    def _times_s(self, block: Block) -> Sequence[float]:
        column = self._columns["time"][-1]
        times_s = self._clock.times_s(block) if self._clock else block.numbers(column)
        if block and not self._some_time:
            middle = len(block) // 2
            self._some_time, self._some_time_s = block.texts(column)[middle][:40], times_s[middle]
        return times_s

    def _numbers(self, block: Block, key: str) -> list[Sequence[float]]:
        columns = list(map(block.numbers, self._columns[key]))
        if (factor := self._units.factor(key)) == 1.0:
            return columns
        return [[value * factor for value in column] for column in columns]

    def _optional(self, block: Block, key: str) -> Sequence[Sequence[float | None]]:
        if key not in self._columns:
            return [[None] * len(block)] * len(self.usual[key])
        columns = [block.optional_numbers(c, None, _BLANKS) for c in self._columns[key]]
        if (factor := self._units.factor(self.unit_keys.get(key, key))) == 1.0:
            return columns
        return [[value and value * factor for value in column] for column in columns]

    def _excess(self, row: Measurement, block: Block, at: int) -> str:
        """What is out of range in it, and the cells that it came from."""
        field, value = out_of_range(row) or ("", "")
        key = found[0] if (found := _KEY_IN_FIELD.search(field)) else ""
        others = ("vel_ned",) if key == "vel" else ("ecef",)
        if not (columns := next(filter(None, map(self._columns.get, (key, *others))), None)):
            return ""
        cells = ", ".join(f"{title_of(c)} is {block.texts(c)[at][:40]!r}" for c in columns)
        return f" In line {block.lines[at]}, {cells}, which gives {field} = {value}."

    def _faults_of_the_whole(self, usable: int) -> Iterator[str]:
        yield from super()._faults_of_the_whole(usable)
        many, scale = max(_MANY_ROWS, _MANY_SHARE * usable), self._scale or TimeScale()
        if (count := self.dropped["backward"]) >= many:
            hint = "" if scale.format != "counter" or scale.wrap else _WRAP.format(self.source)
            yield f"{count:,} rows are stamped before an earlier row{hint}"
        elif (count := self.dropped["duplicate"]) >= many:
            yield f"{count:,} rows have the time of the row before"

    def _why_unusable(self) -> str:
        if self._some_time and MAX_TIME_S <= self._some_time_s < math.inf:
            count = self._some_time_s / (self._scale or TimeScale()).unit_s
            unit, _ = likely_unit(max(count, LEAST_FRACTIONS))
            return (
                f"{self.path}: a time of {self._some_time} plus time_offset_s is not GPS seconds. "
                f"Say what it is in {self.source}.time: for Unix time in {unit}, that is "
                f'{{ format = "unix", unit = "{unit}" }}.'
            )
        if self._some_time and not self.dropped:
            return f"{self.path}: the columns for {self.source} are empty. Name a file with data."
        why = super()._why_unusable()
        if self.dropped and not self.first_fault:
            why += f" The keys for those are {self.source}.time and {self.source}.units."
        return why + self._first_excess

    def _remedy(self) -> str:
        if _DATE.match(self._some_time) and not (self._scale and self._scale.format == "date"):
            return f'for dates, set {self.source}.time.format = "date"'
        if self._first_cause is Cause.FIX_CODE:
            return "list the codes there, as { fixed = 4, float = 5, dgps = 2, single = 1 } in NMEA"
        if self._scale or self._columns["time"] != ("time_s",):
            return f"check {self.source}.columns and {self.source}.time against the file"
        return super()._remedy()
