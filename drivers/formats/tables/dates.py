"""Dates and Unix times as GPS seconds. The sums are decimal, so only the result is rounded."""

import re
from decimal import Decimal
from functools import lru_cache

from drivers.formats.tables.block import CellError
from drivers.formats.tables.mapping import ZONE
from drivers.gps_time import GPS_EPOCH_UNIX_S, leap_seconds_at, unix_from_date

_DATE_AND_TIME = re.compile(
    r"(\d{8}|\d{1,4}[-/.]\d\d?[-/.]\d{1,4})(?:t|[ _,]+)"
    rf"(\d\d?):?([0-5]\d):?((?:[0-5]\d|60)(?:[.,]\d+)?) *([ap]m)? *({ZONE})?"
)


def date_s(cell: str, usual_zone: str = "utc", order: str | None = None) -> float:
    """A cell's own zone wins."""
    if not (found := _DATE_AND_TIME.fullmatch(cell.strip().lower())):
        raise CellError("it is no date and time like 2024-02-01 12:30:05.25")
    day, hour, minute, second, half, zone = found.groups()[:6]
    hours = int(hour) % 12 + 12 * (half == "pm") if half else int(hour)
    if int(hour) > (12 if half else 23):
        raise ValueError(hour)
    minute_s = _day_s(day, order) + 3600 * hours + 60 * int(minute)
    if zone and usual_zone.startswith("gps") and _zone_s(zone) == 0:
        zone = None  # programs add a Z to any time
    # By the minute's leap seconds, so that a second 60 has its own time.
    start_s = Decimal(gps_s(Decimal(minute_s), zone or usual_zone))
    return float(start_s + Decimal(second.replace(",", ".")))


def gps_s(local_s: Decimal, zone: str) -> float:
    if zone.startswith("gps"):
        return float(local_s - GPS_EPOCH_UNIX_S)
    unix_s = local_s - _zone_s(zone)
    return float(unix_s - GPS_EPOCH_UNIX_S + leap_seconds_at(float(unix_s)))


@lru_cache
def _zone_s(zone: str) -> int:
    found = re.fullmatch(ZONE, zone)
    if not (found and found[1]):
        return 0
    return int(found[1] + "1") * (3600 * int(found[2]) + 60 * int(found[3] or 0))


@lru_cache
def _day_s(text: str, order: str | None) -> int:
    """Unix time at its start."""
    parts = [text[:4], text[4:6], text[6:]] if text.isdigit() else re.split("[-/.]", text)
    if len(parts[0]) == 4:
        order = "ymd"
    elif not (order := order or ("dmy" if "." in text else None)):
        raise CellError('its order is not plain: set time.order to "dmy", "mdy" or "ymd"')
    year, month, day = (int(parts[order.index(letter)]) for letter in "ymd")
    if year < 100:
        year += 2000 if year < 80 else 1900
    return int(unix_from_date(year, month, day))
