"""The line under a clock's earliest sightings."""

import math
from collections import deque
from itertools import pairwise
from statistics import median
from typing import TypeAlias

POINTS = 120
LEAST_FOR_DRIFT = 5
USUAL_DRIFT, MOST_DRIFT = 100e-6, 500e-6
DRIFT_CHANGE = 5e-6  # as a crystal warms
FADING_S = 30.0  # for the filter to absorb a move of the line

Point: TypeAlias = tuple[float, float]  # the clock, and the host less the clock


class Floor:
    """A stamp can be seen late but never early, so the line under all sightings is the truth."""

    def __init__(self, first: Point) -> None:
        """The line goes through that point until one is added."""
        self.drift, self.drift_sigma = 0.0, USUAL_DRIFT
        self.anchor_s, self.offset_s = first
        self._points: deque[Point] = deque(maxlen=POINTS)
        self._level_sigma_s = self._wander_s = self._moved_s = 0.0

    def __len__(self) -> int:
        return len(self._points)

    def height_s(self, point: Point) -> float:
        return point[1] - self.offset_s - self.drift * (point[0] - self.anchor_s)

    def usual_height_s(self, count: int) -> float:
        """Of the latest points."""
        return median(map(self.height_s, list(self._points)[-count:]))

    def sigma_s(self, clock_s: float) -> float:
        """The doubt about the line's changes. A constant delay in every sighting is not in it."""
        coasted_s = self.drift_sigma * max(clock_s - self.anchor_s, 0.0)
        return math.hypot(self._level_sigma_s, self._wander_s, coasted_s)

    def add(self, point: Point, scatter_s: float) -> None:
        """Points come about a second apart, and differ by that scatter from one to the next."""
        before_s = self.height_s(point)
        self._points.append(point)
        points = [(clock_s - point[0], offset_s) for clock_s, offset_s in self._points]
        if len(points) >= LEAST_FOR_DRIFT:
            # Until a usual drift would stand out of the scatter, the slope is mostly noise.
            noise = scatter_s / -points[0][0]
            trust = USUAL_DRIFT**2 / (USUAL_DRIFT**2 + noise**2)
            self.drift = trust * min(max(_hull_slope(points), -MOST_DRIFT), MOST_DRIFT)
            self.drift_sigma = math.hypot(DRIFT_CHANGE, noise * math.sqrt(trust))
        self.anchor_s, self.offset_s = point[0], min(y - self.drift * x for x, y in points)
        self._level_sigma_s = scatter_s / math.sqrt(len(points))
        if len(points) > 2:
            fading = math.exp(-1.0 / FADING_S)
            self._moved_s = fading * self._moved_s + before_s - self.height_s(point)
            self._wander_s = max(fading * self._wander_s, abs(self._moved_s))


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
    return (b[1] - a[1]) / (b[0] - a[0])
