"""A match as a measurement, with the errors that successive matches share as states."""

import math
from enum import IntEnum
from typing import NamedTuple, Self

from cython_ext import landmarks
from cython_ext.earth import moved_by, offset_enu_m
from cython_ext.filter import Filter
from cython_ext.landmarks import Rig as RigState
from cython_ext.tuples import Covariance, Pair, Place, Rotation, Vector
from cython_ext.update import Observation
from navcore.integrity.bank import Bank
from navcore.lidar.ellipses import principal_axes, variance_along
from navcore.lidar.rig import Rig, index
from navcore.measurements import LidarPose
from navcore.rotations import applied, product, transposed
from navcore.settings import GridSettings

KEY = -4  # of its slots
MAP_LENGTH_M, VIEW_LENGTH_M = 200.0, 10.0  # of driving, over which an error fades to 1/e
LASTING_SHARE = 0.6  # of a match's sigma, that is counted once more as the view's error
UNKNOWN_M = 1.0  # an axis with a larger sigma was not measured
WAY_DOUBT_RAD = 0.05  # of that axis's direction


class State(IntEnum):
    MAP = 0  # 2: how far east and north the map hereabouts is from the truth, m
    VIEW = 2  # 2: the same for what this view of it makes of it, in units of `Errors.view_m`
    HEADING = 4  # rad
    HEIGHT = 5  # m
    STATES = 6


class Axis(NamedTuple):
    way: Pair
    sigma_m: float


class Sighting(NamedTuple):
    """A match, as one filter sees it."""

    place: Place  # of the LiDAR
    miss_m: Pair  # from where the filter has it, along the axes only
    axes: tuple[Axis, ...]  # that were measured
    own_m2: Covariance  # of where the filter has it
    rot_enu_lidar: Rotation

    @property
    def own_sigma_m(self) -> float:
        return math.sqrt(max(variance_along(self.own_m2, axis.way) for axis in self.axes))

    def gap_m(self, miss_m: Pair) -> float:
        return math.hypot(*(_dot(self.miss_m, way) - _dot(miss_m, way) for way, _ in self.axes))

    def completed(self, miss_m: Pair) -> Pair:
        """Its own miss, with that one's along any axis that it did not measure."""
        for way, _ in self.axes:
            step_m = _dot(self.miss_m, way) - _dot(miss_m, way)
            miss_m = miss_m[0] + step_m * way[0], miss_m[1] + step_m * way[1]
        return miss_m

    def squared_sigmas(self, miss_m: Pair) -> float:
        """Of the gap to that miss, taking the axes for independent."""
        return sum(
            (_dot(self.miss_m, way) - _dot(miss_m, way)) ** 2
            / (variance_along(self.own_m2, way) + sigma_m**2)
            for way, sigma_m in self.axes
        )


