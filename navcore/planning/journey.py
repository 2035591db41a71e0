"""One vehicle on one route: all that its trips share, whatever the hour."""

import math
from typing import Literal, TypeAlias

import numpy as np

from cython_ext.earth import moved_by
from navcore.integrity.limits import limits_for
from navcore.lidar.pole_map import PoleMap
from navcore.planning.forecast import Alone, Inertial, settings_for
from navcore.planning.motion import (
    EPOCH_S,
    STEPS_AN_EPOCH,
    Array,
    Leg,
    along_legs,
    along_route,
    beside,
    epochs_of,
)
from navcore.planning.passage import Passage, open_sky, passage
from navcore.planning.roadside import Roadside
from navcore.planning.sensors import Landmark, SensorSet
from navcore.planning.visibility import Route, Visibility
from navcore.settings import IntegritySettings

Profile: TypeAlias = Literal["standard", "strict"]

ASIDE_M = 5.0  # of a pole from the antenna's path, on alternate sides
LEAD_IN_MPS, LEAD_IN_MPS2 = 8.0, 1.0
SETTLING_EPOCHS = 4  # the last of the lead-in, which have the departure's own satellites


def lead_in(speed_mps: float) -> list[Leg]:
    """The drive under an open sky that comes before each trip: a Z, and then to this speed."""
    change_s = max(math.ceil(abs(speed_mps - LEAD_IN_MPS) / LEAD_IN_MPS2), 4)
    return [
        Leg(6.0, 0.0),
        Leg(6.0, LEAD_IN_MPS),
        Leg(6.0, LEAD_IN_MPS),
        Leg(8.0, LEAD_IN_MPS, 90.0),
        Leg(6.0, LEAD_IN_MPS),
        Leg(8.0, LEAD_IN_MPS, -90.0),
        Leg(change_s, speed_mps),
        Leg(6.0, speed_mps),
    ]


def in_a_row(route: Route, distance_m: Array) -> tuple[Landmark, ...]:
    """On alternate sides, from the left."""
    sides_m = ASIDE_M * (-1.0) ** np.arange(len(distance_m))
    return tuple(Landmark(*pole_m) for pole_m in beside(route, distance_m, sides_m).tolist())


def pole_map(route: Route, landmarks: tuple[Landmark, ...]) -> PoleMap:
    places = [moved_by(route.origin, (pole.east_m, pole.north_m, 0.0)) for pole in landmarks]
    lat_deg, lon_deg, _ = np.degrees(np.reshape(places, (-1, 3))).T
    return PoleMap(lat_deg, (lon_deg + 180.0) % 360.0 - 180.0, sigma_m=[p[2] for p in landmarks])


class Journey:
    """A ValueError if the speed is out of range."""

    def __init__(
        self,
        route: Route,
        visibility: Visibility,
        sensors: SensorSet,
        speed_mps: float,
        profile: Profile,
    ) -> None:
        self.route, self.visibility = route, visibility
        self.sensors, self.profile = sensors, profile
        self.motion = motion = along_route(route, speed_mps, sensors.stop_every_m, sensors.stop_s)
        self.lead_in = lead_in(float(motion.speed_mps[0]))
        before = along_legs(self.lead_in, float(motion.heading_rad[0]))
        before = before._replace(position_m=before.position_m + motion.position_m[0])
        rest, *leading, joint = epochs_of(before, route.origin)
        self.epochs = [joint, *epochs_of(motion, route.origin, joint.time_us)[1:]]
        self.distance_m = motion.distance_m[::STEPS_AN_EPOCH]  # at each of those
        edges_m = (route.distance_m[1:] + route.distance_m[:-1]) / 2.0
        self.points = edges_m.searchsorted(self.distance_m)
        self._firsts = self.points.searchsorted(np.arange(len(route.distance_m)))

        settings = settings_for(sensors, IntegritySettings(profile=profile), speed_mps)
        self.limits, self.range_m = limits_for(settings.integrity), settings.lidar.range_m
        self.landmarks = sensors.landmarks
        if sensors.pole_spacing_m:
            row_m = np.arange(0.0, route.distance_m[-1] + self.range_m, sensors.pole_spacing_m)
            self.landmarks += in_a_row(route, row_m)
        self._aligned = (Inertial if sensors.imu else Alone).at_rest(settings, sensors, rest)
        if isinstance(self._aligned, Inertial):
            self._aligned.roadside = Roadside(pole_map(route, self.landmarks))
            # What it learns of its own sensors hardly depends on the hour: one sky serves for all.
            skies = sorted((open_sky(visibility, sensors, s) for s in visibility.time_s), key=len)
            self._aligned.carrier.begin(self._aligned.ekf, skies[len(skies) // 2], are_fixed=True)
            for epoch in leading[:-SETTLING_EPOCHS]:
                self._aligned.step(epoch, None)
        self._settling = leading[-SETTLING_EPOCHS:]

    def depart(self, departure_s: float) -> tuple[Inertial | Alone, Passage]:
        """The vehicle just before the first epoch, and the satellites of each.

        It is given any integers that it cannot validate at once, as if it had waited for them.
        """
        satellites = open_sky(self.visibility, self.sensors, departure_s)
        for are_fixed in (False, True):
            vehicle = self._aligned.copy()
            vehicle.carrier.begin(vehicle.ekf, satellites, are_fixed)
            for epoch in self._settling:
                vehicle.step(epoch, None)
            if vehicle.carrier.is_validated:
                break
        return vehicle, passage(self.visibility, self.sensors, departure_s, self.points)

    def levels_m(self, departure_s: float) -> Array:
        """Along and across, at each epoch."""
        vehicle, skies = self.depart(departure_s)
        return np.array(list(map(vehicle.step, self.epochs, skies)))

    def at_points(self, levels_m: Array) -> Array:
        """The worst of the epochs nearest to each point; or the next epoch's, if none is."""
        return np.maximum.reduceat(levels_m, np.minimum(self._firsts, len(levels_m) - 1))

    @property
    def duration_s(self) -> float:
        return EPOCH_S * (len(self.epochs) - 1)
