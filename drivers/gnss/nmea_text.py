"""Writes NMEA sentences and their fields."""

from datetime import UTC, datetime
from functools import reduce
from operator import xor
from typing import Literal

from navcore.measurements import Fix

GGA_QUALITY = {Fix.SINGLE: 1, Fix.DGPS: 2, Fix.FIXED: 4, Fix.FLOAT: 5}
RMC_MODE = {Fix.SINGLE: "A", Fix.DGPS: "D", Fix.FIXED: "R", Fix.FLOAT: "F"}
KNOT_MPS = 1852 / 3600


def sentence(body: str) -> bytes:
    """The body between `$` and its checksum, with CR LF."""
    text = body.encode("ascii")
    return b"$%s*%02X\r\n" % (text, reduce(xor, text, 0))


def angle(value_deg: float, hemispheres: Literal["NS", "EW"], decimals: int = 7) -> str:
    """The two fields of a latitude or a longitude, such as `4807.0380000,N`."""
    if value_deg > 180.0:
        value_deg -= 360.0
    per_minute = 10**decimals
    # Rounding first carries 59.99999999 minutes into the degrees.
    minutes, fraction = divmod(round(abs(value_deg) * 60 * per_minute), per_minute)
    degrees, minutes = divmod(minutes, 60)
    width = 2 if hemispheres == "NS" else 3
    return f"{degrees:0{width}}{minutes:02}.{fraction:0{decimals}},{hemispheres[value_deg < 0.0]}"


def time_and_date(unix_utc_s: float, decimals: int = 2) -> tuple[str, str]:
    """The fields `hhmmss.ss` and `ddmmyy`, rounded together."""
    seconds, fraction = divmod(round(unix_utc_s * 10**decimals), 10**decimals)
    moment = datetime.fromtimestamp(seconds, UTC)
    return f"{moment:%H%M%S}.{fraction:0{decimals}}", f"{moment:%d%m%y}"
