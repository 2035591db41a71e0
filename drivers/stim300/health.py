"""Status bytes in words, once for each episode."""

import math
from collections.abc import Hashable

from drivers.device import Notice
from drivers.stim300.decoder import Sample

QUIET_S = 5.0  # a condition that returns sooner is still the same episode

INTEGRITY, START_UP, CONDITIONS, OVERLOAD, CHANNEL = 0x80, 0x40, 0x20, 0x10, 0x08
_FAULTS = {
    INTEGRITY: "system integrity error",
    CONDITIONS: "outside its operating conditions",
    CHANNEL: "channel error",
}


class Episodes:
    def __init__(self) -> None:
        self._seen_s: dict[Hashable, float] = {}

    def begins(self, condition: Hashable, time_s: float) -> bool:
        """Note that the condition holds now, and say whether that is news."""
        is_new = time_s - self._seen_s.get(condition, -math.inf) > QUIET_S
        self._seen_s[condition] = time_s
        return is_new


def cause_of(status: int) -> str:
    """Start-up sets the other bits too, and an overload may count as outside the conditions."""
    if status & START_UP:
        return "start_up"
    return "overload" if status & OVERLOAD and not status & (INTEGRITY | CHANNEL) else "fault"


def status_notices(sample: Sample, clock_s: float, episodes: Episodes) -> list[Notice]:
    notices = []
    for sensor, status in ("gyro", sample.gyro_status), ("accelerometer", sample.acc_status):
        if not status:
            continue
        cause = cause_of(status)
        axes = [axis for bit, axis in enumerate("xyz") if status >> bit & 1 or not status & 7]
        if new_axes := [axis for axis in axes if episodes.begins((cause, sensor, axis), clock_s)]:
            notices.append(Notice(_describe(cause, f"{sensor} {', '.join(new_axes)}", status)))
    return notices


def _describe(cause: str, channels: str, status: int) -> str:
    if cause == "start_up":
        return f"start-up of {channels}: waiting for valid samples"
    if cause == "overload":
        return f"overload of {channels}: samples beyond the range are dropped"
    words = "".join(f"{text}, " for bit, text in _FAULTS.items() if status & bit)
    return f"fault in {channels} ({words}status 0x{status:02X}): samples are dropped"
