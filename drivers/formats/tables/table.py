"""Tables as people save them, streamed in blocks, with columns found by name or position."""

import math
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import TextIO

from cython_ext.cells import count_lines
from drivers.errors import InputError
from drivers.formats.lines import too_long
from drivers.formats.packing import CUT
from drivers.formats.tables.block import Block, Cause
from drivers.formats.tables.cut_rows import ROWS_COMPARED, is_cut_off
from drivers.formats.tables.layout import (
    MAX_TITLE_LINES,
    Key,
    Layout,
    below_header,
    header_of,
    is_row,
    split,
    without_header,
)
from drivers.formats.tables.names import Names, in_brackets
from drivers.formats.text import CUT_LINE, MAX_LINE_CHARS, open_text

_CHUNK_CHARS = 64_000  # its cells stay in the cache, and only its last line can be too long


class Table:
    """The rows below the header. Titles, units, blank rows, comments and repeats are passed over.

    `rename` gives a column's usual name. A header that has the columns `instead` will do too.
    If every required column is a position, no header is needed. `advice` ends the message about
    a missing column.
    """

    def __init__(
        self,
        path: Path,
        text: TextIO,
        required: Collection[Key],
        rename: Callable[[str], str] = str,
        instead: Collection[str] = (),
        advice: str = "",
    ) -> None:
        self.path = path
        self._rename, self._advice = rename, advice
        self._is_ended = True
        self._chunks = self._read_chunks(text)
        lines = next(self._chunks, (1, ""))[1].split("\n")
        self._needed = [key for key in required if isinstance(key, str)]
        if self._needed or not required:
            self._layout = self._below_header(lines, instead)
        else:
            self._layout = self._without_header(lines, list(map(int, required)))
        self.header = self._layout.header
        self.names = self._renamed(self.header)
        self.width, self._names = self._layout.width, Names(self.names)
        above = self._layout.preamble
        self._above = {"".join(line.split()) for line in above}
        self._first_chunk = (len(above) + 1, "\n".join(lines[len(above) :]))
        if not all(map(self._names.places, self._needed)):
            required = self._needed = list(instead)
        self.require(required)

    def __iter__(self) -> Iterator[Block]:
        """A last row with no line end is judged by its cells and those of the rows above."""
        before = ""
        for first_line, text in chain([self._first_chunk], self._chunks):
            block = Block(self.index, self._layout, text, first_line, self._is_repeat)
            if text.endswith(f"{CUT_LINE}\n"):
                block.note_fault(len(block) - 1, CUT, Cause.CUT_GZIP)
            elif not self._is_ended and first_line + count_lines(text) - 1 in block.lines[-1:]:
                lines = filter(is_row, (before + text).split("\n")[-3 * ROWS_COMPARED :])
                *above, last = (split(line, self._layout.separator) for line in lines)
                if is_cut_off(last, above):
                    block.cut_at = len(last) - 1
            yield block
            before = text

    def index(self, key: Key) -> int | None:
        """From 0."""
        if isinstance(key, int):
            return key - 1 if key <= self.width else None
        if len(places := self._names.places(key, key in self._needed)) > 1:
            raise InputError(f"{self.path}: column {key} appears twice. Remove or rename one.")
        return places[0] if places else None

    def has(self, key: Key) -> bool:
        return self.index(key) is not None

    def require(self, keys: Collection[Key]) -> None:
        if missing := [str(key) for key in keys if not self.has(key)]:
            raise self._missing(missing, self.names)

    def stated_unit(self, key: Key) -> str:
        """In the row of units, or in brackets after the name."""
        if (at := self.index(key)) is None:
            return ""
        name = "".join(self.header[at : at + 1])
        return "".join(self._layout.units[at : at + 1]) or in_brackets(name)

    def _read_chunks(self, text: TextIO) -> Iterator[tuple[int, str]]:
        """Whole lines, with the number of the first."""
        first_line = 1
        while chunk := text.read(_CHUNK_CHARS):
            chunk += text.readline(MAX_LINE_CHARS + 1)
            self._is_ended = chunk.endswith("\n")
            chunk = chunk.removesuffix("\n").replace("\ufeff", "")  # each joined file had one
            last_line = first_line + count_lines(chunk)
            if len(chunk.rpartition("\n")[2]) > MAX_LINE_CHARS:
                raise too_long(self.path, last_line)
            yield first_line, chunk + "\n"
            first_line = last_line + 1

    def _renamed(self, header: list[str]) -> list[str]:
        """A column that has the usual name keeps it to itself."""
        taken = set(header)
        return [name if (usual := self._rename(name)) in taken else usual for name in header]

    def _below_header(self, lines: list[str], instead: Collection[str]) -> Layout:
        missing, closest = list(self._needed), list[str]()

        def is_header(header: list[str]) -> bool:
            names = Names(renamed := self._renamed(header))
            if len(absent := [n for n in self._needed if not names.places(n)]) < len(missing):
                missing[:], closest[:] = absent, renamed
            return not absent or bool(instead and all(map(names.places, instead)))

        if layout := below_header(lines, is_header):
            return layout
        raise self._missing(
            [*missing, f"nor {' and '.join(instead)}"] if instead else missing, closest
        )

    def _without_header(self, lines: list[str], positions: list[int]) -> Layout:
        if layout := without_header(lines, positions):
            return layout
        listed = ", ".join(map(str, sorted(set(positions))))
        raise InputError(
            f"{self.path}: none of the first rows has numbers in columns {listed}. "
            "Check the positions, which count from 1."
        )

    def _is_repeat(self, number: int, line: str) -> bool:
        """Of a line above the rows, as where logs were joined."""
        if "".join(line.split()) in self._above:
            return True
        if not self.header or line[:1].isdigit():
            return False
        names = self._renamed(header_of(line, self._layout.separator))
        if names == self.names:
            return True
        if all(map(Names(names).places, self._needed)) and is_row(line):
            raise InputError(
                f"{self.path}, line {number}: a second header, with other columns or another "
                "order. Give the joined logs the same columns."
            )
        return False

    def _missing(self, missing: Sequence[str], header: Sequence[str]) -> InputError:
        if not header:
            return InputError(
                f"{self.path}: no header with {', '.join(missing)} in the first {MAX_TITLE_LINES} "
                f"lines. Name a CSV file that begins with these column names{self._advice}."
            )
        return InputError(
            f"{self.path}: no column {', '.join(missing)}. The header has "
            f"{', '.join(header)[:300]}. Add or rename the column{self._advice}."
        )


