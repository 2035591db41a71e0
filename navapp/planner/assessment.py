"""All that is computed for one route: its sky, each sensor set's trips, and the poles it needs."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np

from hil.evaluation.arrays import Floats
from hil.workers import Workers
from navapp.planner.spreading import spread
from navcore.planning.city import City, Prism
from navcore.planning.dilution import Dilutions, dilutions
from navcore.planning.journey import Profile
from navcore.planning.placement import Placement, place_poles
from navcore.planning.sensors import SensorSet
from navcore.planning.sky import Sky, predict_visibility
from navcore.planning.trips import Trips, run_trips
from navcore.planning.visibility import Route, Visibility

_BATCHES = 8  # of a day's departures: enough to share out, and each worth its set-up
_MENDED_FIRST = ("map", "wheels", "stops", "ins", "poles")


@dataclass(frozen=True, kw_only=True)
class Case:
    route: Route
    prisms: list[Prism]
    covered_between: Sequence[int]  # points that stand for a cover near them, in the trips
    sky: Sky
    sensor_sets: Mapping[str, SensorSet]
    speed_mps: float
    profile: Profile

    @property
    def main_set(self) -> str | None:
        """The one that the verdict is of, and that poles are proposed for."""
        names = (*_MENDED_FIRST, *self.sensor_sets)
        return next((name for name in names if name in self.sensor_sets), None)


@dataclass(frozen=True, kw_only=True)
class Assessment:
    visibility: Visibility
    dilutions: Dilutions
    trips: dict[str, Trips]  # by sensor set
    placement: Placement | None  # if the main set fails, and can use poles


def assess(
    case: Case,
    workers: Workers | None = None,
    on_progress: Callable[[float], None] = lambda share: None,
) -> Assessment:
    visibility = predict_visibility(City(case.prisms), case.route, case.sky)
    driven = visibility.blocked_at(case.covered_between)
    batches = np.array_split(visibility.time_s, _BATCHES)
    run_batch = partial(_run_batch, case.route, driven, case.speed_mps, case.profile)
    finished = 0

    def run(sensor_sets: Sequence[SensorSet]) -> list[Trips]:
        nonlocal finished
        parts: dict[int, Trips] = {}
        for index, part in spread(run_batch, list(product(sensor_sets, batches)), workers):
            parts[index], finished = part, finished + 1
            on_progress(min(finished / (_BATCHES * (len(case.sensor_sets) + 1)), 1.0))
        ordered = [parts[index] for index in sorted(parts)]
        return [Trips.joined(ordered[n : n + _BATCHES]) for n in range(0, len(parts), _BATCHES)]

    trips = dict(zip(case.sensor_sets, run(list(case.sensor_sets.values())), strict=True))
    placement = None
    if (main := case.main_set) and case.sensor_sets[main].imu and trips[main].availability < 1.0:
        placement = place_poles(
            case.route,
            driven,
            case.sensor_sets[main],
            before=trips[main],
            speed_mps=case.speed_mps,
            profile=case.profile,
            run=lambda sensors: run([sensors])[0],
        )
    return Assessment(
        visibility=visibility, dilutions=dilutions(visibility), trips=trips, placement=placement
    )


def _run_batch(
    route: Route,
    visibility: Visibility,
    speed_mps: float,
    profile: Profile,
    batch: tuple[SensorSet, Floats],
) -> Trips:
    sensors, departures_s = batch
    return run_trips(route, visibility, sensors, speed_mps, profile, departures_s)
