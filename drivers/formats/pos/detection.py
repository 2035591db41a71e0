"""Telling the lines of a solution file apart, and such a file from others."""

import re
import string
from pathlib import Path

from drivers.formats.lines import first_lines

# The time system heads the first column, and the others have names that RTKLIB itself looks for.
COLUMNS_LINE = re.compile(
    r"\W*(gpst|utc|jst)\W+((?:latitude|x-ecef|e-baseline) ?\(.*\bq\b.*)", re.IGNORECASE
)
COMMENT_MARKS = ("%", "#", ";")
_SUFFIXES = {".pos", ".llh", ".xyz", ".enu"}
_DATE = re.compile(r'[\s"]*(\d{4})[-/](\d\d?)[-/](\d\d?)T?')
_SEPARATORS = {ord(mark): " " for mark in string.punctuation + "\0" if mark not in "+-."}
_MOST_WEEK = 9999
_FULL_ROWS = {13: 3, 22: 3, 17: 7, 26: 7}  # numbers after the time: the place of Q among them


def numbers_in(line: str) -> list[float]:
    """The separator is the user's choice, so any punctuation is one. A date and time make six."""
    if line.count(".") < 2:
        line = line.replace(",", ".")  # decimal commas
    if date := _DATE.match(line):
        line = " ".join((*date.groups(), line[date.end() :]))
    return list(map(float, line.replace("\N{MINUS SIGN}", "-").translate(_SEPARATORS).split()))


def time_cells(line: str) -> int:
    """Six for a date and time, two for a week and seconds, and none if the line is no row."""
    try:
        numbers = numbers_in(line)
    except ValueError:
        return 0
    count = 6 if _DATE.match(line) else 2
    is_row = len(numbers) >= count + 4 and numbers[0].is_integer() and 0 < numbers[0] <= _MOST_WEEK
    return count if is_row and not line.startswith(COMMENT_MARKS) else 0


def is_pos(path: Path) -> bool:
    """Without its header it takes a telling name, or a first row just as RTKLIB writes it."""
    lines = first_lines(path)
    if any(map(COLUMNS_LINE.match, lines)):
        return True
    rows = [line for line in lines if line.strip() and not line.startswith(COMMENT_MARKS)]
    if _SUFFIXES.intersection(map(str.lower, path.suffixes[-2:])):
        return any(map(time_cells, rows))
    if not (rows and (count := time_cells(rows[0]))):
        return False
    numbers = numbers_in(rows[0])[count:]
    return len(numbers) in _FULL_ROWS and numbers[_FULL_ROWS[len(numbers)]] in range(1, 8)
