"""GPS time for the IMU's samples."""

import math

from drivers.timing.envelope import Envelope
from drivers.timing.gps_clock import GpsClock

SETTLE_S = 0.25
EARLY_S, LATE_S = 0.05, 0.1  # a miscounted wrap of a STIM300's counter, 0.128 s, must be stray
SLEW = 1e-3
STEP_S = 0.05


class ImuClock:
    """The filter integrates over the stamps, so they approach a better estimate only slowly."""

    def __init__(self, gps: GpsClock) -> None:
        self.envelope = Envelope(EARLY_S, LATE_S)
        self.steps = 0
        self.sigma_s = 0.0
        self._gps = gps
        self.restart()

    def restart(self) -> None:
        self.envelope.reset()
        self._offset_s: float | None = None
        self._latest_s = self._edge_s = -math.inf

    def hear_pulse(self, edge_s: float) -> bool:
        """Take the latest edge, on the IMU's clock. Return False if it is not on a GPS second."""
        if edge_s - self._edge_s < 0.5 or self.envelope.span_s < SETTLE_S:
            return True
        self._edge_s = edge_s
        return self._gps.hear_pulse(self.envelope.host_s(edge_s))

    def offset_s(self, clock_s: float) -> float | None:
        """What to add to the stamps up to this one, or None while that is not known."""
        if self.envelope.span_s < SETTLE_S or not self._gps.is_known:
            return None
        host_s = self.envelope.host_s(clock_s)
        best_s = self._gps.gps_s(host_s) - clock_s
        offset_s = best_s if self._offset_s is None else self._offset_s
        if abs(best_s - offset_s) > STEP_S:
            self.steps += 1
            offset_s = best_s
        reach_s = SLEW * max(clock_s - self._latest_s, 0.0)
        offset_s += min(max(best_s - offset_s, -reach_s), reach_s)
        self._offset_s, self._latest_s = offset_s, clock_s
        self.sigma_s = math.hypot(
            best_s - offset_s, self.envelope.sigma_s(clock_s), self._gps.sigma_s(host_s)
        )
        return offset_s
