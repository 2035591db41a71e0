"""Solutions and fixes as NMEA sentences.

There is no geoid here: the altitude is the WGS 84 ellipsoid height, and the separation is 0.
"""

import math

from drivers.gnss.nmea_text import GGA_QUALITY, KNOT_MPS, angle, sentence, time_and_date
from drivers.gps_time import unix_from_gps
from navcore.measurements import MAX_TIME_S, Fix, GnssFix
from navcore.solution import Solution, Status

TIME_KNOWN_FROM_S = 1e6  # until it has GPS time, a live run counts up from zero
FIXED_SIGMA_M, FLOAT_SIGMA_M = 0.05, 0.5  # what consumers take these qualities to promise
COURSE_FROM_MPS = 0.1


def sentences(solution: Solution) -> bytes:
    """GGA, RMC, GST and HDT. Unless usable, they have no position for a careless reader to use."""
    time, date = _utc(solution.time_s)
    if is_usable(solution):
        bodies = _usable(solution, time, date)
    else:
        bodies = (
            f"GNGGA,{time},,,,,0,,,,,,,,",
            f"GNRMC,{time},V,,,,,,,{date},,,N",
            f"GNGST,{time},,,,,,,",
            "GNHDT,,T",
        )
    return b"".join(map(sentence, bodies))


def is_usable(solution: Solution) -> bool:
    s = solution
    numbers = (s.lat_deg, s.lon_deg, s.height_m, *s.vel_enu_mps, s.heading_deg)
    return (
        s.status is Status.OK
        and _is_known(s.time_s)
        and all(map(math.isfinite, (*numbers, s.sigma_along_m, s.sigma_cross_m)))
    )


def gga(fix: GnssFix) -> bytes:
    """For a caster. Some refuse empty fields, so the satellite count and HDOP are nominal."""
    time, _ = _utc(fix.time_s)
    if not fix.is_plausible():
        return sentence(f"GPGGA,{time},,,,,0,,,,,,,,")
    place = _place(fix.lat_deg, fix.lon_deg, decimals=5)
    return sentence(f"GPGGA,{time},{place},{GGA_QUALITY[fix.fix]},12,1.0,{_height(fix.height_m)},,")


def _usable(solution: Solution, time: str, date: str) -> tuple[str, ...]:
    s = solution
    place = _place(s.lat_deg, s.lon_deg, decimals=7)
    sigma_m = max(s.sigma_along_m, s.sigma_cross_m)
    fix = Fix.FIXED if sigma_m <= FIXED_SIGMA_M else Fix.FLOAT
    if sigma_m > FLOAT_SIGMA_M:
        fix = Fix.SINGLE
    mode = "A" if fix is Fix.SINGLE else "D"  # older consumers do not know R and F
    east_mps, north_mps, _ = s.vel_enu_mps
    speed_mps = math.hypot(east_mps, north_mps)
    course_deg = math.degrees(math.atan2(east_mps, north_mps))
    course = _bearing(course_deg) if speed_mps >= COURSE_FROM_MPS else ""
    return (
        f"GNGGA,{time},{place},{GGA_QUALITY[fix]},,,{_height(s.height_m)},,",
        f"GNRMC,{time},A,{place},{speed_mps / KNOT_MPS:.3f},{course},{date},,,{mode}",
        f"GNGST,{time},,{_errors(s)},",
        f"GNHDT,{_bearing(s.heading_deg)},T",
    )


def _errors(solution: Solution) -> str:
    """The ellipse, and the sigmas north and east, with along and across taken as independent."""
    along_m, cross_m = solution.sigma_along_m, solution.sigma_cross_m
    heading_rad = math.radians(solution.heading_deg)
    sin, cos = math.sin(heading_rad), math.cos(heading_rad)
    major_deg = solution.heading_deg + (0.0 if along_m >= cross_m else 90.0)
    fields = (
        _sigma(max(along_m, cross_m)),
        _sigma(min(along_m, cross_m)),
        _bearing(major_deg, turn_deg=180.0),
        _sigma(math.hypot(along_m * cos, cross_m * sin)),
        _sigma(math.hypot(along_m * sin, cross_m * cos)),
    )
    return ",".join(fields)


def _is_known(time_s: float) -> bool:
    return TIME_KNOWN_FROM_S <= time_s < MAX_TIME_S


def _utc(time_s: float) -> tuple[str, str]:
    return time_and_date(unix_from_gps(time_s)) if _is_known(time_s) else ("", "")


def _place(lat_deg: float, lon_deg: float, decimals: int) -> str:
    return f"{angle(lat_deg, 'NS', decimals)},{angle(lon_deg, 'EW', decimals)}"


def _height(height_m: float) -> str:
    return f"{height_m:.3f},M,0.0,M"


def _bearing(value_deg: float, turn_deg: float = 360.0) -> str:
    return f"{round(value_deg, 2) % turn_deg:.2f}"


def _sigma(sigma_m: float) -> str:
    return f"{math.ceil(sigma_m * 1000) / 1000:.3f}"  # never understated, so never zero
