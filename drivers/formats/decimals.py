"""Lines of numbers that have no header to tell their separator from their decimal mark."""

import re

_QUOTED = re.compile(r'"([-+]?[\d:]+),(\d+(?:[eE][-+]?\d+)?)"')
# A comma that lacks a digit on one side, a second mark in one number, or a lone pair of numbers.
_SEPARATING = re.compile(r"(?<!\d),|,(?!\d)|[.,]\d+(?:[eE][-+]?\d+)?,|,\d+\.|^\s*\d+,\d+\s*$")
_CELL = re.compile(r'[^\s,;|"\0]+')


def with_points(line: str) -> str:
    """With a point for each decimal comma, and a plain minus. The commas that are left separate.

    One point may be that of a time. Among more, a comma would rather mark thousands.
    """
    line = line.replace("\N{MINUS SIGN}", "-")
    if "," not in line or line.count(".") > 1:
        return line
    line = _QUOTED.sub(r'"\1.\2"', line)
    return line if _SEPARATING.search(line) else line.replace(",", ".")


def cells_of(line: str) -> list[str]:
    return _CELL.findall(with_points(line))
