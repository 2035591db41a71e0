"""How far apart a row of poles may stand without GNSS: for the navigator, and in the papers."""

import math
from collections.abc import Callable
from dataclasses import replace

from cython_ext import outputs
from cython_ext.earth import moved_by
from navcore.aiding.poles import Poles
from navcore.imu_models import ImuModel, ImuName
from navcore.lidar.pole_map import PoleMap
from navcore.measurements import Detection, PoleDetections
from navcore.microseconds import SECOND_US
from navcore.planning.cruise import PLACE, CoastAiding, cruise, paper_settings, perfect_track
from navcore.planning.journey import ASIDE_M, Profile
from navcore.planning.sensors import SensorSet
from navcore.planning.sky import Sky
from navcore.planning.streets import everywhere, straight
from navcore.planning.trips import run_trips
from navcore.planning.visibility import Reception

LEAST_SPACING_M, MOST_SPACING_M = 5, 640
GAPS, LEAST_LENGTH_M = 10, 500.0  # that a trial drives past, for the levels to settle


def largest_spacing_m(
    sky: Sky, sensors: SensorSet, speed_mps: float, profile: Profile = "standard"
) -> int | None:
    """At which the navigator's levels stay within the limits. None if there is none."""

    def holds(spacing_m: int) -> bool:
        route, row = straight(_length_m(spacing_m)), replace(sensors, pole_spacing_m=spacing_m)
        denied = everywhere(Reception.BLOCKED, route, sky)
        return run_trips(route, denied, row, speed_mps, profile, sky.time_s[:1]).availability == 1.0

    return _largest_m(holds)


def papers_spacing_m(
    model: ImuName | ImuModel, aiding: CoastAiding, speed_mps: float, sigma_m: float
) -> int | None:
    """At which the fault-free sigma stays within this, under the papers' assumptions."""

    def holds(spacing_m: int) -> bool:
        length_m = _length_m(spacing_m)
        return worst_sigma_m(spacing_m, model, aiding, speed_mps, length_m=length_m) <= sigma_m

    return _largest_m(holds)


def _length_m(spacing_m: int) -> float:
    return max(GAPS * spacing_m, LEAST_LENGTH_M)


def _largest_m(holds: Callable[[int], bool]) -> int | None:
    """To a metre, and at most MOST_SPACING_M. It doubles from a usual spacing, and then halves."""
    good_m, bad_m = LEAST_SPACING_M - 1, 40
    while holds(bad_m):
        if bad_m >= MOST_SPACING_M:
            return MOST_SPACING_M
        good_m, bad_m = bad_m, 2 * bad_m
    while bad_m - good_m > 1:
        middle_m = (good_m + bad_m) // 2
        good_m, bad_m = (middle_m, bad_m) if holds(middle_m) else (good_m, middle_m)
    return good_m if good_m >= LEAST_SPACING_M else None


def worst_sigma_m(
    spacing_m: float,
    model: ImuName | ImuModel = "stim300",
    aiding: CoastAiding = "wheels",
    speed_mps: float = 5.0,
    range_m: float = 15.0,
    length_m: float = 1000.0,
) -> float:
    """The largest predicted sigma, along or across, of a straight drive from a perfect start."""
    settings = paper_settings(model, aiding, range_m=range_m)
    poles = range(math.ceil((length_m + range_m) / spacing_m))
    places = [moved_by(PLACE, (n * spacing_m, ASIDE_M * (-1) ** n, 0.0)) for n in poles]
    pole_map = PoleMap(*([math.degrees(place[axis]) for place in places] for axis in range(2)))
    track = perfect_track(settings, speed_mps)
    track.poles = Poles.started(track.ekf, settings, pole_map)
    track.ekf.watch(track.imu, settings.integrity)
    worst_m = 0.0
    for time_us in cruise(track, aiding, speed_mps, length_m / speed_mps):
        *_, along_m, cross_m = outputs.pose(track.ekf, (0.0, 0.0, 0.0))
        worst_m = max(worst_m, along_m, cross_m)
        if time_us % track.poles.period_us == 0:
            near = pole_map.near(track.ekf.place, range_m)
            seen = tuple(Detection(east_m, north_m) for _, east_m, north_m in near)
            track.fuse(PoleDetections(time_us / SECOND_US, seen), time_us, [])
    return worst_m
