"""Finding the vehicle on the map when no single pole can be told from its neighbours or clutter.

The objects lately seen keep their places along the inertial path, and their pattern is matched.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

from cython_ext.earth import moved_by, offset_enu_m
from cython_ext.filter import Filter
from cython_ext.state import Index
from cython_ext.tuples import Pair, Place
from navcore.lidar.ellipses import largest_sigma
from navcore.lidar.pole_map import Pole, PoleMap
from navcore.lidar.rig import Rig, Sighting
from navcore.microseconds import SECOND_US

SAME_OBJECT_M = 0.75
MOST_OBJECTS, MOST_KEPT = 8, 32
MEMORY_US, GLIMPSE_MEMORY_US = 60 * SECOND_US, SECOND_US  # the second, for what was seen once
MOST_DOUBT_M = 8.0  # of an object's place, as a sigma
MOST_PAIRS = 40_000  # of explanations and poles, which bounds the time


class Seen(NamedTuple):
    time_us: int
    place: Place
    corrected_m: Pair  # how far updates had moved the filter by then
    sigma_m: float
    is_repeated: bool

    def offset_m(self, ekf: Filter) -> Pair:
        east_m, north_m, _ = offset_enu_m(ekf.place, self.place)
        now_m, then_m = ekf.corrected_enu_m, self.corrected_m
        return east_m + now_m[0] - then_m[0], north_m + now_m[1] - then_m[1]


class Match(NamedTuple):
    risk: float  # that the pattern lies elsewhere on the map, or nowhere
    shift_m: Pair  # from the filter to where the pattern puts it
    sigma_m: float  # of that
    poles: list[tuple[Pair, Pole, float]]  # an object's offset, and the risk of another pole


class Constellation(NamedTuple):
    objects: tuple[Seen, ...] = ()  # the latest first

    def extended(self, ekf: Filter, sightings: Iterable[Sighting]) -> "Constellation":
        time_us, corrected_m = ekf.time_us, ekf.corrected_enu_m[:2]
        kept = [
            (seen, seen.offset_m(ekf))
            for seen in self.objects
            if time_us - seen.time_us <= (MEMORY_US if seen.is_repeated else GLIMPSE_MEMORY_US)
        ]
        for sighting in sightings:
            at_m = sighting.offset_m
            others = [each for each in kept if math.dist(each[1], at_m) > SAME_OBJECT_M]
            place, sigma_m = moved_by(ekf.place, (*at_m, 0.0)), max(sighting.sigma_m)
            seen = Seen(time_us, place, corrected_m, sigma_m, len(others) < len(kept))
            kept = [(seen, at_m), *others[: MOST_KEPT - 1]]
        return Constellation(tuple(seen for seen, _ in kept))

    def match(self, ekf: Filter, rig: Rig, pole_map: PoleMap) -> Match | None:
        """None if the explanations are too many to weigh."""
        from navcore.lidar.explanations import CLUTTER, REACH_SIGMAS, Explanations  # NumPy

        centre_m, position_m2 = rig.locate(ekf)
        turn_rad, sigma_m = rig.heading_sigma_rad(ekf), largest_sigma(position_m2)
        drift_mps = max(ekf.sigma(Index.VELOCITY), ekf.sigma(Index.VELOCITY + 1))
        objects = [seen for seen in self.objects if seen.is_repeated][:MOST_OBJECTS]
        offsets_m = [seen.offset_m(ekf) for seen in objects]
        found, time_us = Explanations.prior(position_m2, turn_rad), ekf.time_us
        poles: dict[int, Pole] = {}
        for seen, (east_m, north_m) in zip(objects, offsets_m, strict=True):
            arm_m = east_m - centre_m[0], north_m - centre_m[1]
            drift_m, time_us = drift_mps * (time_us - seen.time_us) / SECOND_US, seen.time_us
            sigma_m = math.hypot(sigma_m, drift_m)
            doubt_m = math.hypot(sigma_m, turn_rad * math.hypot(*arm_m), seen.sigma_m)
            if doubt_m > MOST_DOUBT_M:
                break
            place = moved_by(ekf.place, (east_m, north_m, 0.0))
            near = pole_map.near(place, REACH_SIGMAS * doubt_m + SAME_OBJECT_M)
            if len(found.mean) * len(near) > MOST_PAIRS:
                return None
            poles |= {pole.number: pole for pole, _, _ in near}
            candidates = [
                (pole.number, east, north, math.hypot(rig.survey_sigma_m(pole), seen.sigma_m))
                for pole, east, north in near
            ]
            found = found.extended(arm_m, drift_m, candidates, rig.settings.clutter_per_m2)
        best, risk, own_risks = found.best()
        paired = zip(offsets_m, found.poles[best].tolist(), own_risks, strict=False)
        (east_m, north_m, _), (east_m2, north_m2, _) = (
            found.mean[best].tolist(),
            found.covariance[best].diagonal().tolist(),
        )
        return Match(
            risk,
            (east_m, north_m),
            math.sqrt(max(east_m2, north_m2)),
            [(at_m, poles[number], own) for at_m, number, own in paired if number != CLUTTER],
        )
