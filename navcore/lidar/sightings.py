"""What a trip has seen of each thing that may be a pole, and whether it stood still."""

import math
from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from operator import add
from typing import NamedTuple

import numpy as np

from cython_ext.tuples import Vector
from navcore.lidar.axis import Axis
from navcore.lidar.extraction import TALLER_THAN_PEOPLE_M

SEEN, OF_SCANS = 4, 8  # so many sightings, within so many scans in a row, make a thing steady
FORGET_SCANS = 40  # after which a thing that never was steady is dropped
LEAST_TALL = 2  # sightings that show it taller than a person
NEAR_M = 20.0  # from farther, whether a thin pole is found at all is left to chance
VIEW_M = 0.5  # sightings from within this of one place share their errors, and count as one
GATE_M = 0.2
WANDER_M = 0.08  # RMS, of the views of something that stands still
APART_M = 0.6  # two things nearer than this are one, unless they are seen together
FLOOR_M = 0.005  # of the error that all views share
CELL_M = 3.0  # more than any gate
MOST_SKEW_M = 1.0


class MappedPole(NamedTuple):
    """A point on a pole's axis, near the height of the LiDAR that saw it."""

    east_m: float
    north_m: float
    up_m: float
    radius_m: float
    sigma_m: float  # of east and of north, against the poses
    sightings: int


class _Sighting(NamedTuple):
    east_m: float
    north_m: float
    up_m: float
    radius_m: float
    place_m2: float
    radius_m2: float
    skew_m: float
    moved_m2: float = 0.0  # from the mean of the earlier sightings of its view
    weight: float = 1.0  # so that a sum of sightings counts them


@dataclass(eq=False)
class _Thing:
    cell: tuple[int, int]
    latest_m: tuple[float, float]
    latest_scan: int
    latest_view: int = -1
    views: list[_Sighting] = field(default_factory=list)  # each a sum
    history: int = 0  # a bit for each of the last scans
    is_steady: bool = False
    count: int = 0
    tall: int = 0
    on_wall: int = 0
    in_company: int = 0
    nearest_m: float = math.inf

    def add(self, sighting: _Sighting, scan: int, view: int) -> None:
        if view == self.latest_view:
            sums = self.views[-1]
            moved_m = math.dist(
                sighting[:2], (sums.east_m / sums.weight, sums.north_m / sums.weight)
            )
            self.views[-1] = _Sighting(*map(add, sums, sighting._replace(moved_m2=moved_m**2)))
        else:
            self.views.append(sighting)
        self.history = (self.history << min(scan - self.latest_scan, OF_SCANS) | 1) % 2**OF_SCANS
        self.is_steady |= self.history.bit_count() >= SEEN
        # It follows a slow drift, such as an uncorrected sweep gives, but not one stray sighting.
        (east_m, north_m), gain = self.latest_m, 0.5
        self.latest_m = (
            east_m + gain * (sighting.east_m - east_m),
            north_m + gain * (sighting.north_m - north_m),
        )
        self.latest_scan, self.latest_view = scan, view
        self.count += 1

    def as_pole(self) -> MappedPole | None:
        is_pole = self.tall >= LEAST_TALL and 2 * self.on_wall < self.count
        if not (is_pole and self.is_steady and self.nearest_m <= NEAR_M):
            return None
        sums = np.array(self.views)
        views = sums / sums[:, -1:]
        miss_m = np.hypot(*(views[:, :2] - np.median(views[:, :2], axis=0)).T)
        views = views[miss_m <= 3.0 * np.median(miss_m) + 3.0 * np.sqrt(views[:, 4])]
        place_m, (radius_m, place_m2, radius_m2, skew_m, moved_m2, _) = views[:, :3], views[:, 3:].T
        # Where the sweep's skew outweighs their own errors, the views count alike.
        weights = 1.0 / (place_m2 + (0.25 * skew_m) ** 2)
        centre_m = np.average(place_m, axis=0, weights=weights)
        wander_m2 = np.average(((place_m - centre_m)[:, :2] ** 2).sum(axis=1), weights=weights)
        if wander_m2 + moved_m2.mean() > (WANDER_M + skew_m.mean()) ** 2:
            return None
        east_m, north_m, up_m = centre_m.tolist()
        # How the views differ may as well be what they share, so it is not averaged down.
        sigma_m = math.sqrt(1.0 / (1.0 / place_m2).sum() + wander_m2 / 2.0 + FLOOR_M**2)
        mean_radius_m = float(np.average(radius_m, weights=1.0 / radius_m2))
        return MappedPole(east_m, north_m, up_m, mean_radius_m, sigma_m, self.count)


