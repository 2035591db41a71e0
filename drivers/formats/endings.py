"""A stricter judge of a last row with no line end, for files that can spare a row."""

import re
from collections.abc import Sequence

_ENOUGH_DECIMALS = 9  # for the loss of any more not to matter
_NUMBER = re.compile(r"[-+]?(\d*)(?:[.,](\d*))?(e[-+]?\d*)?", re.I)


def may_be_cut_off(last: Sequence[str], above: Sequence[Sequence[str]]) -> bool:
    """Unless its last cell is written out as fully as is usual in the rows above."""
    if not above:
        return False
    if len(last) < len(above[-1]):
        return True
    cell = last[-1].strip()
    cells = [row[len(last) - 1].strip() for row in above if len(row) >= len(last)]
    form, forms = _form(cell), [form for other in cells if other and (form := _form(other))]
    if not cell:
        return any(cells[-1:])
    if not (form and forms):  # a date; a word that is cut short is no good value anyway
        return cell[0].isdigit() and any(len(cell) < len(other) for other in cells[-1:])
    exponent, decimals, digits = form
    exponents, all_decimals, all_digits = zip(*forms, strict=True)
    if exponent:
        return bool(exponent < min(max(exponents), len("e-05")))
    if all(exponents) or (any(exponents) and digits == 1 and cell.lstrip("-+")[0] != "0"):
        return True  # it may have lost an exponent
    if decimals < min(sorted(all_decimals)[len(forms) // 2], _ENOUGH_DECIMALS):
        return True
    return not decimals and bool(digits < all_digits[-1])


def _form(cell: str) -> tuple[int, int, int] | None:
    """The lengths of a number's exponent, its decimals and its whole part."""
    found = _NUMBER.fullmatch(cell)
    return (len(found[3] or ""), len(found[2] or ""), len(found[1])) if found else None
