"""Files in which a logger repeats the last fix, with a new stamp, until the next one comes."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain
from operator import attrgetter

from navcore.measurements import GnssFix

MOST_WAITING_ROWS = 200_000  # for the vehicle to move
_STRETCH_S, _MOVING_MPS = 3.0, 0.5
_STRETCHES, _FEWEST_STRETCHES, _HELD_SHARE = 5, 2, 0.8
_DEGREE_M = 111_200.0

_reading = attrgetter("lat_deg", "lon_deg", "height_m", "sigma_enu_m", "vel_enu_mps")


def without_held(blocks: Iterable[list[GnssFix]], dropped: Counter[str]) -> Iterator[list[GnssFix]]:
    """Of blocks in time order.

    A parked receiver may repeat itself, but a moving one cannot. So the first stretches of driving
    decide for the whole file, and the rows before them wait.
    """
    blocks, judge = iter(blocks), _Judge()
    waiting: list[GnssFix] = []
    for block in blocks:
        waiting += block
        if judge.is_sure_after(block):
            break
        if len(waiting) > MOST_WAITING_ROWS or not judge.has_seen_repeat:
            yield waiting
            waiting = []
    blocks = chain([waiting], blocks)
    yield from _changes(blocks, dropped) if judge.is_held else blocks


def _changes(blocks: Iterable[list[GnssFix]], dropped: Counter[str]) -> Iterator[list[GnssFix]]:
    last = None
    for block in blocks:
        readings = [last, *map(_reading, block)]
        kept = [fix for at, fix in enumerate(block) if readings[at] != readings[at + 1]]
        dropped["held"] += len(block) - len(kept)
        last = readings[-1]
        yield kept


class _Judge:
    def __init__(self) -> None:
        self.has_seen_repeat = False
        self._start: GnssFix | None = None  # of the stretch
        self._last: object = None
        self._repeats = False  # within the stretch
        self._votes: list[bool] = []

    @property
    def is_held(self) -> bool:
        """One stretch with repeats is a receiver that froze, which the monitors must see."""
        return sum(self._votes) >= max(_FEWEST_STRETCHES, _HELD_SHARE * len(self._votes))

    def is_sure_after(self, fixes: list[GnssFix]) -> bool:
        for fix in fixes:
            if (reading := _reading(fix)) == self._last:
                self._repeats = self.has_seen_repeat = True
                continue
            self._last, start = reading, self._start
            if (start and fix.time_s - start.time_s < _STRETCH_S) or not fix.is_plausible():
                continue
            if start and _speed_mps(start, fix) >= _MOVING_MPS:
                self._votes.append(self._repeats)
                if len(self._votes) == _STRETCHES:
                    return True
            self._start, self._repeats = fix, False
        return False


def _speed_mps(a: GnssFix, b: GnssFix) -> float:
    east_deg = math.remainder(b.lon_deg - a.lon_deg, 360.0) * math.cos(math.radians(a.lat_deg))
    return _DEGREE_M * math.hypot(east_deg, b.lat_deg - a.lat_deg) / (b.time_s - a.time_s)
