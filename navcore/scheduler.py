"""Runs the estimator through the measurements in time order, whatever order they came in."""

from bisect import bisect_left
from collections import deque
from collections.abc import Callable, Iterator
from typing import NamedTuple

from navcore.estimator import Estimator
from navcore.measurements import Aiding
from navcore.solution import AidRecord

CHECKPOINT_EVERY_US = 250_000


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
        tick_us: int,
        settle: Callable[[AidRecord], None],
    ) -> None:
        self.estimator = estimator
        self._tick_us = tick_us
        self._settle = settle
        self._done_us = start_us
        self._timeline: list[tuple[int, str, Aiding]] = []
        self._history = deque([Checkpoint(start_us, estimator.copy(), [])])

    def insert(self, measurement: Aiding, time_us: int) -> bool:
        """Return False for a duplicate. The time must not have been forgotten."""
        timeline, source = self._timeline, measurement.source
        at = bisect_left(timeline, (time_us, source))
        if at < len(timeline) and timeline[at][:2] == (time_us, source):
            return False
        timeline.insert(at, (time_us, source, measurement))
        if time_us < self._done_us:
            self._roll_back(time_us)
        return True

    def _roll_back(self, time_us: int) -> None:
        while self._history[-1].time_us > time_us:
            self._history.pop()
        self._done_us, estimator, records = self._history[-1]
        self.estimator = estimator.copy()
        records.clear()

    def run(self, until_us: int) -> None:
        """Process everything before this time. At a tick, its measurements come before its step."""
        timeline, estimator = self._timeline, self.estimator
        at, count = bisect_left(timeline, (self._done_us,)), len(timeline)
        tick_us = self._done_us + -self._done_us % self._tick_us
        while self._done_us < until_us:
            checkpoint = self._history[-1]
            self._done_us = min(tick_us + 1, until_us)
            while at < count and (entry := timeline[at])[0] < self._done_us:
                estimator.fuse(entry[2], entry[0], checkpoint.records)
                at += 1
            if tick_us < until_us:
                estimator.step(tick_us, checkpoint.records)
                if tick_us - checkpoint.time_us >= CHECKPOINT_EVERY_US:
                    self._history.append(Checkpoint(self._done_us, estimator.copy(), []))
                tick_us += self._tick_us

    def forget(self, before_us: int) -> None:
        """Nothing earlier than this will come any more, so its records are final."""
        history = self._history
        while len(history) > 1 and history[1].time_us <= before_us:
            for record in history.popleft().records:
                self._settle(record)
            del self._timeline[: bisect_left(self._timeline, (history[0].time_us,))]

    def unsettled(self) -> Iterator[AidRecord]:
        return (record for checkpoint in self._history for record in checkpoint.records)

    def settle_all(self) -> None:
        for checkpoint in self._history:
            for record in checkpoint.records:
                self._settle(record)
            checkpoint.records.clear()
