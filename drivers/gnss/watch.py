"""Tells apart the ways in which a port can fail to deliver positions."""

import math

from drivers.device import Notice
from drivers.gnss.framer import Frame

RECENT_S = 2.5  # longer than the slowest receiver's interval
SETTLING_S = 2.5

NO_BYTES = Notice("no bytes come from the receiver: check its power, the cable and the port")
UNFRAMED = Notice(
    "bytes come from the receiver but form no message: set gnss.receiver.baud to the "
    "receiver's rate (a ZED-F9P's UART leaves the factory at 38400)"
)
NO_POSITIONS = Notice("the receiver sends neither UBX-NAV-PVT nor GGA: enable one on this port")
NMEA_ONLY = Notice(
    "positions come as NMEA only, which has no velocity: enable UBX-NAV-PVT if the receiver has it"
)


class Watch:
    def __init__(self) -> None:
        self.last_bytes_s = -math.inf
        self._last_frame_s = self._last_gga_s = self._last_pvt_s = -math.inf
        self._trouble: Notice | None = None
        self._trouble_since_s = math.inf
        self._said: Notice | None = None

    def hear(self, frames: list[Frame], arrival_s: float) -> None:
        self.last_bytes_s = arrival_s
        for frame in frames:
            self._last_frame_s = arrival_s
            if frame.name == "UBX-NAV-PVT":
                self._last_pvt_s = arrival_s
            elif frame.name == "NMEA-GGA":
                self._last_gga_s = arrival_s

    def poll(self, now_s: float) -> list[Notice]:
        trouble = self._diagnose(now_s - RECENT_S)
        if trouble is not self._trouble:
            self._trouble, self._trouble_since_s = trouble, now_s
        # A port that starts or stops passes through the other troubles on its way.
        if trouble is self._said or now_s - self._trouble_since_s < SETTLING_S:
            return []
        self._said = trouble
        return [trouble] if trouble else []

    def _diagnose(self, since_s: float) -> Notice | None:
        if self._last_pvt_s > since_s:
            return None
        if self._last_gga_s > since_s:
            return NMEA_ONLY
        if self._last_frame_s > since_s:
            return NO_POSITIONS
        return UNFRAMED if self.last_bytes_s > since_s else NO_BYTES
