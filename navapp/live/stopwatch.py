"""How well the loop kept time."""

import time
from bisect import bisect_left
from itertools import accumulate

from msgspec import Struct

BIN_S, BINS = 5e-5, 20_000


class Timing(Struct, frozen=True, kw_only=True):
    missed_deadlines: int  # solutions that went out over a tick's period late
    latency_p50_ms: float | None  # from the IMU sample that completes a tick to its solution
    latency_p99_ms: float | None
    latency_p999_ms: float | None
    latency_max_ms: float | None
    cpu_cores: float


class Stopwatch:
    """Keeps a histogram, so that a long run takes no more memory than a short one."""

    def __init__(self) -> None:
        self.missed_deadlines = 0
        self._counts = [0] * BINS
        self._start_s, self._start_cpu_s = time.monotonic(), time.process_time()

    def note_latency(self, latency_s: float) -> None:
        self._counts[min(int(latency_s / BIN_S), BINS - 1)] += 1

    def timing(self) -> Timing:
        cpu_s, wall_s = time.process_time() - self._start_cpu_s, time.monotonic() - self._start_s
        below = list(accumulate(self._counts))
        p50, p99, p999, most = (
            round(1e3 * BIN_S * (bisect_left(below, share * below[-1]) + 1), 2)
            if below[-1]
            else None
            for share in (0.5, 0.99, 0.999, 1.0)
        )
        return Timing(
            missed_deadlines=self.missed_deadlines,
            latency_p50_ms=p50,
            latency_p99_ms=p99,
            latency_p999_ms=p999,
            latency_max_ms=most,
            cpu_cores=round(cpu_s / wall_s, 3),
        )
