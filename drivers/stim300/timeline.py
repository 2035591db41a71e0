"""The unit's time, from a counter that wraps every 128 ms.

Late bytes alone do not show lost wraps, since a stalled host reads an intact backlog late too.
What tells the two apart is the sequel: a backlog catches up, whereas after a loss the bytes come
at their usual pace and stay late by whole wraps. So late samples are held until either happens.
"""

import math
from typing import TypeAlias

from drivers.stim300.configuration import SLOWEST_STEP, TICK_HZ
from drivers.stim300.decoder import Sample
from drivers.stim300.messages import Restart

WRAP_TICKS = 256
WRAP_S = WRAP_TICKS / TICK_HZ
EARLY_S = 0.01  # how much sooner than ever before a sample may arrive
JITTER_S = 0.025  # and how much later, on a link that flows; USB adapters hold bytes for 16 ms
DRIFT = 5e-4  # between the unit's clock and the host's, at most
CATCHING_UP_S = 0.004
STEADY_S = 0.05
STEADY_ARRIVALS = 4
WARM_UP_S = 0.25  # until the quickest arrival is known
LONGEST_HOLD_S = 1.0
MOST_HELD = 16_384
LONGEST_COUNTED_S = 10.0

Timed: TypeAlias = tuple[int, Sample, float]  # ticks, and when it arrived


class Timeline:
    def __init__(self) -> None:
        self.step = SLOWEST_STEP  # the greatest that divides all the counter's steps
        self._ticks = 0
        self._counter: int | None = None
        self._arrival_s: float | None = None
        self._started_s = 0.0
        self._offset_s = math.inf  # host time less unit time, at the quickest arrival
        self._link_delay_s = 0.0  # a lasting lateness that is no loss
        self._has_added_wraps = False
        self._held: list[Timed] = []
        self._jumps: list[int] = []  # indices of the held samples that follow missing ones
        self._plateau = _Plateau()

    def place(self, samples: list[Sample], arrival_s: float) -> list[Timed | Restart]:
        """Take at least one sample, and return all those whose time is now certain."""
        elapsed_s = 0.0 if self._arrival_s is None else max(arrival_s - self._arrival_s, 0.0)
        self._arrival_s = arrival_s
        if self._counter is None:
            self._started_s = arrival_s
            self._ticks += round(elapsed_s * TICK_HZ)
        self._count(samples, arrival_s)

        self._offset_s += DRIFT * elapsed_s
        late_s = self._late_s(self._ticks, arrival_s)
        if late_s < self._link_delay_s:
            self._link_delay_s = max(late_s, 0.0)
        if late_s < 0.0:
            self._offset_s = arrival_s - self._ticks / TICK_HZ
            is_doubted = self._jumps or self._has_added_wraps
            if late_s < -2 * JITTER_S and is_doubted and arrival_s > self._started_s + WARM_UP_S:
                self._has_added_wraps = False
                return self._bridge(0, 0, Restart("the counter ran ahead of the host's clock"))
        late_s -= self._link_delay_s
        if late_s < WRAP_S - EARLY_S:
            return self._release()
        if self._plateau.is_steady_with(late_s, arrival_s):
            return self._settle(self._plateau.late_s, is_steady=True)
        if arrival_s > self._held[0][2] + LONGEST_HOLD_S or len(self._held) > MOST_HELD:
            return self._settle(late_s, is_steady=False)
        return []

    def restart(self) -> int:
        """The counter starts afresh. Return how many held samples this leaves without a time."""
        self.step = SLOWEST_STEP
        self._counter = None
        self._offset_s = math.inf
        self._link_delay_s = 0.0
        self._has_added_wraps = False
        return len(self._release())

    def _count(self, samples: list[Sample], arrival_s: float) -> None:
        counter = samples[0].counter - self.step if self._counter is None else self._counter
        for sample in samples:
            span = (sample.counter - counter) % WRAP_TICKS or WRAP_TICKS
            if span != self.step:
                self.step = math.gcd(self.step, span)
                if span != self.step:
                    self._jumps.append(len(self._held))
            counter = sample.counter
            self._ticks += span
            self._held.append((self._ticks, sample, arrival_s))
        self._counter = counter

    def _late_s(self, ticks: int, arrival_s: float) -> float:
        return arrival_s - ticks / TICK_HZ - self._offset_s

    def _settle(self, late_s: float, *, is_steady: bool) -> list[Timed | Restart]:
        wraps = math.floor((late_s + EARLY_S) / WRAP_S)
        is_countable = is_steady and late_s - wraps * WRAP_S < JITTER_S
        if not (is_countable or self._jumps or late_s > LONGEST_COUNTED_S):
            self._link_delay_s += late_s
            return self._release()
        # Without a jump in the counter, only the samples that came at the usual pace are
        # known to follow the loss.
        limit_s = late_s + self._link_delay_s + JITTER_S
        live = next(
            index
            for index, (ticks, _, arrival_s) in enumerate(self._held)
            if self._late_s(ticks, arrival_s) <= limit_s or index == len(self._held) - 1
        )
        self._has_added_wraps = True
        if is_countable and late_s <= LONGEST_COUNTED_S:
            return self._bridge(live, wraps * WRAP_TICKS, None)
        restart = Restart(f"the counter cannot bridge a gap of about {late_s:.1f} s")
        return self._bridge(live, round(late_s * TICK_HZ), restart)

    def _bridge(self, live: int, gap_ticks: int, restart: Restart | None) -> list[Timed | Restart]:
        """Put a gap among the held samples, and leave out those that may lie on either side."""
        first, last = (self._jumps[0], self._jumps[-1]) if self._jumps else (0, live)
        after = [(ticks + gap_ticks, sample, at_s) for ticks, sample, at_s in self._held[last:]]
        self._ticks += gap_ticks
        before = self._release()[:first]
        return [*before, restart, *after] if restart else [*before, *after]

    def _release(self) -> list[Timed | Restart]:
        released: list[Timed | Restart] = [*self._held]
        self._held.clear()
        self._jumps.clear()
        self._plateau.late_s = math.inf
        return released


class _Plateau:
    """The latest run of arrivals that were all about equally late."""

    def __init__(self) -> None:
        self.late_s = math.inf  # the least of the run
        self._first_late_s = self._first_s = self._last_s = 0.0
        self._arrivals = 0

    def is_steady_with(self, late_s: float, arrival_s: float) -> bool:
        change_s = late_s - self._first_late_s
        if self.late_s == math.inf or not -CATCHING_UP_S < change_s < JITTER_S:
            self.late_s = self._first_late_s = late_s
            self._first_s = arrival_s
            self._arrivals = 1
        elif arrival_s > self._last_s:
            self._arrivals += 1
        self.late_s = min(self.late_s, late_s)
        self._last_s = arrival_s
        return self._arrivals >= STEADY_ARRIVALS and arrival_s >= self._first_s + STEADY_S
