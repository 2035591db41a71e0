"""Messages 1002, 1004, 1010 and 1012: one epoch of GPS or GLONASS, as sent before MSM."""

import math

from cython_ext.raw_signals import Arcs, Bits
from drivers.rtcm.msm import NO_DAY, epoch_s
from navcore.gnss.bands import LIGHT_MPS
from navcore.gnss.observations import Signal

SYSTEMS = {1002: "G", 1004: "G", 1010: "R", 1012: "R"}
ROLLOVER_M = 100.0  # a phase that drifts out of its field is moved by 1500 cycles, 280 m or more

_LIGHT_M_PER_MS = LIGHT_MPS / 1e3
_MOST_SATELLITES = 32  # the higher numbers are SBAS's
_SECOND_CODES = {"G": ("2X", "2P", "2D", "2W"), "R": ("2C", "2P", None, None)}
# The least lock time of each indicator. Its step doubles after every 24.
_LOCKS_S = [*(((i % 24 + 24) << i // 24) - 24 for i in range(127)), 937, math.inf]


class Legacy:
    """A message that is too short raises ValueError."""

    def __init__(self, payload: bytes) -> None:
        self._bits = bits = Bits(payload)
        self.number, self.station = bits.take(12), bits.take(12)
        self.system = SYSTEMS[self.number]
        self._epoch = NO_DAY << 27 | bits.take(27) if self.system == "R" else bits.take(30)
        self.has_sequel = bool(bits.take(1))
        self._count = bits.take(9) >> 4

    def time_s(self, near_s: float) -> float:
        return epoch_s(self.system, self._epoch, near_s)

    def read_signals(self, time_s: float, arcs: Arcs) -> list[Signal]:
        """Call it once."""
        rows = [row for _ in range(self._count) for row in self._satellite()]
        signals = []
        for key, range_m, phase_m, lock, cn0 in rows:
            if math.isnan(phase_m):
                arcs.end(key)
            if math.isnan(range_m):
                continue
            arc = 0
            if not math.isnan(phase_m):
                least_s, below_s = _LOCKS_S[lock : lock + 2]
                arc = arcs.follow(key, time_s, least_s, below_s, range_m - phase_m, ROLLOVER_M)
            signals.append(Signal(*key, range_m, math.nan, arc, cn0 / 4 or math.nan, phase_m))
        return signals

    def _satellite(self) -> list[tuple[tuple[str, str], float, float, int, int]]:
        """For each signal: its satellite and code, range, phase, lock indicator and C/N0."""
        take, is_glonass = self._bits.take, self.system == "R"
        number, code = take(6), "1P" if take(1) else "1C"
        take(5 * is_glonass)  # the channel
        part_m, phase_m, lock = 0.02 * take(24 + is_glonass), 0.0005 * self._signed(20), take(7)
        range_m = part_m + take(8 - is_glonass) * (1 + is_glonass) * _LIGHT_M_PER_MS
        name = f"{self.system}{number:02}"
        # Without its phase, the range of L1 may be there only for L2's to count from.
        first_m = math.nan if math.isnan(phase_m) else range_m
        rows = [((name, code), first_m, range_m + phase_m, lock, take(8))]
        if self.number in (1004, 1012):
            second = _SECOND_CODES[self.system][take(2)]
            second_m, phase_m = range_m + 0.02 * self._signed(14), 0.0005 * self._signed(20)
            lock, cn0 = take(7), take(8)
            if second:
                rows.append(((name, second), second_m, range_m + phase_m, lock, cn0))
        return rows if 1 <= number <= _MOST_SATELLITES else []

    def _signed(self, width: int) -> float:
        """NaN for the lowest value, which stands for none."""
        value, sign = self._bits.take(width), 1 << width - 1
        return math.nan if value == sign else (value ^ sign) - sign
