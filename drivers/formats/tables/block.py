"""Some rows of a table, held as columns: converting a column at a time is several times faster."""

import math
import re
from collections.abc import Callable, Container, Sequence
from enum import Enum, auto
from functools import cached_property
from itertools import chain
from typing import TypeVar

from cython_ext.cells import count_lines, plain_columns
from drivers.formats.tables.cut_rows import CUT_OFF
from drivers.formats.tables.layout import (
    SPACES,
    Key,
    Layout,
    is_comment,
    is_row,
    split,
    with_whole_cells,
)

T = TypeVar("T")

_FORMATTED = "a spreadsheet's number format"
_HAS_GROUPS = f"it seems to have a thousands separator, from {_FORMATTED}"
_HAS_ODD_SIGN = f"it seems to be negative, in {_FORMATTED}"

_DECIMAL_COMMA = re.compile(r"\s*[-+]?\d*,\d+([eE][-+]?\d+)?\s*[NSEWnsew]?\s*")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,'\u2019\s]\d{3})+([.,]\d+)?")
_ODD_SIGN = re.compile(r"\([\d.,]+\)|[\d.,]+-")
_MAYBE_GROUPED = r"[-+]?[1-9]\d{{0,2}}[{0}]\d{{3}}"
_SURELY_DECIMAL = rf"(?m)^ *(?!{_MAYBE_GROUPED} *$)[-+]?\d+[{{0}}]\d+ *$"


class Cause(Enum):
    """Of a fault, as far as the remedy depends on it."""

    CELL = auto()
    FORMATTED = auto()
    FIX_CODE = auto()
    WIDTH = auto()
    CUT_ROW = auto()
    CUT_GZIP = auto()


class CellError(ValueError):
    """From a conversion that can say what is wrong with the cell."""

    def __init__(self, why: str, cause: Cause = Cause.CELL) -> None:
        super().__init__(why)
        self.why, self.cause = why, cause


