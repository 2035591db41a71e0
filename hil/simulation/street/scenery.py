"""What is no landmark: buildings, parked cars, and the traffic. Vehicles keep to the right."""

import math

import numpy as np
from numpy.random import Generator

from cython_ext.raycast import Shape
from hil.geodesy import Array
from hil.simulation.street.road import Road, shifted_m
from hil.simulation.street.solids import MASONRY, Solids, cars, people, solids
from hil.simulation.street.tables import BEYOND_M, Street

LANE_M, BAY_M = 3.0, 6.0  # the width of a lane, and the length of a parking bay
PAVEMENT_M = 1.5  # from the walls to where people walk
DEPTH_M, CELLAR_M = 10.0, 5.0  # of a building
ALLEY_SHARE = 0.25

_GLANCE_S = 0.1  # ahead, for a velocity


def buildings(street: Street, road: Road, rng: Generator) -> Solids:
    """Both sides are built up, but for alleys and where the route needs the room."""
    most = math.ceil((road.end_m + BEYOND_M) / 10.0) if street.buildings else 0
    length_m = rng.uniform(10.0, 30.0, (2, most))
    plot_m = length_m + rng.uniform(3.0, 12.0, (2, most)) * (rng.random((2, most)) < ALLEY_SHARE)
    along_m = plot_m.cumsum(axis=1) - length_m / 2 - BEYOND_M
    left_m = (street.frontage_m + rng.uniform(0.0, 2.0, (2, most)) + DEPTH_M / 2) * [[1], [-1]]
    along_m, left_m, length_m = (each[along_m < road.end_m] for each in (along_m, left_m, length_m))
    made = solids(
        Shape.BOX,
        road.place_m(along_m, left_m, -CELLAR_M),
        DEPTH_M / 2,
        half_length_m=length_m / 2,
        height_m=CELLAR_M + rng.uniform(8.0, 40.0, len(along_m)),
        yaw_rad=road.yaw_rad(along_m),
        reflectivity=rng.uniform(*MASONRY, len(along_m)),
    )
    walls_m = _outline_m(made, road.place_m(along_m, left_m))
    is_clear = road.is_clear(walls_m.reshape(-1, 3), street.frontage_m - PAVEMENT_M)
    return made[is_clear.reshape(walls_m.shape[:2]).all(axis=1)]


def _outline_m(boxes: Solids, middles_m: Array) -> Array:
    """[box, point, 3], along both of its long sides."""
    shares = np.linspace(-1.0, 1.0, 9)[:, None] * boxes["half_length_m"]
    sides = 1j * np.array([-1.0, 1.0])[:, None, None] * boxes["half_width_m"]
    points = ((shares + sides) * np.exp(1j * boxes["yaw_rad"])).reshape(2 * len(shares), -1).T
    offsets_m = np.stack((points.real, points.imag, np.zeros(points.shape)), axis=-1)
    moved_m = shifted_m(middles_m.repeat(points.shape[1], axis=0), offsets_m.reshape(-1, 3))
    return moved_m.reshape(offsets_m.shape)


def parked_cars(street: Street, road: Road, rng: Generator) -> Solids:
    along_m = np.arange(-BEYOND_M, road.end_m, BAY_M)
    along_m = along_m[rng.random(len(along_m)) < street.parked_cars_per_km * BAY_M / 1000]
    along_m = along_m[road.is_clear(road.place_m(along_m, -LANE_M), LANE_M - 0.2)]
    along_m = along_m[street.is_open(along_m)]
    return cars(road.place_m(along_m, -LANE_M), road.yaw_rad(along_m), rng).ravel()


class Traffic:
    """Oncoming cars, and walkers on both pavements. What leaves at one end returns at the other."""

    def __init__(self, street: Street, road: Road, rng: Generator) -> None:
        self._road, self._length_m = road, road.end_m + BEYOND_M
        car_rng, walker_rng = rng.spawn(2)
        count = round(street.moving_cars_per_km * self._length_m / 1000)
        along_m = car_rng.uniform(0.0, road.end_m, count)
        left_m, speed_mps = np.full(count, LANE_M), np.full(count, -car_rng.uniform(8.0, 14.0))
        bodies = cars(road.place_m(along_m, left_m), road.yaw_rad(along_m), car_rng)
        driving = self._parts(bodies, along_m, left_m, speed_mps)

        count = round(street.walkers_per_km * self._length_m / 1000)
        along_m = walker_rng.uniform(0.0, road.end_m, count)
        sides, ways = walker_rng.choice([-1.0, 1.0], (2, count))
        left_m = sides * (street.frontage_m - PAVEMENT_M + walker_rng.uniform(-1.0, 1.0, count))
        bodies = people(road.place_m(along_m, left_m), road.yaw_rad(along_m), walker_rng)
        walking = self._parts(bodies, along_m, left_m, ways * walker_rng.uniform(1.0, 1.7, count))
        self._solids, self._along_m, self._left_m, self._up_m, self._speed_mps = map(
            np.concatenate, zip(driving, walking, strict=True)
        )

    def at(self, elapsed_s: float, from_m: float, to_m: float) -> Solids:
        """What is on that part of the road. Velocities are Earth-fixed, like the bases."""
        along_m = (self._along_m + BEYOND_M + self._speed_mps * elapsed_s) % self._length_m
        along_m -= BEYOND_M
        rows = np.flatnonzero((from_m <= along_m) & (along_m <= to_m))
        road, now, along_m = self._road, self._solids[rows], along_m[rows]
        beside_m = self._left_m[rows], self._up_m[rows]
        now["base_m"], now["yaw_rad"] = road.place_m(along_m, *beside_m), road.yaw_rad(along_m)
        soon_m = road.place_m(along_m + _GLANCE_S * self._speed_mps[rows], *beside_m)
        now["vel_mps"] = (soon_m - now["base_m"]) / _GLANCE_S
        return now

    def _parts(
        self, bodies: Solids, along_m: Array, left_m: Array, speed_mps: Array
    ) -> tuple[Solids, Array, Array, Array, Array]:
        """Each part of each body, with its own place beside and above the road."""
        along_m, left_m, speed_mps = (
            v.repeat(bodies.shape[1]) for v in (along_m, left_m, speed_mps)
        )
        parts, ground_m = bodies.ravel(), self._road.place_m(along_m, left_m)
        left = self._road.place_m(along_m, left_m + 1.0) - ground_m
        up = self._road.place_m(along_m, left_m, 1.0) - ground_m
        offsets_m = parts["base_m"] - ground_m
        left_m = left_m + np.vecdot(offsets_m, left)
        return parts, along_m, left_m, np.vecdot(offsets_m, up), speed_mps
