"""GPS almanacs in the YUMA and SEM formats of ICD-GPS-240, as ephemerides with few terms."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from drivers.errors import InputError
from drivers.gnss.system_time import from_gps_week
from drivers.gps_time import WEEK_S
from navcore.gnss.ephemeris import KeplerEphemeris
from navcore.gnss.ephemeris_limits import is_plausible
from navcore.measurements import MAX_TIME_S

_LAST_PRN = 32  # some publishers list other systems after it, each in a numbering of its own
_SEM_HEADER = re.compile(r"\s*(\d{1,2})\b.*\n\s*(\d{1,4})[ \t]+(\d{1,6})[ \t]*\n")
_SEM_FIELDS = 14
_SEM_INCLINATION = 0.3  # semicircles, from which the file gives the offset
# How each label starts, in the order of an _Entry. Publishers differ on the rest of it.
_YUMA_LABELS = (
    *("id", "health", "eccentricity", "time of applicability", "orbital inclination"),
    *("rate of right ascen", "sqrt(a)", "right ascen", "argument of perigee", "mean anom", "week"),
)
_YUMA_START = re.compile(r"^[ \t]*ID[ \t]*:", re.IGNORECASE | re.MULTILINE)


class _Entry(NamedTuple):
    prn: float
    health: float
    e: float
    toa_s: float
    i0: float
    omega_dot: float
    sqrt_a: float
    omega0: float
    omega: float
    m0: float
    week: float


def is_almanac(text: str) -> bool:
    return bool(_YUMA_START.search(text) or _SEM_HEADER.match(text))


def read_almanac(text: str, name: str, near_s: float) -> list[KeplerEphemeris]:
    """The week counts to 1023 and starts again, so it is taken nearest to that GPS time."""
    header = _SEM_HEADER.match(text)
    try:
        entries = list(_sem(text, header) if header else _yuma(text))
        return [_ephemeris(entry, near_s) for entry in entries if entry.prn <= _LAST_PRN]
    except ValueError as error:
        raise InputError(f"{name}: {error}. Use the almanac as it was published.") from None


def _yuma(text: str) -> Iterator[_Entry]:
    records: list[dict[str, float]] = []
    for number, line in enumerate(text.splitlines(), 1):
        label, colon, value = line.lower().partition(":")
        if _YUMA_START.match(line):
            records.append({})
        for key in _YUMA_LABELS:
            if records and colon and label.strip().startswith(key):
                if key in records[-1]:
                    raise ValueError(f"line {number} belongs to a record that has no ID")
                records[-1][key] = _number(value, number)
    for record in records:
        if missing := [key for key in _YUMA_LABELS if key not in record]:
            raise ValueError(f"the record of PRN {record['id']:g} lacks its {missing[0]}")
        yield _Entry(*(record[key] for key in _YUMA_LABELS))


def _sem(text: str, header: re.Match[str]) -> Iterator[_Entry]:
    count, week, toa_s = map(int, header.groups())
    lines = enumerate(text[header.end() :].splitlines(), header[0].count("\n") + 1)
    numbers = [_number(word, number) for number, line in lines for word in line.split()]
    if len(numbers) != count * _SEM_FIELDS:
        raise ValueError(
            f"it announces {count} satellites, and has {len(numbers) / _SEM_FIELDS:.3g}"
        )
    for start in range(0, len(numbers), _SEM_FIELDS):
        prn, _, _, e, tilt, node_rate, sqrt_a, *angles, _, _, health, _ = numbers[
            start : start + _SEM_FIELDS
        ]
        i0, omega_dot = math.pi * (_SEM_INCLINATION + tilt), math.pi * node_rate
        omega0, omega, m0 = (math.pi * angle for angle in angles)
        yield _Entry(prn, health, e, toa_s, i0, omega_dot, sqrt_a, omega0, omega, m0, week)


def _number(text: str, line: int) -> float:
    try:
        if math.isfinite(number := float(text.lower().replace("d", "e"))):
            return number
    except ValueError:
        pass
    raise ValueError(f"line {line} has {text.strip()[:30]!r} for a number")


def _ephemeris(entry: _Entry, near_s: float) -> KeplerEphemeris:
    if not (0 <= entry.week * WEEK_S < MAX_TIME_S and 0 <= entry.toa_s <= WEEK_S):
        raise ValueError(f"the record of PRN {entry.prn:g} has no possible week and time")
    week = int(entry.week)
    toe_s = (week * WEEK_S if week >= 1024 else from_gps_week(week, near_s)) + entry.toa_s
    small = ("af0", "af1", "af2", "delta_n", "i_dot", "cuc", "cus", "crc", "crs", "cic", "cis")
    elements = ("e", "i0", "omega_dot", "sqrt_a", "omega0", "omega", "m0")
    record = KeplerEphemeris(
        satellite=f"G{int(entry.prn):02}",
        issue=0,
        is_healthy=entry.health == 0,
        toc_s=toe_s,
        toe_s=toe_s,
        **{name: getattr(entry, name) for name in elements},
        **dict.fromkeys(small, 0.0),
    )
    if record.is_healthy and not is_plausible(record):
        raise ValueError(f"the record of PRN {entry.prn:g} is not a possible orbit")
    return record