@contextmanager
def open_table(
    path: Path, required: Collection[Key], rename: Callable[[str], str] = str, advice: str = ""
) -> Iterator[Table]:
    with open_text(path) as text:
        yield Table(path, text, required, rename, advice=advice)


def read_columns(
    path: Path,
    numbers: Sequence[str],
    words: Sequence[str] = (),
    optional: Sequence[str] = (),
    on_cut: Callable[[str], object] = str,
) -> tuple[dict[str, list[float]], dict[str, list[str]]]:
    """Read whole columns. An empty cell is NaN; a cell that is not a number is an error.

    A last row that is cut off is left out, and `on_cut` is told why.
    """
    number_columns: dict[str, list[float]] = {name: [] for name in numbers}
    word_columns: dict[str, list[str]] = {name: [] for name in words}
    with open_table(path, (*numbers, *words)) as table:
        number_columns |= {name: [] for name in optional if table.has(name)}
        for block in table:
            for name, column in number_columns.items():
                column += block.optional_numbers(name, math.nan)
            for name, word_column in word_columns.items():
                word_column += block.column(name, str.strip, "")
            if not block.faults:
                continue
            fault, cause = block.faults[min(block.faults)], block.causes[min(block.faults)]
            if cause is Cause.CUT_GZIP:
                raise InputError(f"{path}, {fault}. Copy or download it again.")
            if cause is not Cause.CUT_ROW:
                raise InputError(f"{path}, {fault}. Write a number, or leave the cell empty.")
            on_cut(fault)
            number_columns = {name: cells[:-1] for name, cells in number_columns.items()}
            word_columns = {name: cells[:-1] for name, cells in word_columns.items()}
    return number_columns, word_columns
