"""A device's clock against the host's, from when its stamps are seen."""

import math
from collections import deque
from itertools import pairwise
from statistics import median
from typing import TypeAlias

BUCKET_S, BUCKETS = 1.0, 120
CONFIRM_S = 3.0  # of nothing but stray stamps, before the clock is believed to have stepped
USUAL_DRIFT, MOST_DRIFT = 50e-6, 500e-6
DRIFT_CHANGE = 5e-6  # as a crystal warms
WANDER_TIME_S = 30.0

Point: TypeAlias = tuple[float, float]  # the clock, and the host less the clock


class Envelope:
    """A stamp can be seen late but never early, so the line under all sightings is the truth.

    It has an offset and a drift, and rests on the earliest sighting of each recent second.
    """

    def __init__(self, early_s: float, late_s: float) -> None:
        """A sighting further than this before or after the line is stray."""
        self._early_s, self._late_s = early_s, late_s
        self.steps = 0
        self.reset()

    def reset(self) -> None:
        self.drift = 0.0
        self._earliest: deque[Point] = deque(maxlen=BUCKETS)
        self._bucket_end_s = self._latest_s = -math.inf
        self._first_s = self._stray_since_s = math.inf
        self._anchor_s = self._offset_s = self._scatter_s = self._wander_s = 0.0

    @property
    def span_s(self) -> float:
        """How long the clock has been watched; negative before its first stamp."""
        return self._latest_s - self._first_s

    def host_s(self, clock_s: float) -> float:
        return clock_s + self._offset_s + self.drift * (clock_s - self._anchor_s)

    def clock_s(self, host_s: float) -> float:
        return self._anchor_s + (host_s - self._offset_s - self._anchor_s) / (1.0 + self.drift)

    def sigma_s(self, clock_s: float) -> float:
        """The doubt about the line's changes. A constant delay in every sighting is not in it."""
        span_s, age_s = max(self.span_s, BUCKET_S), max(clock_s - self._latest_s, 0.0)
        drift_sigma = math.hypot(DRIFT_CHANGE, min(USUAL_DRIFT, self._scatter_s / span_s))
        return math.hypot(self._scatter_s / math.sqrt(span_s), self._wander_s, drift_sigma * age_s)

    def observe(self, clock_s: float, seen_s: float) -> bool:
        """Return False for a stray stamp."""
        late_s = seen_s - self.host_s(clock_s)
        if late_s < -self._early_s and self.span_s < BUCKET_S:
            self.reset()  # what came first had waited in a buffer
        elif self._earliest and not -self._early_s <= late_s <= self._late_s:
            self._stray_since_s = min(self._stray_since_s, seen_s)
            if seen_s - self._stray_since_s < CONFIRM_S:
                return False
            self.reset()
            self.steps += 1
        point, self._stray_since_s = (clock_s, seen_s - clock_s), math.inf
        self._first_s, self._latest_s = min(self._first_s, clock_s), max(self._latest_s, clock_s)
        if clock_s >= self._bucket_end_s:
            self._bucket_end_s = clock_s + 0.99 * BUCKET_S  # a pulse a second fills one each
            self._earliest.append(point)
            self._fit(clock_s)
        elif point[1] < self._earliest[-1][1]:
            self._earliest[-1] = point
            self._offset_s += min(seen_s - self.host_s(clock_s), 0.0)
        return True

    def _fit(self, now_s: float) -> None:
        before_s = self.host_s(now_s)
        points = [(clock_s - now_s, offset_s) for clock_s, offset_s in self._earliest]
        whole = points[:-1] or points  # the newest second has had only one sighting
        slope = min(max(_hull_slope(whole), -MOST_DRIFT), MOST_DRIFT)
        heights = [y - slope * x for x, y in whole]
        self._scatter_s = median(heights) - min(heights)
        if len(whole) > 4:
            # Until a usual drift would stand out of the scatter, the slope is mostly noise.
            signal = (USUAL_DRIFT * whole[0][0]) ** 2
            self.drift = slope * signal / (signal + self._scatter_s**2)
        self._anchor_s, self._offset_s = now_s, min(y - self.drift * x for x, y in points)
        if len(points) > 2:
            self._wander_s *= math.exp(-BUCKET_S / WANDER_TIME_S)
            self._wander_s += self.host_s(now_s) - before_s


def _hull_slope(points: list[Point]) -> float:
    """Of the line under all the points that is nearest to them: the hull's edge at their middle."""
    hull: list[Point] = []
    for point in points:
        while len(hull) > 1 and _slope(hull[-2], hull[-1]) >= _slope(hull[-1], point):
            hull.pop()
        hull.append(point)
    middle = sum(x for x, _ in points) / len(points)
    return next((_slope(a, b) for a, b in pairwise(hull) if b[0] >= middle), 0.0)


def _slope(a: Point, b: Point) -> float:
    return (b[1] - a[1]) / max(b[0] - a[0], 1e-9)
