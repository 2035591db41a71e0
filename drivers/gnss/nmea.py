"""The NMEA sentences that navigation needs. A malformed one raises ValueError.

A sentence with no time, as a receiver sends while it starts, reads as None.
"""

import math
import re

from msgspec import Struct

from drivers.gps_time import unix_from_date
from navcore.measurements import Fix, Vector

_FIXES = {1: Fix.SINGLE, 2: Fix.DGPS, 3: Fix.SINGLE, 4: Fix.FIXED, 5: Fix.FLOAT, 9: Fix.DGPS}
_UNMEASURED_MODES = ("E", "M", "N", "S")  # of RMC: estimated, manual, none, simulated
_TIME = re.compile(r"([01]\d|2[0-3])([0-5]\d)((?:[0-5]\d|60)(?:\.\d*)?)")
_ANGLE = re.compile(r"(\d{1,3})([0-5]\d(?:\.\d*)?)")


class Gga(Struct, frozen=True, gc=False, kw_only=True):
    utc_of_day_s: float
    fix: Fix | None
    llh: Vector | None  # the height is ellipsoidal, so None also if the separation is unknown
    satellites: int | None
    correction_age_s: float | None


class Rmc(Struct, frozen=True, gc=False):
    utc_of_day_s: float
    midnight_unix_s: float | None
    is_valid: bool


class Gst(Struct, frozen=True, gc=False):
    utc_of_day_s: float
    sigma_enu_m: Vector | None


class Zda(Struct, frozen=True, gc=False):
    utc_of_day_s: float
    midnight_unix_s: float


def read_gga(frame: bytes) -> Gga | None:
    time, lat, north, lon, east, quality, used, _, altitude, _, separation, _, age = _fields(
        frame, 13
    )
    if not time:
        return None
    satellites = int(used) if used else None
    is_2d = satellites is not None and 0 < satellites < 4
    fix = None if is_2d else _FIXES.get(int(quality or 0))
    llh = None
    if fix is not None:
        place = _degrees(lat, north, "NS"), _degrees(lon, east, "EW")
        llh = (*place, _number(altitude) + _number(separation)) if separation else None
    return Gga(
        utc_of_day_s=_seconds(time),
        fix=fix,
        llh=llh,
        satellites=satellites,
        correction_age_s=_number(age) if age else None,
    )


def read_rmc(frame: bytes) -> Rmc | None:
    time, status, *_, date, _, _, mode = _fields(frame, 9, optional=3)
    if not time:
        return None
    midnight_unix_s = None
    if date:
        year = 1980 + (int(date[4:]) - 80) % 100
        midnight_unix_s = _midnight_unix_s(year, int(date[2:4]), int(date[:2]))
    return Rmc(_seconds(time), midnight_unix_s, status != "V" and mode not in _UNMEASURED_MODES)


def read_gst(frame: bytes) -> Gst | None:
    time, *_, north, east, up = _fields(frame, 8)
    if not time:
        return None
    sigma_enu_m = (float(east or 0), float(north or 0), float(up or 0))
    is_known = all(0.0 < sigma_m < math.inf for sigma_m in sigma_enu_m)
    return Gst(_seconds(time), sigma_enu_m if is_known else None)


def read_zda(frame: bytes) -> Zda | None:
    time, day, month, year = _fields(frame, 4)
    if not (time and year):
        return None
    return Zda(_seconds(time), _midnight_unix_s(int(year), int(month), int(day)))


def _fields(frame: bytes, count: int, optional: int = 0) -> list[str]:
    fields = frame[: frame.index(b"*")].decode("ascii").split(",")[1:]
    if len(fields) < count:
        raise ValueError("too few fields")
    return (fields + [""] * optional)[: count + optional]


def _number(text: str) -> float:
    if not math.isfinite(number := float(text)):
        raise ValueError(f"not a number: {text}")
    return number


def _seconds(text: str) -> float:
    if not (match := _TIME.fullmatch(text)):
        raise ValueError(f"not a time: {text}")
    return 3600 * int(match[1]) + 60 * int(match[2]) + float(match[3])


def _degrees(text: str, hemisphere: str, hemispheres: str) -> float:
    if not (match := _ANGLE.fullmatch(text)) or hemisphere not in tuple(hemispheres):
        raise ValueError(f"not an angle: {text},{hemisphere}")
    degrees = int(match[1]) + float(match[2]) / 60
    return degrees if hemisphere == hemispheres[0] else -degrees


def _midnight_unix_s(year: int, month: int, day: int) -> float:
    if not (1980 <= year < 2138 and 1 <= month <= 12 and 1 <= day <= 31):
        raise ValueError(f"not a date: {year}-{month}-{day}")
    return unix_from_date(year, month, day)
