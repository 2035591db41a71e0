"""A device's clock against the host's, from when its stamps are seen."""

import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from drivers.timing.floor import Floor, Point
from drivers.timing.latency import Latency

BUCKET_S = 0.99  # so that a stamp a second fills one each
CONFIRM_S, CONFIRM_COUNT = 3.0, 3  # of nothing but stray stamps, before a step is believed
MOST_STRAYS = 1000
MOST_CREEP_S = 0.05


class Limits(NamedTuple):
    early_s: float  # a sighting further than this before the line is stray,
    late_s: float  # or than this after it
    jump_s: float  # the least change in the link's delay that is taken off the sightings
    gain_s: float  # if the link gets quicker by more, the line was too wrong to keep
    can_lose: Callable[[float], bool]  # whether the clock can fall behind by so long unseen


class Envelope:
    """Follows a clock through its drift, its link's delays, stray stamps and steps."""

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self.steps = 0
        self.reset()

    def reset(self) -> None:
        self._begin((0.0, 0.0))
        self._earliest: Point | None = None  # of the current second
        self._bucket_end_s = self._latest_s = self._seen_s = -math.inf
        self._first_seen_s = math.inf
        self._strays: deque[Point] = deque(maxlen=MOST_STRAYS)
        self._stray_since_s, self._ran_backward = math.inf, False
        self._stray_late_s = 0.0

    @property
    def span_s(self) -> float:
        """How long the clock has been watched; negative before its first stamp."""
        return self._seen_s - self._first_seen_s

    @property
    def delay_s(self) -> float:
        """How much later than at first the stamps have come for some seconds."""
        return self._stray_late_s or self._latency.added_s

    def host_s(self, clock_s: float) -> float:
        return clock_s - self.floor.height_s((clock_s, 0.0))

    def clock_s(self, host_s: float) -> float:
        floor = self.floor
        return floor.anchor_s + (host_s - floor.offset_s - floor.anchor_s) / (1.0 + floor.drift)

    def observe(self, clock_s: float, seen_s: float) -> bool:
        """Return False for a stray stamp."""
        point, limits = (clock_s, seen_s - clock_s), self._limits
        late_s = self.floor.height_s(point)
        if late_s < -limits.early_s and self.span_s < BUCKET_S:
            self.reset()  # what came first had waited in a buffer
        elif self._earliest and self._is_stray(point, late_s):
            return self._take_stray(point, seen_s)
        if clock_s >= self._latest_s:
            self._take(point)
        if self._latency.added_s < -limits.gain_s or abs(self._latency.crept_s) > MOST_CREEP_S:
            self._step([point])
        return True

    def _is_stray(self, point: Point, late_s: float) -> bool:
        """No delay turns stamps backward, so after that even a small lateness is the clock's."""
        limits = self._limits
        went_back = point[0] < self._latest_s or (self._strays and self._ran_backward)
        return not -limits.early_s <= late_s <= (limits.early_s if went_back else limits.late_s)

    def _begin(self, point: Point) -> None:
        self.floor = Floor(point)
        self._latency = Latency(self.floor, self._limits.jump_s)

    def _take(self, point: Point) -> None:
        self._strays.clear()
        self._stray_late_s = 0.0
        self._latest_s, self._seen_s = point[0], sum(point)
        self._first_seen_s = min(self._first_seen_s, self._seen_s)
        if point[0] >= self._bucket_end_s:
            if self._earliest:
                self._latency.take(self._earliest)
            self._earliest, self._bucket_end_s = point, point[0] + BUCKET_S
        elif self._earliest and point[1] < self._earliest[1]:
            self._earliest = point
        if not len(self.floor) and self._earliest is point:
            self._begin(point)

    def _take_stray(self, point: Point, seen_s: float) -> bool:
        strays, limits = self._strays, self._limits
        if strays and not (
            point[0] > strays[-1][0] and abs(point[1] - strays[-1][1]) < limits.late_s
        ):
            strays.clear()
        if not strays:
            self._stray_since_s, self._ran_backward = seen_s, point[0] < self._latest_s
        strays.append(point)
        if seen_s - self._stray_since_s < CONFIRM_S or len(strays) < CONFIRM_COUNT:
            return False
        late_s = min(map(self.floor.height_s, strays))
        if late_s < 0.0 or self._ran_backward or limits.can_lose(late_s):
            self._step(list(strays))
            return True
        self._stray_late_s = late_s
        strays.clear()
        return False

    def _step(self, points: list[Point]) -> None:
        self.reset()
        self.steps += 1
        for point in points:
            self._take(point)
