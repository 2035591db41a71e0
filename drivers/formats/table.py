"""CSV tables, streamed, with columns found by name."""

import csv
import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import islice
from pathlib import Path
from typing import TextIO

from drivers.errors import InputError
from drivers.formats.text import open_text

MAX_LINE_CHARS = 100_000
MAX_TITLE_LINES = 100
_SEPARATORS = ",;\t|"


class Table:
    """The rows below the header, as lists of cells."""

    def __init__(self, path: Path, text: TextIO, required: Collection[str]) -> None:
        self.path = path
        self.line = 0
        self._lines = self._bounded_lines(text)
        self._separator, self.names = self._find_header(required)

    def __iter__(self) -> Iterator[list[str]]:
        """Yield each row but blank ones and comments. A short row stays short."""
        separator = self._separator
        for line in self._lines:
            if separator != ",":
                line = line.replace(",", ".")  # a decimal comma
            cells = _split(line, separator)
            if (cells[0].strip() or any(map(str.strip, cells))) and not cells[0].startswith("#"):
                yield cells

    def column(self, name: str) -> int | None:
        if self.names.count(name) > 1:
            raise InputError(f"{self.path}: column {name} appears twice. Remove or rename one.")
        return self.names.index(name) if name in self.names else None

    def columns(self, names: Iterable[str]) -> list[int]:
        """Indices of columns that must all be there."""
        found = {name: self.column(name) for name in names}
        if missing := [name for name, index in found.items() if index is None]:
            raise self._missing(missing, self.names)
        return [index for index in found.values() if index is not None]

    def _bounded_lines(self, text: TextIO) -> Iterator[str]:
        for self.line, line in enumerate(iter(partial(text.readline, MAX_LINE_CHARS), ""), 1):
            if len(line) == MAX_LINE_CHARS:
                raise InputError(
                    f"{self.path}, line {self.line}: longer than {MAX_LINE_CHARS} characters. "
                    "Name a CSV file with one row a line."
                )
            yield line

    def _find_header(self, required: Collection[str]) -> tuple[str, list[str]]:
        closest: list[str] = []
        for line in islice(self._lines, MAX_TITLE_LINES):
            for separator in _SEPARATORS:
                names = [_name(cell) for cell in _split(line.lstrip("#"), separator)]
                if all(name in names for name in required):
                    return separator, names
                if sum(map(names.count, required)) > sum(map(closest.count, required)):
                    closest = names
        raise self._missing([name for name in required if name not in closest], closest)

    def _missing(self, missing: Sequence[str], header: Sequence[str]) -> InputError:
        has = f"The header has {', '.join(header)[:300]}" if header else "No header was found"
        return InputError(
            f"{self.path}: no column {', '.join(missing)}. {has}. Add or rename the column."
        )


def _split(line: str, separator: str) -> list[str]:
    # Line by line, so that one stray quote cannot swallow the rows after it.
    if '"' in line:
        return next(csv.reader([line.rstrip("\n")], delimiter=separator, skipinitialspace=True))
    return line.split(separator)


def _name(cell: str) -> str:
    return "_".join(cell.lower().split())


@contextmanager
def open_table(path: Path, required: Collection[str]) -> Iterator[Table]:
    with open_text(path) as text:
        yield Table(path, text, required)


def read_columns(
    path: Path, numbers: Sequence[str], words: Sequence[str] = ()
) -> tuple[dict[str, list[float]], dict[str, list[str]]]:
    """Read whole columns. An empty cell is NaN; a cell that is not a number is an error."""
    number_columns: dict[str, list[float]] = {name: [] for name in numbers}
    word_columns: dict[str, list[str]] = {name: [] for name in words}
    names = (*numbers, *words)
    with open_table(path, names) as table:
        indices = table.columns(names)
        for cells in table:
            for name, index in zip(names, indices, strict=True):
                cell = cells[index].strip() if index < len(cells) else ""
                if name in word_columns:
                    word_columns[name].append(cell)
                    continue
                try:
                    number_columns[name].append(float(cell) if cell else math.nan)
                except ValueError:
                    raise InputError(
                        f"{path}, line {table.line}: {name} is {cell[:40]!r}. "
                        "Write a number, or leave the cell empty."
                    ) from None
    return number_columns, word_columns
