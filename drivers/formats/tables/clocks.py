"""A table's times as GPS seconds. The sums are decimal, so that only the result is rounded."""

import math
from decimal import Decimal

from drivers.formats.tables.block import Block
from drivers.formats.tables.dates import date_s, gps_s
from drivers.formats.tables.layout import Key
from drivers.formats.tables.mapping import TimeScale
from drivers.gps_time import WEEK_S

_NAN = Decimal("nan")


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
            return [gps_s(unix_s, self._zone) for unix_s in seconds]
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
        return date_s(cell, self._zone, self._scale.order)


def _decimal(number: float | None) -> Decimal:
    """As it was typed."""
    return Decimal(repr(number or 0))


def _exact(cell: str) -> Decimal:
    if not abs(float(cell)) < 1e20:
        raise ValueError(cell)
    return Decimal(cell) if float(cell) else Decimal(0)  # Decimal has a limit on exponents
