"""GPS time on the host's monotonic clock."""

import math

from drivers.timing.envelope import Envelope, Limits
from drivers.timing.floor import FADING_S
from navcore.measurements import MAX_TIME_S

EARLIEST_S, LATEST_S = 1e8, MAX_TIME_S - 1e8
SETTLE_S = 1.0
# A wrong count of leap seconds must be stray, and a slow link not.
LIMITS = Limits(
    early_s=0.15, late_s=0.9, jump_s=0.002, gain_s=0.05, can_lose=lambda s: abs(s - round(s)) < 0.1
)
# From the pulse to its epoch's message. The least is under zero by what the IMU's link may add.
LEAST_LATENCY_S, MOST_UNSTATED_LATENCY_S = -0.02, 0.25
LEAST_SIGMA_S = 0.0005  # without the pulse
MOST_HOST_DRIFT = 120e-6  # any more is likely a latency that creeps
PULSE_HOLDS_S = 3.5
FIRST_PULSE_STEPS_S = 0.003


class GpsClock:
    """Follows the receiver's time pulse where it is seen, and else the arrival of its messages."""

    def __init__(self, latency_s: float) -> None:
        self.messages = Envelope(LIMITS)
        self.is_known = False
        self._latency_s = latency_s
        self._corrections = 0
        self._pulse_s = self._missed_s = -math.inf  # the latest on the second, and off it
        self._forget_pulse()

    @property
    def steps(self) -> int:
        return self.messages.steps + self._corrections

    def has_pulse(self, host_s: float) -> bool:
        return host_s - self._pulse_s < PULSE_HOLDS_S

    def gps_s(self, host_s: float) -> float:
        if self.has_pulse(host_s):
            return self._second_s + (host_s - self._pulse_s) / (1.0 + self.messages.floor.drift)
        return self.messages.clock_s(host_s) + self._bias_s

    def sigma_s(self, host_s: float) -> float:
        floor = self.messages.floor
        if self.has_pulse(host_s):
            sigma_s = floor.drift_sigma * (host_s - self._pulse_s)
        else:
            ramp_s = FADING_S * max(abs(floor.drift) - MOST_HOST_DRIFT, 0.0)
            sigma_s = math.hypot(LEAST_SIGMA_S, floor.sigma_s(self.gps_s(host_s)), ramp_s)
        return math.hypot(sigma_s, self._miss_s if host_s - self._missed_s < PULSE_HOLDS_S else 0.0)

    def hear_epoch(self, gps_s: float, arrival_s: float) -> bool:
        """Return False if its time contradicts the clock."""
        if not EARLIEST_S < gps_s < LATEST_S:
            return False
        steps = self.messages.steps
        agrees = self.messages.observe(gps_s, arrival_s - self._latency_s)
        if self.messages.steps != steps:
            self._forget_pulse()
        self.is_known |= self.messages.span_s >= SETTLE_S
        return agrees

    def hear_pulse(self, host_s: float) -> bool:
        """Return False if it is not on a whole GPS second."""
        if not self.is_known:
            return True
        rough_s = self.messages.clock_s(host_s)
        second_s = float(round(rough_s))
        bias_s, miss_s = second_s - rough_s, second_s - self.gps_s(host_s)
        if not LEAST_LATENCY_S - self._latency_s <= bias_s <= MOST_UNSTATED_LATENCY_S:
            # The pulse, the messages or the IMU's count is wrong, and nothing says which.
            self._missed_s, self._miss_s = host_s, miss_s
            return False
        # The filter has learnt the error that the stamps had so far, and would keep it.
        self._corrections += self._pulse_s == -math.inf and abs(miss_s) > FIRST_PULSE_STEPS_S
        self._pulse_s, self._second_s, self._bias_s, self._miss_s = host_s, second_s, bias_s, 0.0
        return True

    def _forget_pulse(self) -> None:
        self._pulse_s = self._missed_s = -math.inf
        self._second_s = self._miss_s = 0.0
        self._bias_s = 0.0  # what the pulse showed the messages to be out by
