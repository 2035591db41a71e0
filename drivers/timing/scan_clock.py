"""GPS time for a LiDAR's columns."""

from drivers.gps_time import GPS_EPOCH_UNIX_S, gps_from_unix
from drivers.ouster.settings import TimeBase
from drivers.timing.envelope import Envelope, Limits
from drivers.timing.gps_clock import GpsClock

# It counts afresh after a loss of power, so any lasting lateness may be a step.
LIMITS = Limits(early_s=0.05, late_s=0.5, jump_s=0.01, gain_s=0.005, can_lose=lambda _: True)
AGREEING_S = 0.25
TAI_AHEAD_OF_GPS_S = 19.0


def gps_offset_s(time_base: TimeBase, stamp_s: float) -> float:
    """What to add to a stamp. Each scale but the internal one counts from 1970."""
    match time_base:
        case "internal":
            return 0.0
        case "utc":
            return round(gps_from_unix(stamp_s) - stamp_s)
        case "tai":
            return -GPS_EPOCH_UNIX_S - TAI_AHEAD_OF_GPS_S
        case "gps":
            return -GPS_EPOCH_UNIX_S


class ScanClock:
    """A free-running clock is followed. A synchronised one is taken at its word, once checked."""

    def __init__(self, time_base: TimeBase, gps: GpsClock) -> None:
        self._time_base, self._gps = time_base, gps
        self._envelope = Envelope(LIMITS)
        self._is_steady = False

    def hear(self, stamp_s: float, arrival_s: float) -> None:
        self._is_steady = self._envelope.observe(stamp_s, arrival_s)

    def offset_s(self, stamp_s: float) -> float | None:
        """What to add to stamps near this one, or None where that is not known."""
        if not (self._gps.is_known and self._is_steady) or self.fault(stamp_s):
            return None
        gps_s = self._seen_s if self._time_base == "internal" else self._stated_s
        return gps_s(stamp_s) - stamp_s

    def fault(self, stamp_s: float) -> str | None:
        if self._time_base == "internal" or not (self._gps.is_known and self._is_steady):
            return None
        off_s = self._stated_s(stamp_s) - self._seen_s(stamp_s)
        if abs(off_s) <= AGREEING_S:
            return None
        scales = abs(round(off_s)) in (18, 19, 37)
        advice = "UTC, GPS and TAI are mixed up" if scales else "it is not synchronised"
        return f"its clock is {off_s:+.1f} s off, so {advice}. Check lidar.time_base"

    def _seen_s(self, stamp_s: float) -> float:
        return self._gps.gps_s(self._envelope.host_s(stamp_s))

    def _stated_s(self, stamp_s: float) -> float:
        return stamp_s + gps_offset_s(self._time_base, stamp_s)
