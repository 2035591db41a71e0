"""Where a table's rows begin, and how they are split into cells."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from itertools import pairwise
from typing import NamedTuple, TypeAlias

from drivers.formats.tables.names import in_brackets
from drivers.formats.tables.units import is_unit

Key: TypeAlias = str | int  # a column's name, or its position from 1

MAX_TITLE_LINES = 100
SPACES = " "  # as a separator, any run of them
COMMENT = r"#(?!N/A|[A-Z/0]+[!?])"  # but not a spreadsheet's #REF! and its kin

_SEPARATORS = ",;\t|"
_BLANK = f'{_SEPARATORS}" \0\x1a\f\N{NO-BREAK SPACE}'
_MOST_CELL_LINES = 20
_NO_ROW = re.compile(r"$|%|//|```|[-=+:,;|\s]{4,}$|" + COMMENT)
_VALUE = re.compile(
    r"[-+\N{MINUS SIGN}]?[.,]?\d[\d.,]*(?<!,)(e[-+]?\d+|[°\s]*[nsew]?)"
    r"|(\d+([-/.:]\d+){2}|\d{8}t).*",
    re.IGNORECASE,
)


class Layout(NamedTuple):
    separator: str
    header: list[str]  # empty without one
    width: int
    preamble: list[str]  # the lines above the first row
    units: list[str]  # what the lines above the rows state, by column


def split(line: str, separator: str) -> list[str]:
    """Line by line, so that one stray quote cannot swallow the rows after it."""
    if separator == SPACES:
        line = " ".join(line.split())
    if '"' not in line:
        return line.split(separator)
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True))


def with_whole_cells(lines: dict[int, str], separator: str, width: int) -> dict[int, str]:
    """Join the lines that a quoted cell spans, if they make one row and hide no other."""
    unpaired = [at for at, line in lines.items() if line.count('"') % 2]
    for first, last in pairwise(unpaired):
        if first in lines and last - first < _MOST_CELL_LINES:
            parts = {at: lines[at] for at in range(first, last + 1) if at in lines}
            joined, (_, *within, _) = " ".join(parts.values()), parts.values()
            hides_a_row = any(len(split(line, separator)) >= width for line in within)
            if len(split(joined, separator)) == width and not hides_a_row:
                lines[first] = joined
                for at in list(parts)[1:]:
                    del lines[at]
    return lines


def is_row(line: str) -> bool:
    """Neither blank, nor a comment, nor a rule."""
    return not _NO_ROW.match(line.strip(_BLANK))


def is_comment(line: str) -> bool:
    return line.strip(_BLANK).startswith("#")


def column_name(cell: str) -> str:
    return "_".join(cell.lower().lstrip("#% ").split())


def header_of(line: str, separator: str) -> list[str]:
    return [column_name(cell) for cell in split(line.lstrip("#%"), separator)]


def below_header(lines: Sequence[str], is_header: Callable[[list[str]], bool]) -> Layout | None:
    """Spaces are tried last, since a title may mention the columns."""
    for separators in (_SEPARATORS, SPACES):
        for at, line in enumerate(lines[:MAX_TITLE_LINES], 1):
            for separator in separators:
                if is_header(header := header_of(line, separator)):
                    count, units = _units_row(lines[at:], separator)
                    return Layout(separator, header, len(header), [*lines[: at + count]], units)
    return None


def without_header(lines: Sequence[str], positions: Collection[int]) -> Layout | None:
    """By the separator that gives the most rows with values at these positions."""
    lines = lines[: 2 * MAX_TITLE_LINES]
    widths = {
        separator: {
            at: len(cells)
            for at, line in enumerate(lines)
            if is_row(line) and _has_values(cells := split(line, separator), positions)
        }
        for separator in (*reversed(_SEPARATORS), SPACES)  # a comma may be a decimal one
    }
    separator = max(widths, key=lambda separator: len(widths[separator]))
    if not (rows := widths[separator]):
        return None
    [(width, _)] = Counter(rows.values()).most_common(1)
    preamble = [*lines[: min(rows)]]
    return Layout(separator, [], width, preamble, _units_above(preamble, separator, width))


def _units_above(lines: Sequence[str], separator: str, width: int) -> list[str]:
    """From whatever is as wide as the rows: a row of units, or names with brackets."""
    units = [""] * width
    for line in lines:
        cells = split(line.lstrip("#%/ "), separator)
        if separator == SPACES and len(cells) > width:
            cells = re.split(r" (?![(\[])", " ".join(cells))
        if len(cells) >= width and not "".join(cells[width:]).strip():
            is_units = 2 * sum(map(is_unit, cells)) >= len([c for c in cells if c.strip(" -")])
            stated = (in_brackets(cell) or cell * is_units for cell in cells)
            units = [new if is_unit(new) else old for old, new in zip(units, stated, strict=False)]
    return units


def _has_values(cells: list[str], positions: Collection[int]) -> bool:
    if len(cells) < max(positions):
        return False
    filled = [cell for at in positions if (cell := cells[at - 1].strip())]
    return 2 * sum(bool(_VALUE.fullmatch(cell)) for cell in filled) > len(filled)


def _units_row(lines: Sequence[str], separator: str) -> tuple[int, list[str]]:
    """How many lines it takes to pass it, and its cells."""
    count, line = next(((at, line) for at, line in enumerate(lines, 1) if is_row(line)), (0, ""))
    cells = [cell.strip() for cell in split(line, separator)]
    if any(map(_VALUE.fullmatch, cells)) or not ("-" in cells or any(map(is_unit, cells))):
        return 0, []
    return count, cells
