"""Telling a last row that was cut off from one that only lacks its line end."""

import re
from collections.abc import Sequence
from itertools import chain

ROWS_COMPARED = 100
CUT_OFF = "seems cut off, as it is shorter than the rows above and has no line end"

_FEW_ROWS = 5
_NUMBER = re.compile(r"[-+\N{MINUS SIGN}]?\d*[.,]?\d*")
_TAIL = re.compile(r"[.,](\d+)(e[-+]?\d+)?$", re.I)
_UNFINISHED = re.compile(r"\d([.,]|e[-+]?0?)$", re.I)


def is_cut_off(last: Sequence[str], above: Sequence[Sequence[str]]) -> bool:
    """From the cells of a last row that has no line end, and those of the rows above it.

    It takes evidence: fewer cells than any of them, or a last cell that their writer would not
    have ended there.
    """
    if not (above := above[-ROWS_COMPARED:]):
        return False
    if len(last) < min(map(len, above)):
        return True
    cell = last[-1].strip()
    cells = {"".join(row[len(last) - 1 : len(last)]).strip() for row in above}
    if cell in cells or not (cells := cells - {""}):
        return False
    if _UNFINISHED.search(cell) and not any(map(_UNFINISHED.search, cells)):
        return True
    if len(above) > 1 and len(cells) == 1 and not _NUMBER.fullmatch(shared := min(cells)):
        return bool(_NUMBER.fullmatch(cell)) and shared.startswith(cell)  # UTM zone 5 of 54N
    usual, *others = set(map(_tail, cells))
    decimals, exponent = _tail(cell)
    decimals += len(above) < _FEW_ROWS  # as in a list typed by hand, which may lack a final zero
    return not others and (decimals, exponent) < usual and _keeps_zeros(cells, above, usual[0])


def _tail(cell: str) -> tuple[int, int]:
    """The lengths of its decimals and of its exponent."""
    found = _TAIL.search(cell)
    return (len(found[1]), len(found[2] or "")) if found else (0, 0)


def _keeps_zeros(cells: set[str], above: Sequence[Sequence[str]], decimals: int) -> bool:
    """A writer that leaves off final zeros can give many cells of one length by chance."""
    witnesses = cells if decimals == 1 else map(str.strip, chain.from_iterable(above))
    tails = filter(None, map(_TAIL.search, witnesses))
    return any(len(tail[1]) == decimals and tail[1].endswith("0") for tail in tails)
