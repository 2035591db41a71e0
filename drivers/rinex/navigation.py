"""The ephemerides of a navigation file."""

import math
import re
from collections.abc import Iterable, Iterator

from msgspec.structs import replace

from cython_ext.rinex import navigation_numbers
from drivers.gnss.broadcast.records import is_sound
from drivers.gnss.system_time import BEIDOU_LAG_S, nearest
from drivers.gps_time import WEEK_S
from drivers.rinex.header import OTHER_FILE, VERSION_LABEL, Header
from drivers.rinex.records import Damage, Record, bad_start, cut_off, miscount, records
from drivers.rinex.times import gps_s
from navcore.gnss.bands import SYSTEMS
from navcore.gnss.ephemeris import Ephemeris, GlonassEphemeris, KeplerEphemeris

OLD_SYSTEMS = {"N": "G", "G": "R", "L": "E", "E": "E", "J": "J", "H": "S"}  # by kind of file

_STARTS = {2: rb"[ \d]\d(?: [ \d]\d){6}\.", 3: rb"[A-Z][ \d]\d \d{4} ", 4: rb">"}
_ANNOUNCEMENT = rb"> ([A-Z]{3}) [A-Z][ \d]{2} ([A-Z\d]{2,4})[ A-Z\d]*"
_MESSAGES = (b"LNAV", b"FDMA", b"INAV", b"FNAV", b"D1", b"D2")
_LINES = {"G": 8, "J": 8, "E": 8, "C": 8, "R": 4, "S": 4, "I": 8}
_WORST_ACCURACY_M = 6144.0  # more, or less than 0 for Galileo, stands for "no prediction"


def ephemerides(header: Header, chunks: Iterable[bytes], line: int) -> Iterator[Ephemeris | Damage]:
    major = int(header.version)
    for record in records(chunks, _STARTS[major], line):
        first = record.lines[0]
        if VERSION_LABEL in first:
            if not header.is_continued_by(first):
                yield Damage(record.line, OTHER_FILE)
                return
        elif major == 4 and first.startswith(b">"):
            yield from _announced(header, record)
        elif any(map(bytes.strip, record.lines)):
            yield from _ephemeris(header, record)


def _announced(header: Header, record: Record) -> Iterator[Ephemeris | Damage]:
    """RINEX 4 names each record's kind on a line of its own."""
    if len(record.lines) == 1 or not (named := re.fullmatch(_ANNOUNCEMENT, record.lines[0])):
        yield bad_start(record, 0, "a record")
    elif named[1] == b"EPH" and named[2] in _MESSAGES:
        yield from _ephemeris(header, replace(record, line=record.line + 1, lines=record.lines[1:]))


def _ephemeris(header: Header, record: Record) -> Iterator[Ephemeris | Damage]:
    lines, indent = record.lines, 3 if header.version < 3 else 4
    system = OLD_SYSTEMS[header.kind] if header.version < 3 else lines[0][:1].decode("latin-1")
    digits = lines[0][indent - 3 : indent - 1].strip()
    if system not in _LINES or not digits.isdigit():
        yield bad_start(record, 0, "a record")
        return
    satellite, end = f"{system}{int(digits):02}", _LINES[system]
    if system == "R" and indent == 4 and len(lines) > end and lines[end].startswith(b"    "):
        end += 1  # since version 3.05, though not every writer of it knows
    stray = None
    if len(lines) > end:
        stray = next((at for at in range(end, len(lines)) if lines[at].strip()), None)
    if len(lines) < end or (stray and lines[stray].startswith(b"   ")):
        yield miscount(record, f"the record of {satellite}", len(lines), end)
        return
    if system in SYSTEMS:
        parsed = _parsed(header, satellite, lines[:end], record.line, indent)
        is_cut = isinstance(parsed, Damage) and record.is_open and len(lines) == end
        yield cut_off(record, f"the record of {satellite}") if is_cut else parsed
    if stray:
        yield bad_start(record, stray, "a record")


def _parsed(
    header: Header, satellite: str, lines: list[bytes], line: int, indent: int
) -> Ephemeris | Damage:
    values: list[float] = []
    stamp, is_glonass = lines[0][indent - 1 : indent + 19], satellite[0] == "R"
    try:
        time_s = gps_s(stamp, "GLO" if is_glonass else "GPS", header.leap_seconds)
        navigation_numbers(lines, indent, values)
        return (_glonass if is_glonass else _kepler)(satellite, time_s, values)
    except ValueError as error:
        line += (len(values) + 1) // 4 % len(lines)  # where it stopped, or the first if it did not
        return Damage(line, f"{error}, so the record of {satellite} is left out")


def _kepler(satellite: str, toc_s: float, values: list[float]) -> KeplerEphemeris:
    af0, af1, af2, issue, crs, delta_n, m0, cuc, e, cus, sqrt_a, toe_of_week_s = values[:12]
    cic, omega0, cis, i0, crc, omega, omega_dot, i_dot = values[12:20]
    accuracy_m, health = values[23:25]
    _refuse_blanks(*values[:20], health)
    system = satellite[0]
    # Writers differ on the week: of toe or of transmission, modulo 1024, Galileo's or GPS's.
    toe_s = nearest(toe_of_week_s, WEEK_S, toc_s)
    lag = BEIDOU_LAG_S if system == "C" else 0
    is_healthy = is_sound(system, health)
    is_unpredicted = accuracy_m < 0 or (system != "E" and accuracy_m > _WORST_ACCURACY_M)
    # fmt: off
    return KeplerEphemeris(
        satellite=satellite, issue=int(issue), is_healthy=is_healthy and not is_unpredicted,
        toc_s=toc_s + lag, af0=af0, af1=af1, af2=af2,
        toe_s=toe_s + lag, sqrt_a=sqrt_a, e=e, m0=m0, delta_n=delta_n,
        omega0=omega0, omega_dot=omega_dot, i0=i0, i_dot=i_dot, omega=omega,
        cuc=cuc, cus=cus, crc=crc, crs=crs, cic=cic, cis=cis,
    )
    # fmt: on


def _glonass(satellite: str, toe_s: float, values: list[float]) -> GlonassEphemeris:
    clock_s, clock_rate, _, x, vx, ax, health, y, vy, ay, channel, z, vz, az = values[:14]
    if _is_status_line(z, vz) or (values[15:] and not _is_status_line(*values[15:17])):
        raise ValueError("a line is missing or doubled")
    _refuse_blanks(clock_s, clock_rate, *values[3:14])
    return GlonassEphemeris(
        satellite=satellite,
        channel=int(channel) - 256 * (channel > 127),  # some write the byte without its sign
        is_healthy=health == 0,
        toe_s=toe_s,
        clock_s=clock_s,
        clock_rate=clock_rate,
        position_m=(1e3 * x, 1e3 * y, 1e3 * z),
        velocity_mps=(1e3 * vx, 1e3 * vy, 1e3 * vz),
        acceleration_mps2=(1e3 * ax, 1e3 * ay, 1e3 * az),
    )


def _is_status_line(first: float, second: float) -> bool:
    """It starts with nine flags and a delay of nanoseconds, where others have a place and speed."""
    return not (abs(first) > 511 or 1e-7 < abs(second) < 1e3)


def _refuse_blanks(*values: float) -> None:
    if math.isnan(sum(values)):
        raise ValueError("a number is missing")
