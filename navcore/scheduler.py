"""Runs the estimator through the measurements in time order, whatever order they came in."""

from bisect import bisect_left
from collections import deque
from collections.abc import Callable, Iterator
from typing import NamedTuple

from navcore.estimator import Estimator, Input
from navcore.solution import AidRecord

CHECKPOINT_EVERY_US = 450_000


class Checkpoint(NamedTuple):
    time_us: int  # everything before this time is in the estimator
    estimator: Estimator
    records: list[AidRecord]  # made since


class Scheduler:
    """Keeps the recent measurements and some past estimators.

    A late measurement restores the last estimator from before its time, and the next run goes
    forward from there. That repeats exactly the operations that arrival in order would have given.
    """

    def __init__(
        self,
        estimator: Estimator,
        start_us: int,
        step_us: int,
        settle: Callable[[list[AidRecord]], None],
    ) -> None:
        self._reached_us = start_us
        self.final_us = start_us  # nothing earlier may be inserted
        self._step_us = step_us
        self._settle = settle
        self._timeline: list[tuple[int, str, Input]] = []
        self._late_scans_us: set[int] = set()  # the same whether or not anything catches up
        self._history = deque([Checkpoint(start_us, estimator, [])])
        self._restore()

    def insert(self, measurement: Input, time_us: int) -> bool:
        """Return False for a duplicate."""
        timeline, key = self._timeline, (time_us, measurement.source)
        at = bisect_left(timeline, key)
        if at < len(timeline) and timeline[at][:2] == key:
            return False
        timeline.insert(at, (*key, measurement))
        if time_us < self._reached_us and measurement.source in ("lidar", "grid"):
            self._late_scans_us.add(time_us)
        if time_us < self._done_us:
            while self._history[-1].time_us > time_us:
                self._history.pop()
            self._restore()
        return True

    def _restore(self) -> None:
        self._done_us, estimator, self._records = self._history[-1]
        self._records.clear()
        self.estimator = estimator.copy()
        self._next = bisect_left(self._timeline, (self._done_us,))
        self._next_step_us = self._done_us + -self._done_us % self._step_us

    def run(self, until_us: int) -> None:
        """Process everything before this time. On a tie, measurements come before the step."""
        timeline = self._timeline
        while True:
            if self._next < len(timeline) and timeline[self._next][0] <= self._next_step_us:
                time_us, _, measurement = timeline[self._next]
                if time_us >= until_us:
                    break
                self._next += 1
                self.estimator.fuse(measurement, time_us, self._records)
                if time_us in self._late_scans_us and self._has_passed(time_us):
                    self._keep(time_us)  # the next scan will be as late, and this one is costly
            elif self._next_step_us < until_us:
                self._step()
            else:
                break
        if until_us > self._done_us:
            self._done_us = self._reached_us = until_us

    def catch_up(self) -> None:
        """Repeat what late measurements undid. Whatever reads between runs does this first."""
        if self._done_us < self._reached_us:
            self.run(self._reached_us)

    def _step(self) -> None:
        time_us = self._next_step_us
        self._next_step_us += self._step_us
        self.estimator.step(time_us, self._records)
        if time_us - self._history[-1].time_us >= CHECKPOINT_EVERY_US:
            self._keep(time_us)

    def _has_passed(self, time_us: int) -> bool:
        waiting = self._timeline[self._next : self._next + 1]
        return self._next_step_us > time_us and not (waiting and waiting[0][0] == time_us)

    def _keep(self, time_us: int) -> None:
        history, self._records = self._history, []
        history.append(Checkpoint(time_us + 1, self.estimator.copy(), self._records))
        while len(history) > 1 and history[1].time_us <= self.final_us:
            self._settle(history.popleft().records)
        forgotten = bisect_left(self._timeline, (history[0].time_us,))
        del self._timeline[:forgotten]
        self._late_scans_us = {us for us in self._late_scans_us if us >= history[0].time_us}
        self._next -= forgotten

    def before(self, time_us: int) -> Estimator:
        """The latest kept estimator from before this time, or else the oldest. Only read it."""
        self.catch_up()
        history = self._history
        return next((c for c in reversed(history) if c.time_us <= time_us), history[0]).estimator

    def unsettled(self) -> Iterator[AidRecord]:
        """The records that a late measurement could still change."""
        self.catch_up()
        return (record for checkpoint in self._history for record in checkpoint.records)

    def close(self) -> None:
        """Declare all that has been processed final."""
        self.catch_up()
        for checkpoint in self._history:
            self._settle(checkpoint.records)
        self.final_us = max(self.final_us, self._done_us)
        self._history = deque([Checkpoint(self._done_us, self.estimator, [])])
        self._restore()
