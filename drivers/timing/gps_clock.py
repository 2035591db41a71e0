"""GPS time on the host's monotonic clock."""

import math

from drivers.timing.envelope import Envelope

SETTLE_S = 1.0
EARLY_S, LATE_S = 0.5, 0.9  # a wrong count of leap seconds must be stray, and a slow link not
PULSE_WITHIN_S = 0.25  # of the whole second that the receiver's messages give
PULSE_JITTER_S = 0.01
PULSE_HOLDS_S = 10.0


class GpsClock:
    """Follows the receiver's time pulse where it is seen, and else the arrival of its messages."""

    def __init__(self, latency_s: float) -> None:
        self._latency_s = latency_s
        self._messages = Envelope(EARLY_S, LATE_S)
        self._pulses = Envelope(PULSE_JITTER_S, PULSE_JITTER_S)
        self._pulse_s = -math.inf
        self._bias_s = 0.0  # what the pulse showed the messages to be out by
        self._miss_s = 0.0  # of the latest pulse, if it was stray
        self.is_known = False

    @property
    def steps(self) -> int:
        return self._messages.steps

    def has_pulse(self, host_s: float) -> bool:
        return host_s - self._pulse_s < PULSE_HOLDS_S

    def gps_s(self, host_s: float) -> float:
        if self.has_pulse(host_s):
            return self._pulses.clock_s(host_s)
        return self._messages.clock_s(host_s) + self._bias_s

    def sigma_s(self, host_s: float) -> float:
        envelope = self._pulses if self.has_pulse(host_s) else self._messages
        return math.hypot(
            envelope.sigma_s(self.gps_s(host_s)), self._miss_s * self.has_pulse(host_s)
        )

    def hear_epoch(self, gps_s: float, arrival_s: float) -> bool:
        """Return False if its time contradicts the clock."""
        steps = self._messages.steps
        agrees = self._messages.observe(gps_s, arrival_s - self._latency_s)
        if self._messages.steps != steps:
            self._pulses.reset()
            self._pulse_s, self._bias_s = -math.inf, 0.0
        self.is_known |= self._messages.span_s >= SETTLE_S
        return agrees

    def hear_pulse(self, host_s: float) -> bool:
        """Return False if it is not on a whole GPS second."""
        if self._messages.span_s < 0.0:
            return True
        rough_s = self._messages.clock_s(host_s)
        second_s = float(round(rough_s))
        if abs(rough_s - second_s) > PULSE_WITHIN_S:
            return False
        if not self.has_pulse(host_s):
            self._pulses.reset()
        if self._pulses.observe(second_s, host_s):
            self._pulse_s, self._bias_s, self._miss_s = host_s, second_s - rough_s, 0.0
        else:
            self._miss_s = host_s - self._pulses.host_s(second_s)
        return True
