"""KITTI's OXTS frames, in each of the layouts that they come in."""

import math
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from drivers.errors import InputError
from drivers.formats.decimals import cells_of
from drivers.formats.lines import first_lines, numbered_lines
from drivers.formats.stamps import in_seconds
from drivers.formats.tables.table import open_table
from drivers.gps_time import GPS_EPOCH_UNIX_S, gps_from_unix

TIMES_FILE = "timestamps.txt"
# fmt: off
VALUES = (
    "lat", "lon", "alt", "roll", "pitch", "yaw", "vn", "ve", "vf", "vl", "vu",
    "ax", "ay", "az", "af", "al", "au", "wx", "wy", "wz", "wf", "wl", "wu",
    "pos_accuracy", "vel_accuracy", "navstat", "numsats", "posmode", "velmode", "orimode",
)
_USED = (
    *VALUES[:8], "vu", "ax", "ay", "az", "wx", "wy", "wz", "pos_accuracy", "navstat", "posmode",
)
# fmt: on
_TELLING = {"lat", "lon", "wf", "navstat", "posmode"}
_NAMES = {"timestamp": "time", "timestamps": "time"}
_TITLE = re.compile(r"(?!(nan|nat|n/?a|null|none)\W*$)\W*[^\W\d]", re.I)
_WORD = re.compile(r"\w+")


class Frame(NamedTuple):
    time_s: float  # GPS time
    values: dict[str, float]


def is_oxts(path: Path) -> bool:
    if path.is_dir():
        folder = _folder(path)
        return (folder / "data").is_dir() and (
            folder.name == "oxts"
            or _is_frames(first_lines(min(folder.glob("data/*.txt"), default=path)))
        )
    lines = first_lines(path)
    return _is_table(lines) or _is_frames(lines)


def read_frames(path: Path) -> Iterator[Frame | str]:
    """In the order of the files. In place of one that cannot be read comes the reason."""
    if path.is_dir():
        return _from_folder(_folder(path))
    return _from_table(path) if _is_table(first_lines(path)) else _from_lines(path)


def _folder(path: Path) -> Path:
    if path.name == "data" and not ((path / "data").is_dir() or (path / "oxts").is_dir()):
        return path.parent
    return path / "oxts" if (path / "oxts").is_dir() else path


def _is_table(lines: list[str]) -> bool:
    headers = (line for line in map(str.lower, lines) if "posmode" in line)
    return any(set(_WORD.findall(line)) >= _TELLING for line in headers)


def _is_frames(lines: list[str]) -> bool:
    """A frame ends in five small whole numbers, and has an attitude in radians."""
    try:
        numbers = list(_values(next(filter(_is_data, lines), "")).values())
    except ValueError:
        return False
    is_placed = abs(numbers[0]) <= 90.0 and max(map(abs, numbers[3:6])) <= math.tau
    return is_placed and all(number in range(-1, 256) for number in numbers[-5:])


def _from_folder(folder: Path) -> Iterator[Frame | str]:
    """A file's number is that of its line of times, unless the two were cut down alike."""
    stamps = _stamps(folder, folder / TIMES_FILE)
    files = {int(file.stem): file for file in folder.glob("data/*.txt") if file.stem.isdecimal()}
    if len(stamps) == len(files):
        stamps = dict(zip(sorted(files), stamps.values(), strict=True))
    for number, file in sorted(files.items()):
        lines = (line for _, line in numbered_lines(file) if _is_data(line))
        try:
            line = " ".join(islice(lines, len(VALUES) + 1))
        except InputError:  # such as the zeros that a power cut leaves
            line = ""
        yield _frame(f"data/{file.name}", stamps.get(number, ""), line)


def _from_lines(path: Path) -> Iterator[Frame | str]:
    stamps = _stamps(path, path.with_name(TIMES_FILE))
    if (count := sum(_is_data(line) for _, line in numbered_lines(path))) != len(stamps):
        raise InputError(
            f"{path}: has {count} frames, but the {TIMES_FILE} beside it has {len(stamps)} times. "
            "Give one time for each frame."
        )
    lines = ((number, line) for number, line in numbered_lines(path) if _is_data(line))
    for (number, line), stamp in zip(lines, stamps.values(), strict=False):
        yield _frame(f"line {number}", stamp, line)


def _from_table(path: Path) -> Iterator[Frame | str]:
    with open_table(path, ("time", *_USED), lambda name: _NAMES.get(name, name)) as table:
        for block in table:
            columns = block.column("time", _gps_s, math.nan), *map(block.numbers, _USED)
            for at, (time_s, *values) in enumerate(zip(*columns, strict=True)):
                yield block.faults.get(at) or Frame(time_s, dict(zip(_USED, values, strict=True)))


def _stamps(frames: Path, path: Path) -> dict[int, str]:
    """By frame, from 0. KITTI leaves a lost frame's line empty. Titles and comments have none."""
    if not path.is_file():
        raise InputError(
            f"{frames}: OXTS frames hold no times, and there is no {path}. Name the oxts folder "
            "of a raw drive, or write that file with a date and time for each frame."
        )
    lines: list[str] = []
    has_begun = False
    for _, line in numbered_lines(path):
        is_comment = line.lstrip().startswith(("#", "%", "//"))
        if is_comment or (not has_begun and _TITLE.match(line)):
            continue
        lines.append(line)
        has_begun = has_begun or _is_data(line)
    return {number: line for number, line in enumerate(lines) if _is_data(line)}


def _is_data(line: str) -> bool:
    return line.strip()[:1] not in ("", "#", "%")


def _frame(where: str, stamp: str, line: str) -> Frame | str:
    try:
        time_s = _gps_s(stamp)
    except ValueError:
        fault = f"cannot be {stamp.strip()[:40]!r}" if stamp else "is missing"
        return f"{where}: its time in {TIMES_FILE} {fault}"
    try:
        return Frame(time_s, _values(line))
    except ValueError:
        return f"{where}: not the {len(VALUES)} numbers of a frame"


def _values(line: str) -> dict[str, float]:
    return dict(zip(VALUES, map(float, cells_of(line)), strict=True))


def _gps_s(stamp: str) -> float:
    """From a date, read as UTC, or from Unix time in seconds to nanoseconds."""
    try:
        unix_s = in_seconds(float(stamp))
    except ValueError:
        from drivers.formats.tables.dates import date_s  # slow to import, and rarely needed

        return date_s(stamp)
    return gps_from_unix(unix_s) if unix_s >= GPS_EPOCH_UNIX_S else unix_s  # else from the start
