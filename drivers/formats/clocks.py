"""A table's times as GPS seconds. The sums are decimal, so that only the result is rounded."""

import math
import re
from datetime import date
from decimal import Decimal
from functools import lru_cache

from drivers.formats.block import Block, CellError
from drivers.formats.layout import Key
from drivers.formats.mapping import ZONE, TimeScale
from drivers.gps_time import DAY_S, GPS_EPOCH_UNIX_S, WEEK_S, leap_seconds_at

_NAN = Decimal("nan")
_UNIX_EPOCH_DAY = date(1970, 1, 1).toordinal()
_DATE_AND_TIME = re.compile(
    r"(\d{8}|\d{1,4}[-/.]\d\d?[-/.]\d{1,4})(?:t|[ _,]+)"
    rf"(\d\d?):?([0-5]\d):?((?:[0-5]\d|60)(?:[.,]\d+)?) *([ap]m)? *({ZONE})?"
)


class Clock:
    """For one pass through a file, since it counts the wraps."""

    def __init__(self, scale: TimeScale, columns: tuple[Key, ...]) -> None:
        self._scale, self._columns = scale, columns
        self._unit_s = _decimal(scale.unit_s)
        self._wrap = _decimal(scale.wrap)
        self._start_s = _decimal(scale.start_s) - _decimal(scale.start_count) * self._unit_s
        if scale.week is not None:
            self._wrap, self._start_s = WEEK_S / self._unit_s, Decimal(scale.week * WEEK_S)
        self._zone = (scale.zone or "utc").lower()
        self._last: Decimal | None = None

    def times_s(self, block: Block) -> list[float]:
        if self._scale.format == "date":
            return self._dates_s(block)
        *wholes, counts = (block.column(column, _exact, _NAN) for column in self._columns)
        if wholes:
            whole = (WEEK_S if self._scale.format == "week" else 1) / self._unit_s
            counts = [many * whole + count for many, count in zip(wholes[0], counts, strict=True)]
        if self._wrap:
            counts = list(map(self._unwrapped, counts))
        seconds = (self._start_s + count * self._unit_s for count in counts)
        if self._scale.format == "unix":
            return [_gps_s(unix_s, self._zone) for unix_s in seconds]
        return list(map(float, seconds))

    def _unwrapped(self, count: Decimal) -> Decimal:
        """In the lap that is nearest to the row before, but never one before the first."""
        if count.is_nan() or abs(count) > 2 * self._wrap:
            return _NAN
        if self._last is not None:
            count += self._wrap * max(round((self._last - count) / self._wrap), 0)
        self._last = count
        return count

    def _dates_s(self, block: Block) -> list[float]:
        *days, last = self._columns
        if not days:
            return block.column(last, self._date_s, math.nan)
        dates = block.column(days[0], str.strip, "")
        times = block.column(last, str.strip, "")
        cells = list(map(" ".join, zip(dates, times, strict=True)))
        return block.converted(days[0], cells, self._date_s, math.nan)

    def _date_s(self, cell: str) -> float:
        if not (found := _DATE_AND_TIME.fullmatch(cell.strip().lower())):
            raise CellError("it is no date and time like 2024-02-01 12:30:05.25")
        day, hour, minute, second, half, zone = found.groups()[:6]
        hours = int(hour) % 12 + 12 * (half == "pm") if half else int(hour)
        if int(hour) > (12 if half else 23):
            raise ValueError(hour)
        minute_s = _day_s(day, self._scale.order) + 3600 * hours + 60 * int(minute)
        if zone and self._zone.startswith("gps") and _zone_s(zone) == 0:
            zone = None  # programs add a Z to any time
        # By the minute's leap seconds, so that a second 60 has its own time.
        start_s = Decimal(_gps_s(Decimal(minute_s), zone or self._zone))
        return float(start_s + Decimal(second.replace(",", ".")))


def _decimal(number: float | None) -> Decimal:
    """As it was typed."""
    return Decimal(repr(number or 0))


def _exact(cell: str) -> Decimal:
    if not abs(float(cell)) < 1e20:
        raise ValueError(cell)
    return Decimal(cell) if float(cell) else Decimal(0)  # Decimal has a limit on exponents


def _gps_s(local_s: Decimal, zone: str) -> float:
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
        raise CellError('the day or the month may come first: set time.order to "dmy" or "mdy"')
    year, month, day = (int(parts[order.index(letter)]) for letter in "ymd")
    if year < 100:
        year += 2000 if year < 80 else 1900
    return (date(year, month, day).toordinal() - _UNIX_EPOCH_DAY) * DAY_S
