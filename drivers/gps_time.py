"""GPS seconds and UTC. A receiver's own count of leap seconds, where given, wins over the table."""

from bisect import bisect_right
from datetime import UTC, datetime

GPS_EPOCH_UNIX_S = 315_964_800  # 1980-01-06
DAY_S = 86_400
WEEK_S = 7 * DAY_S

# fmt: off
_MONTHS_AFTER_LEAPS = (
    (1981, 7), (1982, 7), (1983, 7), (1985, 7), (1988, 1), (1990, 1),
    (1991, 1), (1992, 7), (1993, 7), (1994, 7), (1996, 1), (1997, 7),
    (1999, 1), (2006, 1), (2009, 1), (2012, 7), (2015, 7), (2017, 1),
)
# fmt: on


def unix_from_date(year: int, month: int, day: int, hour: int = 0, minute: int = 0) -> float:
    """Raises ValueError for one that no calendar has."""
    return datetime(year, month, day, hour, minute, tzinfo=UTC).timestamp()


_LEAPS_UNIX_S = [unix_from_date(*month, 1) for month in _MONTHS_AFTER_LEAPS]
_LEAPS_GPS_S = [unix_s - GPS_EPOCH_UNIX_S + before for before, unix_s in enumerate(_LEAPS_UNIX_S)]
LATEST_LEAP_SECONDS = len(_LEAPS_UNIX_S)


def leap_seconds_at(unix_utc_s: float) -> int:
    """GPS time minus UTC."""
    return bisect_right(_LEAPS_UNIX_S, unix_utc_s)


def gps_from_unix(unix_utc_s: float, leap_seconds: int | None = None) -> float:
    if leap_seconds is None:
        leap_seconds = leap_seconds_at(unix_utc_s)
    return unix_utc_s - GPS_EPOCH_UNIX_S + leap_seconds


def unix_from_gps(gps_s: float, leap_seconds: int | None = None) -> float:
    """Unix time has no second 60, so a leap second repeats 23:59:59."""
    if leap_seconds is None:
        leap_seconds = bisect_right(_LEAPS_GPS_S, gps_s)
    return gps_s + GPS_EPOCH_UNIX_S - leap_seconds
