"""Telling a last row that was cut off from one that only lacks its line end."""

import re
from collections.abc import Sequence

ROWS_COMPARED = 20
CUT_OFF = "seems cut off, as it is shorter than the rows above and has no line end"

_DECIMAL = re.compile(r"(?=.)[-+\N{MINUS SIGN}]?\d*(?:[.,](\d*))?")


def is_cut_off(last: Sequence[str], above: Sequence[Sequence[str]]) -> bool:
    """From the cells of a last row that has no line end, and those of the rows above it.

    It has fewer cells than any of them. Or its last cell has fewer decimals, or is only the start
    of one that they all share.
    """
    if not (above := above[-ROWS_COMPARED:]):
        return False
    if len(last) < min(map(len, above)):
        return True
    cell, cells = (
        last[-1].strip(),
        {"".join(row[len(last) - 1 : len(last)]).strip() for row in above},
    )
    if not _DECIMAL.fullmatch(cell):
        return False
    if len(above) > 1 and len(cells) == 1 and not _DECIMAL.fullmatch(shared := min(cells)):
        return shared.startswith(cell)  # as UTM zone 5 is of 54N
    # Among a few rows, the only one to have dropped a final zero may well be the last.
    return _decimals(cell) < min(map(_decimals, cells)) - (len(above) < ROWS_COMPARED)


def _decimals(cell: str) -> int:
    number = _DECIMAL.fullmatch(cell)
    return len(number[1] or "") if number else 0
