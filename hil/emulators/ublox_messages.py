"""One epoch as a u-blox receiver words it, in UBX and in NMEA."""

import math
import struct
from datetime import UTC, datetime

from msgspec import Struct

from drivers.gnss import nmea_text
from drivers.gnss.ubx import UNKNOWN_ACCURACY, message
from drivers.gps_time import WEEK_S, leap_seconds_at, unix_from_gps
from navcore.measurements import Fix, GnssFix

SEPARATION_M = 30.0  # far from zero, so that a host which mixes the two heights shows it
SATELLITES = 12
SPEED_DOUBT_MMPS = 50
TIME_DOUBT_NS = 30

_PVT_FLAGS = {Fix.SINGLE: 0x01, Fix.DGPS: 0x03, Fix.FLOAT: 0x43, Fix.FIXED: 0x83}
_AGE_BRACKETS_S = (1, 2, 5, 10, 15, 20, 30, 45, 60, 90, 120)
_NOWHERE = GnssFix(0.0, 0.0, 0.0, 0.0, Fix.SINGLE)


class Solution(Struct, frozen=True):
    time_s: float
    fix: GnssFix | None
    correction_age_s: float | None

    @property
    def tow_ms(self) -> int:
        return round(self.time_s * 1e3) % (WEEK_S * 1000)


def nav_pvt(solution: Solution) -> bytes:
    fix = solution.fix or _NOWHERE
    second = round(solution.time_s)
    if solution.time_s - second < -0.005:  # u-blox rounds to hundredths, so nano can be negative
        second -= 1
    utc = datetime.fromtimestamp(unix_from_gps(second), UTC)
    is_leap = unix_from_gps(second) == unix_from_gps(second - 1)
    nano = round((solution.time_s - second) * 1e9)
    east, north, up = (round(1e3 * speed) for speed in fix.vel_enu_mps or (0.0, 0.0, 0.0))
    lon, lat, height = (coarse for coarse, _ in _coarse_and_fine(fix))
    age_s = solution.correction_age_s
    bracket = 0 if age_s is None else 1 + sum(age_s >= top_s for top_s in _AGE_BRACKETS_S)
    status = (3, _PVT_FLAGS[fix.fix], 0, SATELLITES) if solution.fix else (0, 0, 0, 0)
    parts = (
        struct.pack("<IHBB", solution.tow_ms, utc.year, utc.month, utc.day),
        struct.pack("<4BIi", utc.hour, utc.minute, utc.second + is_leap, 7, TIME_DOUBT_NS, nano),
        struct.pack("<4B4i", *status, lon, lat, height, height - round(1e3 * SEPARATION_M)),
        struct.pack("<2I", *_accuracies(fix, per_metre=1e3)),
        struct.pack("<4i", north, east, -up, round(math.hypot(east, north))),
        struct.pack("<i", round(1e5 * _course_deg(east, north))),
        struct.pack("<I", SPEED_DOUBT_MMPS if fix.vel_enu_mps else UNKNOWN_ACCURACY),
        struct.pack("<I2H12x", 18_000_000, 150, bracket << 1 | (solution.fix is None)),
    )
    return message("UBX-NAV-PVT", b"".join(parts))


def nav_hpposllh(solution: Solution) -> bytes:
    fix = solution.fix or _NOWHERE
    coarse, fine = zip(*_coarse_and_fine(fix), strict=True)
    parts = (
        struct.pack("<3x?I", solution.fix is None, solution.tow_ms),
        struct.pack("<4i", *coarse, coarse[2] - round(1e3 * SEPARATION_M)),
        struct.pack("<4b2I", *fine, fine[2], *_accuracies(fix, per_metre=1e4)),
    )
    return message("UBX-NAV-HPPOSLLH", b"".join(parts))


def nav_cov(solution: Solution) -> bytes:
    fix = solution.fix or _NOWHERE
    east, north, up = (sigma_m**2 for sigma_m in fix.sigma_enu_m or (0.0, 0.0, 0.0))
    speed = (SPEED_DOUBT_MMPS / 1e3) ** 2 / 3
    parts = (
        struct.pack("<Ix??9x", solution.tow_ms, fix.sigma_enu_m, fix.vel_enu_mps),
        struct.pack("<6f", north, 0.0, 0.0, east, 0.0, up),
        struct.pack("<6f", speed, 0.0, 0.0, speed, 0.0, speed),
    )
    return message("UBX-NAV-COV", b"".join(parts))


