"""Telling the lines of a solution file apart, and such a file from others."""

import re
import string
from pathlib import Path

from drivers.formats.decimals import with_points
from drivers.formats.lines import first_lines

# The time system heads the first column, and the others have names that RTKLIB itself looks for.
COLUMNS_LINE = re.compile(
    r"\W*(gpst|utc|jst)\W+((?:latitude|x-ecef|e-baseline) ?\(.*\bq\b.*)", re.IGNORECASE | re.ASCII
)
COMMENT_MARKS = ("%", "#", ";")
_SUFFIXES = {".pos", ".llh", ".xyz", ".enu"}
_DATE = re.compile(r'[\s"]*(\d{4})[-/](\d\d?)[-/](\d\d?)T?')
_OTHER_DATE = re.compile(r'[\s"]*\d\d?[-/]')
_SEPARATORS = {ord(mark): " " for mark in string.punctuation + "\0" if mark not in "+-."}
_REMARK = re.compile(r'[\s,;|"](?!nan|inf)[^\W\d]', re.IGNORECASE)  # words after the numbers
_WORD = re.compile(r'[^\s,;|"]+')
_USUAL = 15  # cells of a row without velocities
_MOST_WEEK = 9999
_LEAST_NUMBERS = 4
_FULL_ROWS = {13: 3, 22: 3, 17: 7, 26: 7}  # numbers after the time: the place of Q among them


def numbers_in(text: str) -> list[float]:
    """The separator is the user's choice, so any punctuation is one."""
    return list(map(float, with_points(text).translate(_SEPARATORS).split()))


def split_row(line: str) -> tuple[list[float], list[float]]:
    """The six numbers of a date and time, or a week and seconds; and those that follow."""
    if (remark := _REMARK.search(line)) and len(_WORD.findall(line, 0, remark.start())) >= _USUAL:
        line = line[: remark.start()]
    date = _DATE.match(line)
    try:
        numbers = numbers_in(" ".join((*date.groups(), line[date.end() :])) if date else line)
    except ValueError:
        raise ValueError(f"not a row of numbers: {line.strip()[:40]!r}") from None
    count = 6 if date else 2
    if len(numbers) < count + _LEAST_NUMBERS:
        raise ValueError("too short for a time, a position and Q")
    is_week = numbers[0].is_integer() and 0 < numbers[0] <= _MOST_WEEK
    if not date and (_OTHER_DATE.match(line) or not is_week):
        raise ValueError("begins with neither year/month/day nor a week and seconds")
    return numbers[:count], numbers[count:]


def is_row(line: str) -> bool:
    try:
        split_row(line)
    except ValueError:
        return False
    return not line.startswith(COMMENT_MARKS)


def is_pos(path: Path) -> bool:
    """Without its header it takes a telling name, or a first row just as RTKLIB writes it."""
    lines = first_lines(path)
    if any(map(COLUMNS_LINE.match, lines)):
        return True
    rows = [line for line in lines if line.strip() and not line.startswith(COMMENT_MARKS)]
    if _SUFFIXES.intersection(map(str.lower, path.suffixes[-2:])):
        return any(map(is_row, rows))
    if not (rows and is_row(rows[0])):
        return False
    _, numbers = split_row(rows[0])
    return len(numbers) in _FULL_ROWS and numbers[_FULL_ROWS[len(numbers)]] in range(1, 8)
