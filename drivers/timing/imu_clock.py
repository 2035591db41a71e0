"""GPS time for the IMU's samples."""

import math

from drivers.stim300.timeline import WRAP_S
from drivers.timing.envelope import Envelope, Limits
from drivers.timing.floor import FADING_S
from drivers.timing.gps_clock import GpsClock

SETTLE_S = 0.25
SLEW = 1e-3
STEP_S = 0.015
HALF_TICK_S = 0.00025


def _is_wraps(span_s: float, within_s: float = 0.005) -> bool:
    return span_s > WRAP_S / 2.0 and abs(math.remainder(span_s, WRAP_S)) < within_s


# A miscounted wrap must be stray. Bursts that beat with the samples make jumps of up to 8 ms.
LIMITS = Limits(early_s=0.05, late_s=0.1, jump_s=0.01, gain_s=0.005, can_lose=_is_wraps)


class ImuClock:
    """The filter integrates over the stamps, so they approach a better estimate only slowly."""

    def __init__(self, gps: GpsClock) -> None:
        self.envelope = Envelope(LIMITS)
        self.sigma_s = 0.0
        self._gps = gps
        self._jumps = self._known_steps = 0
        self.restart()

    @property
    def steps(self) -> int:
        """How often the stamps have jumped, through either clock."""
        return self._gps.steps + self.envelope.steps + self._jumps

    def restart(self) -> None:
        self.envelope.reset()
        self._offset_s: float | None = None
        self._latest_s = self._edge_s = self._gap_at_s = -math.inf
        self._gap_s = 0.0

    def note_gap(self, missing_s: float, clock_s: float) -> None:
        """Whole wraps leave no mark in the counter, so a link that has slowed looks the same."""
        if _is_wraps(missing_s, HALF_TICK_S):
            self._gap_s, self._gap_at_s = self._gap_doubt_s(clock_s) + missing_s, clock_s

    def hear_pulse(self, edge_s: float) -> bool | None:
        """Take the latest edge, on the IMU's clock. If new, say whether it is on a GPS second."""
        if edge_s - self._edge_s < 0.5 or self.envelope.span_s < SETTLE_S:
            return None
        self._edge_s = edge_s
        if is_sound := self._gps.hear_pulse(self.envelope.host_s(edge_s)):
            self._gap_s = 0.0
        return is_sound

    def offset_s(self, clock_s: float) -> float | None:
        """What to add to the stamps up to this one, or None while that is not known."""
        if self.envelope.span_s < SETTLE_S or not self._gps.is_known:
            return None
        host_s = self.envelope.host_s(clock_s)
        offset_s = best_s = self._gps.gps_s(host_s) - clock_s
        if self._offset_s is not None and self.steps == self._known_steps:
            if abs(best_s - self._offset_s) > STEP_S:
                self._jumps += 1
            else:
                reach_s = SLEW * max(clock_s - self._latest_s, 0.0)
                offset_s = min(max(best_s, self._offset_s - reach_s), self._offset_s + reach_s)
        self._offset_s, self._latest_s, self._known_steps = offset_s, clock_s, self.steps
        floor = self.envelope.floor
        own_s = floor.sigma_s(clock_s)
        if self._gps.has_pulse(host_s) and self._edge_s > -math.inf:
            own_s = floor.drift_sigma * (clock_s - self._edge_s)  # the line's offset cancels
        self.sigma_s = math.hypot(
            best_s - offset_s, own_s, self._gps.sigma_s(host_s), self._gap_doubt_s(clock_s)
        )
        return offset_s

    def _gap_doubt_s(self, clock_s: float) -> float:
        return self._gap_s * math.exp(min(self._gap_at_s - clock_s, 0.0) / FADING_S)
