"""Pose files in the TUM format, and lists of times."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cython_ext.tuples import Rotation, Vector
from drivers.errors import InputError
from drivers.formats.decimals import cells_of
from drivers.formats.lines import numbered_lines
from drivers.formats.packing import CUT
from drivers.formats.scans.pose_header import LAYOUT, named_columns
from drivers.formats.stamps import in_seconds
from drivers.formats.tables.cut_rows import CUT_OFF, ROWS_COMPARED, is_cut_off
from drivers.formats.tables.layout import COMMENT, MAX_TITLE_LINES, is_row
from drivers.formats.text import CUT_LINE, damaged_gzip, has_more_lines
from drivers.geodesy import Floats
from navcore.measurements import MAX_TIME_S

MOST_ROWS = 2_000_000

_FARTHEST_M = 1e8
_FEWEST_AFTER_A_WORD = 7  # numbers in a damaged pose, as against a title like "Run 3 2025"


class Poses(NamedTuple):
    time_s: Floats  # increasing
    position_m: Floats  # [pose, 3]
    quaternion: Floats  # [pose, 4]: x, y, z and w, of unit length

    def at(self, time_s: float) -> tuple[Floats, Floats]:
        """Position and rotation matrix, between the two nearest poses. The ends are held."""
        after = min(int(self.time_s.searchsorted(time_s)), len(self.time_s) - 1)
        pair = [max(after - 1, 0), after]
        share = np.interp(time_s, self.time_s[pair], (0.0, 1.0))
        weights = np.array((1.0 - share, share))
        first, second = self.quaternion[pair]
        blend = weights @ (first if first @ second >= 0.0 else -first, second)  # -q turns as q does
        return weights @ self.position_m[pair], _matrix(blend / np.linalg.norm(blend))


class _Row(NamedTuple):
    line: int
    cells: list[str]


def read_poses(path: Path) -> Poses:
    titles, rows = _read(path)
    lines, table = _numbers(path, rows, _pose_columns(path, titles, rows))
    time_s = np.array([in_seconds(stamp) for stamp in table[:, 0].tolist()])
    position_m, quaternion = table[:, 1:4], table[:, 4:]
    largest = abs(quaternion).max(axis=1)
    for is_sound, fault in (
        ((time_s >= 0.0) & (time_s < MAX_TIME_S), "the time is out of range. Give seconds"),
        (np.diff(time_s, prepend=-1.0) > 0.0, "the time does not increase. Keep the scans' order"),
        (abs(position_m).max(axis=1) < _FARTHEST_M, "the position is out of range. Give metres"),
        (largest > 1e-6, f"the quaternion is zero. Write {LAYOUT}"),
    ):
        if not is_sound.all():
            raise InputError(f"{path}, line {lines[is_sound.argmin()]}: {fault}.")
    quaternion = quaternion / largest[:, None]
    return Poses(time_s, position_m, quaternion / np.linalg.norm(quaternion, axis=1)[:, None])


def read_times(path: Path) -> list[float]:
    """From a pose file, or a number a line."""
    titles, rows = _read(path)
    column = 0 if len(rows[0].cells) == 1 else _pose_columns(path, titles, rows)[0]
    return [in_seconds(stamp) for stamp in _numbers(path, rows, [column])[1][:, 0].tolist()]


def pose_line(time_s: float, position_m: Vector, rot: Rotation) -> str:
    """The time reads back as the same number."""
    numbers = [f"{metres:.4f}" for metres in position_m]
    numbers += [f"{part:.9f}" for part in _quaternion(np.array(rot))]
    return f"{time_s!r} {' '.join(numbers)}\n"


def _matrix(quaternion: Floats) -> Floats:
    x, y, z, w = quaternion
    cross = np.array(((0.0, -z, y), (z, 0.0, -x), (-y, x, 0.0)))
    return np.asarray(np.eye(3) + 2.0 * (w * cross + cross @ cross))


def _quaternion(rot: Floats) -> Floats:
    """The table is 4 q q', and its largest row is the surest."""
    trace, sines = np.trace(rot), (rot - rot.T)[(2, 0, 1), (1, 2, 0)]
    table = np.block([[rot + rot.T + (1 - trace) * np.eye(3), sines[:, None]], [sines, 1 + trace]])
    row = table[table.diagonal().argmax()]
    return np.asarray(row / math.copysign(np.linalg.norm(row), row[3]))


