"""The UBX messages that navigation needs. A frame too short for its layout raises struct.error."""

import math
import struct
from itertools import accumulate

from msgspec import Struct

from drivers.gnss.ubx_names import UBX_IDS
from drivers.gps_time import GPS_EPOCH_UNIX_S, WEEK_S, unix_from_date
from navcore.measurements import Fix, Vector

HEADER_BYTES = 6
UNKNOWN_ACCURACY = 0xFFFFFFFF
MAX_TIME_DOUBT_NS = 2_000_000  # time kept by the backup clock is flagged valid too
MAX_SPEED_DOUBT_MPS = 2.0
MAX_LEAP_SECONDS = 60
LEAST_DEFAULT_LEAP_SECONDS = 13  # the count when the first u-blox receivers were made

# Each layout ends with the checksum, so that it is never read as a field.
_PVT = struct.Struct("<IH6BIiBBxB3i4x2I3i8xI6xH4x2x")  # as far as the oldest version goes
_HPPOSLLH = struct.Struct("<3xBI3i4x3bx2I2x")
_COV = struct.Struct("<Ix2B9x2f4xf4xf24x2x")
_EOE = struct.Struct("<I2x")
LEAP_LAYOUTS = {  # the count, then the flags; and the flag that says it is known
    "UBX-NAV-TIMELS": (struct.Struct("<9xb13xB2x"), 0x01),
    "UBX-NAV-TIMEGPS": (struct.Struct("<10xbB4x2x"), 0x04),
    "UBX-RXM-RAWX": (struct.Struct("<10xbxB3x2x"), 0x01),
}
_CORRECTION_AGES_S = dict(enumerate((1.0, 2.0, 5.0, 10.0, 15.0, 20.0, 30.0, 45.0, 60.0, 90.0), 1))
_CORRECTION_AGES_S |= {11: 120.0, 12: 120.0}  # the last stands for any greater age


class PvtTime(Struct, frozen=True, gc=False):
    time_s: float
    midnight_unix_s: float
    utc_of_day_s: float
    leap_seconds: int  # as the receiver applies them, right or wrong


class Pvt(Struct, frozen=True, gc=False, kw_only=True):
    tow_ms: int
    time: PvtTime | None
    fix: Fix | None
    is_fused: bool  # with the receiver's own dead reckoning
    llh: Vector  # degrees, and metres above the ellipsoid
    sigma_enu_m: Vector | None
    vel_enu_mps: Vector | None
    satellites: int
    correction_age_s: float | None  # the top of the receiver's bracket


class PrecisePosition(Struct, frozen=True, gc=False):
    tow_ms: int
    llh: Vector | None
    sigma_enu_m: Vector | None


class Covariance(Struct, frozen=True, gc=False):
    tow_ms: int
    sigma_enu_m: Vector | None
    has_velocity: bool


class EndOfEpoch(Struct, frozen=True, gc=False):
    tow_ms: int


def message(name: str, payload: bytes) -> bytes:
    """A whole frame, ready to send."""
    body = UBX_IDS[name] + struct.pack("<H", len(payload)) + payload
    return b"\xb5\x62" + body + bytes((sum(body) % 256, sum(accumulate(body)) % 256))


def read_pvt(frame: bytes) -> Pvt:
    (
        tow_ms, year, month, day, hour, minute, second, valid, time_doubt_ns, nano,
        fix_type, flags, satellites, lon, lat, height_mm, horizontal_mm, vertical_mm,
        north_mmps, east_mmps, down_mmps, speed_doubt_mmps, flags3,
    ) = _PVT.unpack_from(frame, HEADER_BYTES)  # fmt: skip
    has_fix = fix_type == 3 and flags & 1 and not flags3 & 1
    time = None
    if valid & 3 == 3 and (has_fix or time_doubt_ns <= MAX_TIME_DOUBT_NS):
        midnight_unix_s = unix_from_date(year, month, day)
        time = _time(tow_ms, midnight_unix_s, 3600 * hour + 60 * minute + second + nano / 1e9)
    has_velocity = speed_doubt_mmps / 1e3 <= MAX_SPEED_DOUBT_MPS
    return Pvt(
        tow_ms=tow_ms,
        time=time,
        fix=_fix(flags) if has_fix else None,
        is_fused=fix_type == 4,
        llh=(lat / 1e7, lon / 1e7, height_mm / 1e3),
        sigma_enu_m=_sigmas_m(horizontal_mm, vertical_mm, per_metre=1e3),
        vel_enu_mps=(east_mmps / 1e3, north_mmps / 1e3, -down_mmps / 1e3) if has_velocity else None,
        satellites=satellites,
        correction_age_s=_CORRECTION_AGES_S.get(flags3 >> 1 & 15),
    )


