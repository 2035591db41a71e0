"""Where poles must stand for every trip to keep its continuity.

They go in pairs, one on each side. The navigator's level covers that any one pole is wrong, so a
pole that comes into view alone lowers nothing.
"""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from navcore.planning.forecast import Inertial
from navcore.planning.journey import ASIDE_M, Journey, Profile, in_a_row, pole_map
from navcore.planning.motion import Array
from navcore.planning.roadside import Roadside
from navcore.planning.sensors import Landmark, SensorSet
from navcore.planning.trips import Trips, run_trips
from navcore.planning.visibility import Route, Visibility

MOST_LOAD = 0.8  # of the limit, where poles are needed: the rest is for the trips not designed for
DESIGN_TRIPS, MOST_ROUNDS = 16, 3
FIRST_POINT_WEIGHT = 10  # of a stretch: the trip that fails there decides where its first pair goes
BACK_M, LEAST_APART_M = 5.0, 10.0  # by which a pair that comes too late is moved; between pairs
KEPT_EVERY_M = 10.0  # the vehicles are kept, to drive on from there with other poles


class PlacedPole(NamedTuple):
    distance_m: float  # along the route
    east_m: float
    north_m: float


class Placement(NamedTuple):
    poles: list[PlacedPole]
    trips: Trips  # every departure again, with them. Some may still fail, if no pole can help


def place_poles(
    route: Route,
    visibility: Visibility,
    sensors: SensorSet,
    before: Trips,
    speed_mps: float = 5.0,
    profile: Profile = "standard",
    run: Callable[[SensorSet], Trips] | None = None,
) -> Placement:
    """`before` is the trips as they are, and `run` may give them for other sensors more quickly.

    The poles are placed for the worst few trips, and all are run. Any that then fail get more.
    """
    run = run or partial(
        run_trips, route, visibility, speed_mps=speed_mps, profile=profile,
        departures_s=before.departure_s,
    )  # fmt: skip
    poles: list[PlacedPole] = []
    trips = before
    for _ in range(MOST_ROUNDS):
        if trips.is_continuous.all():
            break
        journey = Journey(route, visibility, replace(sensors, lidar=True), speed_mps, profile)
        worst = _worst(trips)
        sites_m = np.repeat(_sites_m(journey, trips, worst), 2)
        added = in_a_row(route, sites_m)
        poles += (PlacedPole(m, *pole[:2]) for m, pole in zip(sites_m.tolist(), added, strict=True))
        # Those of the rounds before stay, so that the trips that they mended need no more.
        sensors = replace(sensors, landmarks=sensors.landmarks + added)
        trips = run(sensors)
        if not trips.is_continuous[worst].all():
            break
    return Placement(sorted(poles), trips)


def _worst(trips: Trips) -> list[int]:
    """Those that are the worst at the most failing points, and then that fail at the most."""
    points = np.flatnonzero(~trips.is_ok.all(axis=0))
    begins = np.diff(points, prepend=-2) > 1  # a stretch
    worst = np.repeat(trips.load.argmax(axis=0)[points], np.where(begins, FIRST_POINT_WEIGHT, 1))
    votes = np.bincount(worst, minlength=len(trips.load)) + (~trips.is_ok).mean(axis=1)
    return [trip for trip in np.argsort(-votes)[:DESIGN_TRIPS].tolist() if votes[trip]]


def _sites_m(journey: Journey, before: Trips, trips: list[int]) -> list[float]:
    """Drive on until a level is too high, put a pair as far ahead as will do, and go back."""
    convoy = _Convoy(journey, before.departure_s[trips].tolist())
    at_m, length_m = journey.distance_m.tolist(), float(journey.route.distance_m[-1])
    reach_m = math.sqrt(journey.range_m**2 - ASIDE_M**2) - 1.0
    most_loads = _most_loads(before, 2.0 * reach_m)[journey.points].tolist()
    sites_m: list[float] = []
    nearest_m = hopeless_m = -math.inf  # that the last pair may be moved to; up to which none helps
    while (epoch := convoy.epoch) < len(at_m):
        if convoy.step() <= most_loads[epoch] or at_m[epoch] <= hopeless_m:
            continue
        if not sites_m or at_m[epoch] > sites_m[-1]:
            site_m = min(at_m[max(epoch - 1, 0)] + reach_m, length_m)
            nearest_m = max(at_m[epoch] - reach_m, sites_m[-1] + LEAST_APART_M if sites_m else 0.0)
            sites_m.append(max(site_m, nearest_m))
        elif sites_m[-1] - BACK_M >= nearest_m:
            sites_m[-1] -= BACK_M
        else:
            hopeless_m = max(sites_m[-1], at_m[epoch]) + reach_m
            continue
        convoy.go_back(
            sites_m[-1] - journey.range_m, in_a_row(journey.route, np.repeat(sites_m, 2))
        )
    return sites_m


def _most_loads(before: Trips, near_m: float) -> Array:
    """At each point. Far from any failure, the limit itself will do."""
    at_m = before.distance_m
    failures = np.append(0, np.cumsum(~before.is_ok.all(axis=0)))
    is_near = failures[at_m.searchsorted(at_m + near_m)] > failures[:-1]
    return np.where(is_near, MOST_LOAD, 1.0)


class _Convoy:
    """Trips of different hours, side by side along the route."""

    def __init__(self, journey: Journey, departures_s: list[float]) -> None:
        self._journey, self.epoch = journey, 0
        departed = [journey.depart(time_s) for time_s in departures_s]
        self._vehicles = [vehicle for vehicle, _ in departed if isinstance(vehicle, Inertial)]
        self._passages = [skies for _, skies in departed]
        # No pair is put so far back that it would be in sight from before the first of these.
        self._kept: deque[tuple[int, list[Inertial]]] = deque(
            maxlen=math.ceil(4.0 * journey.range_m / KEPT_EVERY_M) + 2
        )

    def step(self) -> float:
        """Return the highest level, over its limit."""
        epoch, journey = self.epoch, self._journey
        at_m, limits = journey.distance_m, journey.limits
        if not self._kept or at_m[epoch] >= at_m[self._kept[-1][0]] + KEPT_EVERY_M:
            self._kept.append((epoch, [vehicle.copy() for vehicle in self._vehicles]))
        pairs = zip(self._vehicles, self._passages, strict=True)
        levels_m = [vehicle.step(journey.epochs[epoch], skies[epoch]) for vehicle, skies in pairs]
        along_m, cross_m = map(max, zip(*levels_m, strict=True))
        self.epoch += 1
        return float(
            max(along_m / limits.alert_limit_along_m, cross_m / limits.alert_limit_cross_m)
        )

    def go_back(self, to_m: float, added: tuple[Landmark, ...]) -> None:
        """To there or before, and drive on with these poles."""
        journey = self._journey
        while len(self._kept) > 1 and journey.distance_m[self._kept[-1][0]] > to_m:
            self._kept.pop()
        self.epoch, self._vehicles = self._kept.pop()
        roadside = Roadside(pole_map(journey.route, journey.landmarks + added))
        for vehicle in self._vehicles:
            vehicle.roadside = roadside