def _read(path: Path) -> tuple[list[str], list[_Row]]:
    """The lines above the first that is mostly numbers, and the rows from there on."""
    titles: list[str] = []
    rows: list[_Row] = []
    for number, line in _lines(path):
        content = re.split(COMMENT, line, maxsplit=1)[0]
        is_data = is_row(line) and line.strip() not in titles
        if is_data and (cells := cells_of(content)) and (rows or _is_mostly_numbers(content)):
            is_open = content == line and not line.endswith("\n")
            if is_open and is_cut_off(cells, [row.cells for row in rows[-ROWS_COMPARED:]]):
                raise InputError(f"{path}, line {number}: {CUT_OFF}. Complete it, or remove it.")
            rows.append(_Row(number, cells))
        elif not rows:
            titles.append(line.strip())
        if len(titles) > MAX_TITLE_LINES:
            break
    if not rows:
        raise InputError(f"{path}: has no line of numbers. Write {LAYOUT}, in seconds.")
    return titles, rows


def _is_mostly_numbers(line: str) -> bool:
    words = re.findall(r'[^\s;|",]+', line)
    numbers = [word for word in words if re.fullmatch(r"[-+.\u2212]*\d[-+.\deE]*", word)]
    is_title = line.lstrip(' "')[:1].isalpha() and len(numbers) < _FEWEST_AFTER_A_WORD
    return 2 * len(numbers) > len(words) and not is_title


def _lines(path: Path) -> Iterator[tuple[int, str]]:
    refusal = InputError(f"{path}: over the limit of {MOST_ROWS:,} lines. Check the name.")
    if has_more_lines(path, MOST_ROWS):
        raise refusal
    for number, line in numbered_lines(path, keep_ends=True):
        if number > MOST_ROWS:  # of a pipe
            raise refusal
        if line.endswith(CUT_LINE):
            raise damaged_gzip(path, CUT)
        yield number, line.lstrip("\ufeff")


def _pose_columns(path: Path, titles: list[str], rows: list[_Row]) -> list[int]:
    """By name, if a header has them all."""
    line, cells = rows[0]
    if columns := named_columns(path, titles, len(cells)):
        return columns
    if len(cells) == 8:
        return list(range(8))
    if len(cells) == 9 and all(re.fullmatch(r"[0-9]{1,8}(\.0*)?", row.cells[0]) for row in rows):
        return list(range(1, 9))  # Apollo numbers its poses
    kind = ", as a KITTI pose matrix has" if len(cells) in (12, 16) else ""
    raise InputError(f"{path}, line {line}: has {len(cells)} values{kind}. Write {LAYOUT}.")


def _numbers(path: Path, rows: list[_Row], columns: list[int]) -> tuple[list[int], Floats]:
    width, table = len(rows[0].cells), []
    for line, cells in rows:
        if len(cells) != width:
            raise InputError(
                f"{path}, line {line}: has {len(cells)} values, but line {rows[0].line} has "
                f"{width}. Correct it."
            )
        table.append([_number(path, line, cells[at]) for at in columns])
    return [row.line for row in rows], np.array(table)


def _number(path: Path, line: int, cell: str) -> float:
    try:
        if math.isfinite(number := float(cell)):
            return number
    except ValueError:
        pass
    raise InputError(f"{path}, line {line}: {cell[:40]!r} is not a finite number. Correct it.")