def nav_timels(solution: Solution) -> bytes:
    leap_seconds = leap_seconds_at(unix_from_gps(solution.time_s))
    from_gps, count_is_valid = 2, 1
    payload = struct.pack("<I4xBb13xB", solution.tow_ms, from_gps, leap_seconds, count_is_valid)
    return message("UBX-NAV-TIMELS", payload)


def nav_eoe(solution: Solution) -> bytes:
    return message("UBX-NAV-EOE", struct.pack("<I", solution.tow_ms))


def rmc(solution: Solution, precise: bool) -> bytes:
    time, date = _time_and_date(solution.time_s)
    if (fix := solution.fix) is None:
        return nmea_text.sentence(f"GNRMC,{time},V,,,,,,,{date},,,N,V")
    motion = ","
    if fix.vel_enu_mps:
        east, north, _ = fix.vel_enu_mps
        motion = (
            f"{math.hypot(east, north) / nmea_text.KNOT_MPS:.3f},{_course_deg(east, north):.2f}"
        )
    mode = nmea_text.RMC_MODE[fix.fix]
    return nmea_text.sentence(f"GNRMC,{time},A,{_place(fix, precise)},{motion},{date},,,{mode},V")


def gga(solution: Solution, precise: bool) -> bytes:
    time, _ = _time_and_date(solution.time_s)
    if (fix := solution.fix) is None:
        return nmea_text.sentence(f"GNGGA,{time},,,,,0,00,99.99,,,,,,")
    decimals = 3 if precise else 1
    quality = f"{nmea_text.GGA_QUALITY[fix.fix]},{SATELLITES},0.80"
    heights = f"{fix.height_m - SEPARATION_M:.{decimals}f},M,{SEPARATION_M:.{decimals}f},M"
    age_s = solution.correction_age_s
    corrections = "," if age_s is None else f"{age_s:.1f},0000"
    place = _place(fix, precise)
    return nmea_text.sentence(f"GNGGA,{time},{place},{quality},{heights},{corrections}")


def gst(solution: Solution) -> bytes:
    time, _ = _time_and_date(solution.time_s)
    sigmas = ",,"
    if solution.fix and solution.fix.sigma_enu_m:
        east, north, up = solution.fix.sigma_enu_m
        sigmas = f"{north:.4f},{east:.4f},{up:.4f}"
    return nmea_text.sentence(f"GNGST,{time},,,,,{sigmas}")


def _coarse_and_fine(fix: GnssFix) -> list[tuple[int, int]]:
    """Longitude, latitude and height, each as NAV-HPPOSLLH splits it."""
    lon_deg = math.remainder(fix.lon_deg, 360.0)
    values = ((lon_deg * 1e7, 100), (fix.lat_deg * 1e7, 100), (fix.height_m * 1e3, 10))
    return [(round(value), round((value - round(value)) * steps)) for value, steps in values]


def _accuracies(fix: GnssFix, per_metre: float) -> tuple[int, int]:
    if fix.sigma_enu_m is None:
        return UNKNOWN_ACCURACY, UNKNOWN_ACCURACY
    east_m, north_m, up_m = fix.sigma_enu_m
    return round(math.hypot(east_m, north_m) * per_metre), round(up_m * per_metre)


def _course_deg(east: float, north: float) -> float:
    return math.degrees(math.atan2(east, north)) % 360.0


def _place(fix: GnssFix, precise: bool) -> str:
    decimals = 7 if precise else 5
    latitude = nmea_text.angle(fix.lat_deg, "NS", decimals)
    return f"{latitude},{nmea_text.angle(fix.lon_deg, 'EW', decimals)}"


def _time_and_date(time_s: float) -> tuple[str, str]:
    """A fix between the hundredths gets more decimals, as rounding its time would move it."""
    time_s = round(time_s, 4)
    second = math.floor(time_s)
    decimals = 4 if round(time_s * 1e4) % 100 else 2
    time, date = nmea_text.time_and_date(unix_from_gps(time_s), decimals)
    is_leap = unix_from_gps(second) == unix_from_gps(second - 1)
    return f"235960{time[6:]}" if is_leap else time, date