class Sightings:
    """Its memory follows the things seen and the distance driven."""

    def __init__(self) -> None:
        self._cells: defaultdict[tuple[int, int], list[_Thing]] = defaultdict(list)
        self._on_trial: deque[tuple[int, _Thing]] = deque()  # with the scan at which to look again
        self._scan = self._view = 0
        self._view_from_m: Vector = (math.inf, math.inf, math.inf)

    def add(self, poles: Sequence[Axis], position_m: Vector, skew_m: float) -> None:
        """One scan's. Motion that was not corrected for may have shifted each by `skew_m`."""
        self._scan += 1
        if math.dist(position_m, self._view_from_m) > VIEW_M:
            self._view, self._view_from_m = self._view + 1, position_m
        skew_m = min(skew_m, MOST_SKEW_M)
        seen = [_sighting(pole, position_m, skew_m) for pole in poles]
        known = self._match(seen, GATE_M + skew_m)
        for number, (pole, sighting) in enumerate(zip(poles, seen, strict=True)):
            thing = known.get(number) or self._begin(sighting)
            thing.add(sighting, self._scan, self._view)
            thing.tall += pole.height_m >= TALLER_THAN_PEOPLE_M
            thing.nearest_m = min(thing.nearest_m, math.hypot(pole.east_m, pole.north_m))
            thing.on_wall += pole.is_on_wall
            near = (math.dist(pole[:2], each[:2]) <= APART_M + 2.0 * skew_m for each in poles)
            thing.in_company += sum(near) > 1
        self._forget()

    def poles(self) -> list[MappedPole]:
        """The most often seen first."""
        things = sorted((t for cell in self._cells.values() for t in cell), key=lambda t: -t.count)
        kept: dict[_Thing, MappedPole] = {}
        for thing in things:
            if pole := thing.as_pole():
                is_alone = 2 * thing.in_company < thing.count
                apart_m = is_alone * (APART_M + 2.0 * max(v.skew_m / v.weight for v in thing.views))
                others = (kept[each] for each in self._around(pole[:2]) if each in kept)
                if all(
                    math.dist(pole[:2], each[:2]) > max(apart_m, pole.radius_m + each.radius_m)
                    for each in others
                ):
                    kept[thing] = pole
        return list(kept.values())

    def _match(self, seen: Sequence[_Sighting], gate_m: float) -> dict[int, _Thing]:
        """One to one. Steady things choose first, so that a stray sighting cannot rival them."""
        pairs = [
            (not thing.is_steady, apart_m, number, thing)
            for number, sighting in enumerate(seen)
            for thing in self._around(sighting[:2])
            if (apart_m := math.dist(sighting[:2], thing.latest_m)) <= gate_m
        ]
        known: dict[int, _Thing] = {}
        for _, _, number, thing in sorted(pairs, key=lambda pair: pair[:2]):
            if number not in known and thing not in known.values():
                known[number] = thing
        return known

    def _around(self, place_m: tuple[float, float]) -> Iterator[_Thing]:
        column, row = _cell(place_m)
        for east in column - 1, column, column + 1:
            for north in row - 1, row, row + 1:
                yield from self._cells.get((east, north), ())

    def _begin(self, sighting: _Sighting) -> _Thing:
        thing = _Thing(_cell(sighting[:2]), sighting[:2], self._scan)
        self._cells[thing.cell].append(thing)
        self._on_trial.append((self._scan + FORGET_SCANS, thing))
        return thing

    def _forget(self) -> None:
        while self._on_trial and self._on_trial[0][0] <= self._scan:
            _, thing = self._on_trial.popleft()
            if thing.is_steady:
                continue
            if self._scan - thing.latest_scan < FORGET_SCANS:
                self._on_trial.append((self._scan + FORGET_SCANS, thing))
                continue
            self._cells[thing.cell].remove(thing)
            if not self._cells[thing.cell]:
                del self._cells[thing.cell]


def _cell(place_m: tuple[float, float]) -> tuple[int, int]:
    return math.floor(place_m[0] / CELL_M), math.floor(place_m[1] / CELL_M)


def _sighting(pole: Axis, position_m: Vector, skew_m: float) -> _Sighting:
    east_m, north_m, up_m = position_m
    return _Sighting(
        east_m=east_m + pole.east_m,
        north_m=north_m + pole.north_m,
        up_m=up_m,
        radius_m=pole.radius_m,
        place_m2=(pole.along_m2 + pole.across_m2) / 2.0,
        radius_m2=pole.radius_m2,
        skew_m=skew_m,
    )