def read_hpposllh(frame: bytes) -> PrecisePosition:
    flags, tow_ms, lon, lat, height_mm, fine_lon, fine_lat, fine_height, horizontal, vertical = (
        _HPPOSLLH.unpack_from(frame, HEADER_BYTES)
    )
    if flags & 1:
        return PrecisePosition(tow_ms, None, None)
    height_m = (10 * height_mm + fine_height) / 1e4
    llh = ((100 * lat + fine_lat) / 1e9, (100 * lon + fine_lon) / 1e9, height_m)
    return PrecisePosition(tow_ms, llh, _sigmas_m(horizontal, vertical, per_metre=1e4))


def read_cov(frame: bytes) -> Covariance:
    tow_ms, has_position, has_velocity, north, north_east, east, down = _COV.unpack_from(
        frame, HEADER_BYTES
    )
    sigma_enu_m = None
    if has_position and all(0.0 < variance < math.inf for variance in (north, east, down)):
        # A fix has no correlation, so its sigmas grow to cover an ellipse that lies diagonally.
        cover = 1.0 + min(1.0, abs(north_east) / math.sqrt(north * east))
        sigma_enu_m = (math.sqrt(cover * east), math.sqrt(cover * north), math.sqrt(down))
    return Covariance(tow_ms, sigma_enu_m, bool(has_velocity))


def read_eoe(frame: bytes) -> EndOfEpoch:
    return EndOfEpoch(*_EOE.unpack_from(frame, HEADER_BYTES))


def read_leap_seconds(name: str, frame: bytes) -> int | None:
    """A firmware's default may be out of date, but is what the receiver's UTC is made with."""
    layout, known = LEAP_LAYOUTS[name]
    leap_seconds, flags = layout.unpack_from(frame, HEADER_BYTES)
    least = 0 if flags & known else LEAST_DEFAULT_LEAP_SECONDS
    return leap_seconds if least <= leap_seconds <= MAX_LEAP_SECONDS else None


def _time(tow_ms: int, midnight_unix_s: float, utc_of_day_s: float) -> PvtTime:
    """The time of week rules. UTC gives only the week and what is below a millisecond."""
    utc_s = midnight_unix_s - GPS_EPOCH_UNIX_S + utc_of_day_s
    ahead_s = math.remainder(tow_ms / 1e3 - utc_s, WEEK_S)
    leap_seconds = round(ahead_s)
    if not 0 <= leap_seconds <= MAX_LEAP_SECONDS:
        raise ValueError("the date and the time of week disagree")
    time_s = utc_s + (leap_seconds if abs(ahead_s - leap_seconds) <= 1e-3 else ahead_s)
    return PvtTime(time_s, midnight_unix_s, utc_of_day_s, leap_seconds)


def _fix(flags: int) -> Fix:
    unfixed = Fix.DGPS if flags & 2 else Fix.SINGLE
    return (unfixed, Fix.FLOAT, Fix.FIXED, unfixed)[flags >> 6]


def _sigmas_m(horizontal: int, vertical: int, per_metre: float) -> Vector | None:
    """The horizontal error could lie along either axis, so each gets all of it."""
    if horizontal == UNKNOWN_ACCURACY:
        return None
    return (horizontal / per_metre, horizontal / per_metre, vertical / per_metre)