class Block:
    def __init__(
        self,
        index: Callable[[Key], int | None],
        layout: Layout,
        text: str,
        first_line: int,
        is_repeat: Callable[[int, str], bool],
    ) -> None:
        """Each line of `text` ends in a line feed. `is_repeat` knows the lines above the rows."""
        self.faults: dict[int, str] = {}  # by row, the first reason that it cannot be read
        self.causes: dict[int, Cause] = {}  # of those
        self.lines: Sequence[int] = range(first_line, first_line + count_lines(text))
        self.cut_at = math.inf  # the last row's cells from this one on are not to be trusted
        self._index_of, self._layout, self._first_line = index, layout, first_line
        self._text = text = text.replace("\N{MINUS SIGN}", "-")
        self._separator = separator = layout.separator
        if separator == SPACES and '"' not in text:
            self._text = text = "\n".join("\t".join(line.split()) for line in text.split("\n"))
            self._separator = separator = "\t"
        self._has_commas = '"' in text if separator == "," else "," in text
        if self._has_commas and "." not in text:
            text = text.replace(",", ".") if separator != "," else text
        regular = plain_columns(text, separator, layout.width)
        self._numbers = regular if regular and not self._has_both_marks else []
        self._rows = None if regular else self._split_by_line(is_repeat)

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def _has_both_marks(self) -> bool:
        return self._has_commas and "." in self._text

    @cached_property
    def _all_cells(self) -> list[str]:
        if self._rows is not None:
            return list(chain.from_iterable(self._rows))
        return self._text.replace("\n", self._separator).split(self._separator)

    def _cells(self, at: int) -> list[str]:
        if self._rows is None:
            return self._all_cells[at : -1 : self._layout.width]
        return [cells[at] if at < len(cells) else "" for cells in self._rows]

    def _split_by_line(self, is_repeat: Callable[[int, str], bool]) -> list[list[str]]:
        width, numbered = self._layout.width, zip(self.lines, self._text.split("\n"), strict=False)
        lines = {at: line for at, line in numbered if not is_repeat(at, line) and is_row(line)}
        if '"' in self._text:
            lines = with_whole_cells(lines, self._separator, width)
        rows = [split(line, self._separator) for line in lines.values()]
        self.lines = list(lines)
        usual = "the header has" if self._layout.header else "the first rows have"
        for row, (line, cells) in enumerate(zip(lines.values(), rows, strict=True)):
            if len(cells) < width and line.count('"') % 2:
                self.note_fault(row, "a quote is not closed")
            # Between spaces, nothing shows which cell is the empty one.
            is_short = len(cells) < width and self._layout.separator == SPACES
            if is_short or "".join(cells[width:]).strip():
                self.note_fault(row, f"{len(cells)} cells, but {usual} {width}", Cause.WIDTH)
        return rows

    def commented_rows(self) -> list[int]:
        """The lines that would be whole rows, if they did not begin with a `#`."""
        if "#" not in self._text:
            return []
        return [
            at
            for at, line in enumerate(self._text.split("\n"), self._first_line)
            if is_comment(line) and len(split(line, self._separator)) == self._layout.width
        ]

    def note_fault(self, row: int, reason: str, cause: Cause = Cause.CELL) -> None:
        """The first stands, unless a cut explains it."""
        if row not in self.faults or cause in (Cause.CUT_ROW, Cause.CUT_GZIP):
            self.faults[row], self.causes[row] = f"line {self.lines[row]}: {reason}", cause

    def texts(self, key: Key) -> list[str]:
        """The cells as they are written. Looking at them finds no fault."""
        at = self._index_of(key)
        return [""] * len(self) if at is None else list(map(str.strip, self._cells(at)))

    def column(self, key: Key, convert: Callable[[str], T], fallback: T) -> list[T]:
        """Where `convert` fails, the row gets the fallback and a fault. Absent cells are empty."""
        at = self._index(key)
        cells = [""] * len(self) if at is None else self._cells(at)
        if self._has_commas:
            return self.converted(key, cells, lambda c: convert(self._with_point(c)), fallback)
        return self.converted(key, cells, convert, fallback)

    def converted(
        self, key: Key, cells: Sequence[str], convert: Callable[[str], T], fallback: T
    ) -> list[T]:
        try:
            return list(map(convert, cells))
        except (ValueError, KeyError):
            return [self._cell(row, key, cell, convert, fallback) for row, cell in enumerate(cells)]

    def numbers(self, key: Key) -> Sequence[float]:
        return self.plain(key) or self.column(key, float, math.nan)

    def optional_numbers(
        self, key: Key, empty: T, blanks: Container[str] = ("",)
    ) -> Sequence[float | T]:
        if self._index(key) is None:
            return [empty] * len(self)
        if numbers := self.plain(key):
            return numbers
        return self.column(key, lambda c: empty if c.strip() in blanks else float(c), empty)

    def _index(self, key: Key) -> int | None:
        """Of a column that is about to be read: a cut matters only in those."""
        at = self._index_of(key)
        if at is not None and at >= self.cut_at:
            self.note_fault(len(self) - 1, CUT_OFF, Cause.CUT_ROW)
        return at

    def plain(self, key: Key) -> Sequence[float] | None:
        """The column, if all of its cells are plain numbers."""
        at = self._index(key)
        return self._numbers[at] if self._numbers and at is not None else None

    def _cell(self, row: int, key: Key, cell: str, convert: Callable[[str], T], fallback: T) -> T:
        try:
            return convert(cell)
        except (ValueError, KeyError) as error:
            cell = cell.strip()[:40]
            known = error if isinstance(error, CellError) else _odd_format(cell)
            reason = f"{title_of(key)} cannot be {cell!r}{known.why and ': '}{known.why}"
            self.note_fault(row, reason, known.cause)
            return fallback

    def _with_point(self, cell: str) -> str:
        if self._grouping and self._grouping.fullmatch(cell.strip()):
            raise CellError(_HAS_GROUPS, Cause.FORMATTED)
        return cell.replace(",", ".") if "," in cell and _DECIMAL_COMMA.fullmatch(cell) else cell

    @cached_property
    def _grouping(self) -> re.Pattern[str] | None:
        """That of 1,234 where all else has decimal points, or of 1.234 among decimal commas."""
        if not self._has_both_marks:
            return None
        cells = "\n".join(self._all_cells)
        others = [mark for mark in ".," if not re.search(_SURELY_DECIMAL.format(mark), cells)]
        return re.compile(_MAYBE_GROUPED.format(*others)) if len(others) == 1 else None


def title_of(key: Key) -> str:
    return key if isinstance(key, str) else f"column {key}"


def _odd_format(cell: str) -> CellError:
    if _ODD_SIGN.fullmatch(cell):
        return CellError(_HAS_ODD_SIGN, Cause.FORMATTED)
    return CellError(_HAS_GROUPS, Cause.FORMATTED) if _GROUPED.fullmatch(cell) else CellError("")
