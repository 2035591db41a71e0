"""RINEX's dates, and its time systems, to GPS seconds."""

from drivers.gnss.system_time import BEIDOU_LAG_S
from drivers.gps_time import GPS_EPOCH_UNIX_S, LATEST_LEAP_SECONDS, leap_seconds_at, unix_from_date

LAGS_S = {"GPS": 0, "GAL": 0, "QZS": 0, "IRN": 0, "BDT": BEIDOU_LAG_S, "BDS": BEIDOU_LAG_S}
UTC_SYSTEMS = ("GLO", "UTC")  # what RINEX calls GLO has no three hours added


def gps_s(text: bytes, time_system: str = "GPS", header_leap_seconds: int = 0) -> float:
    """Of a date and time. A header has one count of leaps for a file, so it only extends ours."""
    minute_unix_s, second = _minute_and_second(text)
    if time_system in UTC_SYSTEMS:
        known = leap_seconds_at(minute_unix_s)  # the minute's, so that a second 60 has its own time
        lag_s = max(known, header_leap_seconds) if known == LATEST_LEAP_SECONDS else known
    else:
        lag_s = LAGS_S[time_system]
    return minute_unix_s - GPS_EPOCH_UNIX_S + second + lag_s


def _minute_and_second(text: bytes) -> tuple[float, float]:
    try:
        *whole, seconds = text.split()
        year, month, day, hour, minute = map(int, whole)
        if year < 100:
            year += 1900 if year >= 80 else 2000
        unix_s, second = unix_from_date(year, month, day, hour, minute), float(seconds)
        if unix_s >= GPS_EPOCH_UNIX_S and year < 2100 and 0 <= second < 61:
            return unix_s, second
    except (ValueError, OverflowError):
        pass
    raise ValueError(f"{text.decode('latin-1').strip()!a} is not a date and time")
