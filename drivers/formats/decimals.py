"""Lines of numbers that have no header to tell their separator from their decimal mark."""

import re

_QUOTED = re.compile(r'"([-+]?[\d:]+),(\d+(?:[eE][-+]?\d+)?)"')
# A comma that lacks a digit on one side, a second mark in one number, or a lone pair of numbers.
_SEPARATING = re.compile(r"(?<!\d),|,(?!\d)|[.,]\d+(?:[eE][-+]?\d+)?,|,\d+\.|^\s*\d+,\d+\s*$")
_SURELY_DECIMAL = re.compile(r"(?:\d{4}|\b0),|,(?!\d{3}\b)")  # not as in 1,234
_CELL = re.compile(r'[^\s,;|"\0]+')


def with_points(line: str) -> str:
    """With a point for each decimal comma, and a plain minus. The commas that are left separate.

    Among points a comma may mark thousands. A single point may be only a time's, so beside it
    commas are decimal if one of them cannot be such a mark.
    """
    line = line.replace("\N{MINUS SIGN}", "-")
    if "," not in line or (points := line.count(".")) > 1:
        return line
    if points and not _SURELY_DECIMAL.search(line):
        return line
    line = _QUOTED.sub(r'"\1.\2"', line)
    return line if _SEPARATING.search(line) else line.replace(",", ".")


def cells_of(line: str) -> list[str]:
    return _CELL.findall(with_points(line))