class Errors(NamedTuple):
    """They fade with distance, so standing still averages none of them away."""

    settings: GridSettings
    rig: Rig
    view_m: float = 0.0  # it changes slowly, or the changes would seem to reveal the error

    def start(self, ekf: Filter) -> None:
        self.rig.start(ekf)
        ekf.take_slots(KEY, [0.0] * State.STATES, self._sigmas)

    def after(self, ekf: Bank, driven_m: float, sighting: Sighting) -> Self:
        of_map, of_view = (math.exp(-driven_m / m) for m in (MAP_LENGTH_M, VIEW_LENGTH_M))
        ekf.fade(_first(ekf), (of_map, of_map, of_view, of_view, of_view, of_map), self._sigmas)
        view_m = LASTING_SHARE * max(axis.sigma_m for axis in sighting.axes)
        return self._replace(view_m=view_m + of_view * max(self.view_m - view_m, 0.0))

    def sight(self, ekf: Filter, pose: LidarPose) -> Sighting | None:
        place = math.radians(pose.lat_deg), math.radians(pose.lon_deg), pose.height_m
        east_m, north_m, _ = offset_enu_m(ekf.place, place)
        (own_east_m, own_north_m), own_m2 = self.rig.locate(ekf)
        miss_m = east_m - own_east_m, north_m - own_north_m
        (long_m, short_m), along = principal_axes(pose.covariance_m2)
        across = -along[1], along[0]
        if long_m <= UNKNOWN_M:
            axes = Axis(along, long_m), Axis(across, short_m)
            return Sighting(place, miss_m, axes, own_m2, pose.rot_enu_lidar)
        if short_m > UNKNOWN_M:
            return None
        # Any place on the ridge would do, so take the one abreast of the filter.
        slid_m, aside_m = _dot(miss_m, along), _dot(miss_m, across)
        place = moved_by(place, (-slid_m * along[0], -slid_m * along[1], 0.0))
        axis = Axis(_blind_to(along, own_m2), math.hypot(short_m, WAY_DOUBT_RAD * slid_m))
        miss_m = aside_m * across[0], aside_m * across[1]
        return Sighting(place, miss_m, (axis,), own_m2, pose.rot_enu_lidar)

    def observe(self, ekf: Filter, sighting: Sighting) -> Observation:
        """With the heading, unless the place along a bend is unknown."""
        first, rows = _first(ekf), []
        for (east, north), sigma_m in sighting.axes:
            errors = {first + State.MAP: east, first + State.MAP + 1: north}
            errors[first + State.VIEW] = self.view_m * east
            errors[first + State.VIEW + 1] = self.view_m * north
            rows.append(((east, north, 0.0), sigma_m, errors))
        observation = self._position(ekf, sighting, rows)
        if len(rows) == 2:
            own = product(ekf.rot_enu_flu, self.rig.estimate(ekf)[1])
            (ee, en, _), (ne, nn, _), _ = product(sighting.rot_enu_lidar, transposed(own))
            turn_rad, sigma_rad = math.atan2(ne - en, ee + nn), self._sigmas[State.HEADING]
            errors = {first + State.HEADING: 1.0}
            landmarks.add_matched_heading(ekf, observation, index(ekf), turn_rad, sigma_rad, errors)
        return observation

    def observe_height(self, ekf: Filter, sighting: Sighting) -> Observation:
        row = (0.0, 0.0, 1.0), self.settings.height_sigma_m, {_first(ekf) + State.HEIGHT: 1.0}
        return self._position(ekf, sighting, [row])

    def absorbed_m(self, ekf: Filter) -> tuple[Pair, float]:
        """The shift of the map that the lasting states stand in for, and its prior sigma."""
        lidar, first, rig = self.rig.settings, _first(ekf), index(ekf)
        arm_m = ekf.value(rig + RigState.ARM), ekf.value(rig + RigState.ARM + 1), 0.0
        moved_m, velocity = applied(ekf.rot_enu_flu, arm_m), ekf.vel_enu_mps
        east_m, north_m = (
            ekf.value(first + State.MAP + i)
            + moved_m[i]
            - velocity[i] * ekf.value(rig + RigState.DELAY)
            for i in range(2)
        )
        lag_m = math.hypot(*velocity) * lidar.time_sigma_s
        return (east_m, north_m), math.hypot(
            lag_m, lidar.lever_arm_sigma_m, self.settings.map_sigma_m
        )

    def forget(self, ekf: Filter) -> None:
        """All that the matches have taught, the LiDAR's delay and lever arm too."""
        self.rig.reset(ekf)
        for state, sigma in enumerate(self._sigmas, _first(ekf)):
            ekf.reset(state, sigma)

    def _position(
        self, ekf: Filter, sighting: Sighting, rows: list[tuple[Vector, float, dict[int, float]]]
    ) -> Observation:
        arm_m, offset_m = self.rig.settings.lever_arm_m, offset_enu_m(ekf.place, sighting.place)
        return landmarks.matched_position(ekf, arm_m, index(ekf), offset_m, rows)

    @property
    def _sigmas(self) -> tuple[float, ...]:
        settings = self.settings
        map_m, heading_rad = settings.map_sigma_m, math.radians(settings.heading_sigma_deg)
        return map_m, map_m, 1.0, 1.0, heading_rad, settings.height_sigma_m


def _first(ekf: Filter) -> int:
    first = ekf.slot_index(KEY)
    assert first is not None  # the other users of slots count theirs, so none is ever evicted
    return first


def _dot(a: Pair, b: Pair) -> float:
    return a[0] * b[0] + a[1] * b[1]


def _blind_to(along: Pair, own_m2: Covariance) -> Pair:
    """Across a ridge, but turned within its doubt so that it says nothing of the way along.

    Otherwise the jitter of successive ridges would seem to triangulate the vehicle.
    """
    across, (ee, en, nn) = (-along[1], along[0]), own_m2
    spread = ee * along[0] + en * along[1], en * along[0] + nn * along[1]
    lean = max(-WAY_DOUBT_RAD, min(_dot(spread, across) / _dot(spread, along), WAY_DOUBT_RAD))
    return across[0] - lean * along[0], across[1] - lean * along[1]
