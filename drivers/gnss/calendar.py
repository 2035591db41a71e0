"""Turns NMEA's UTC time of day into GPS time, with the receiver's date and never the host's."""

import math

from drivers.gps_time import DAY_S, LATEST_LEAP_SECONDS, gps_from_unix, leap_seconds_at

LONGEST_STEP_S = 30.0  # between sentences of a receiver whose clock runs on


class Calendar:
    def __init__(self) -> None:
        self.leap_seconds: int | None = None  # the receiver's own
        self._midnight_unix_s: float | None = None
        self._utc_of_day_s = 0.0
        self._proposal: tuple[float, float] | None = None

    @property
    def likely_leap_seconds(self) -> int:
        if self.leap_seconds is not None:
            return self.leap_seconds
        if self._midnight_unix_s is None:
            return LATEST_LEAP_SECONDS
        # The count at the day's start holds to its end, second 60 included.
        return leap_seconds_at(self._midnight_unix_s)

    def set(self, midnight_unix_s: float, utc_of_day_s: float) -> None:
        self._midnight_unix_s, self._utc_of_day_s = midnight_unix_s, utc_of_day_s
        self._proposal = None

    def follows_on(self, utc_of_day_s: float) -> bool:
        """Whether this time of day is close to the last one."""
        return _is_near(self._utc_of_day_s, utc_of_day_s)

    def propose(self, midnight_unix_s: float, utc_of_day_s: float) -> None:
        """A date from a receiver that may be guessing, as some do until their first fix."""
        self._proposal = midnight_unix_s, utc_of_day_s

    def advance_to(self, utc_of_day_s: float) -> float | None:
        """The GPS time within 12 hours of the last one, or None if no date has come."""
        if self._proposal and _is_near(self._proposal[1], utc_of_day_s):
            self.set(*self._proposal)
        self._proposal = None
        if self._midnight_unix_s is None:
            return None
        self._midnight_unix_s += DAY_S * round((self._utc_of_day_s - utc_of_day_s) / DAY_S)
        self._utc_of_day_s = utc_of_day_s
        return gps_from_unix(self._midnight_unix_s, self.likely_leap_seconds) + utc_of_day_s


def _is_near(one_s: float, other_s: float) -> bool:
    return abs(math.remainder(one_s - other_s, DAY_S)) <= LONGEST_STEP_S
