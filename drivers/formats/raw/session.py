"""A rover's file, a base's and any navigation files, merged in the order that a solver needs."""

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from pathlib import Path

from drivers.device import Notice
from drivers.errors import InputError
from drivers.formats.raw.records import read_raw
from drivers.formats.sensor_file import in_blocks
from navcore.gnss.differencer import Reference
from navcore.gnss.observations import BasePosition, Observations

# A receiver that has just started takes this long to hear all its ephemerides.
LOOKAHEAD_S, MOST_LOOKAHEAD = 60.0, 1200
SAME_EPOCH_S = 0.05  # the two receivers' clocks differ by milliseconds
MOST_NOTICES = 20
READ_AHEAD = 200  # records. Reading and solving take long turns, which spares the cache


class RawSession:
    """Iterating gives the rover's epochs. Before each, `inform` gets what had come by its time."""

    def __init__(
        self,
        rover: Path,
        base: Path,
        nav: Sequence[Path],
        inform: Callable[[Reference], object],
        base_lead_s: float = SAME_EPOCH_S,
    ) -> None:
        self.notices: list[str] = []
        self._rover, self._base, self._nav = rover, base, nav
        self._inform, self._base_lead_s = inform, base_lead_s

    def __iter__(self) -> Iterator[Observations]:
        rover = self._epochs(self._rover, None, is_base=False)
        if (epoch := next(rover, None)) is None and (dated := self._first_of_base()):
            self.notices.clear()  # RTCM's times lack their week
            rover = self._epochs(self._rover, dated.time_s, is_base=False)
            epoch = next(rover, None)
        if epoch is None:
            raise InputError(f"{self._rover}: has no observations. Name the rover's own log.")
        for path in self._nav:
            deque(self._epochs(path, epoch.time_s, is_base=False), maxlen=0)
        base = self._epochs(self._base, epoch.time_s, is_base=True)
        if (due := next(base, None)) is None:
            raise InputError(f"{self._base}: has no observations. Name the base station's log.")
        while epoch:
            while due and due.time_s <= epoch.time_s + self._base_lead_s:
                self._inform(due)
                due = next(base, None)
            yield epoch
            epoch = next(rover, None)

    def _first_of_base(self) -> Observations | None:
        return next((r for r in read_raw(self._base, None) if isinstance(r, Observations)), None)

    def _epochs(self, path: Path, near_s: float | None, is_base: bool) -> Iterator[Observations]:
        waiting: deque[Observations] = deque()
        latest_s = -math.inf
        for record in chain.from_iterable(in_blocks(read_raw(path, near_s), READ_AHEAD)):
            if isinstance(record, Observations):
                if waiting and waiting[-1].time_s == record.time_s:  # RTCM sends a system at a time
                    record = Observations(record.time_s, waiting.pop().signals + record.signals)
                waiting.append(record)
                latest_s = record.time_s
            elif isinstance(record, Notice):
                self._note(record.cause)
            elif not isinstance(record, BasePosition) or is_base:
                self._inform(record)
            while waiting and (
                abs(latest_s - waiting[0].time_s) > LOOKAHEAD_S or len(waiting) > MOST_LOOKAHEAD
            ):
                yield waiting.popleft()
        yield from waiting

    def _note(self, cause: str) -> None:
        if len(self.notices) < MOST_NOTICES and cause not in self.notices:
            self.notices.append(cause)
