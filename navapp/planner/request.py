"""What the user asks, and its files read and checked before any long work starts."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

import numpy as np
import shapely

from drivers.city.assumptions import Assumptions
from drivers.city.overpasses import antenna_points
from drivers.city.routes import read_routes
from drivers.city.survey import CityMap, Lane, Survey
from drivers.errors import InputError
from drivers.formats.orbits.reader import OrbitFiles
from drivers.formats.poles.reader import read_pole_map
from navapp.planner.assessment import Case
from navcore.lidar.pole_map import PoleMap
from navcore.planning.city import City
from navcore.planning.dilution import available_pct, dilutions
from navcore.planning.journey import Profile
from navcore.planning.motion import along_route
from navcore.planning.sensors import Landmark, SensorSet
from navcore.planning.sky import predict_visibility

MOST_ROUTES = 1000
POLE_REACH_M = 200.0  # from the route: beyond any LiDAR's sight of a pole
OPEN_START_PCT = 50.0  # of the day with a good geometry, where a route begins


@dataclass(frozen=True, kw_only=True)
class Request:
    buildings: Path
    routes: tuple[Path, ...]
    orbits: tuple[Path, ...]
    day: date | None
    lane: Lane
    assumed: Assumptions
    allow_unmapped: bool
    mask_deg: float
    sensor_sets: Mapping[str, SensorSet]
    poles: Path | None  # the map of the set named "map"
    speed_mps: float
    profile: Profile


@dataclass(frozen=True, kw_only=True)
class Job:
    """One route, ready to be assessed."""

    request: Request
    survey: Survey
    day: date
    case: Case
    warnings: list[str]


def prepare(request: Request) -> Iterator[Job]:
    lines = [line for path in request.routes for line in read_routes(path)]
    if len(lines) > MOST_ROUTES:
        raise InputError(
            f"{request.routes[0]}: {len(lines):,} routes are over the limit of {MOST_ROUTES:,}. "
            "Give the routes, and not the whole street network."
        )
    orbits = OrbitFiles(request.orbits, request.day)
    poles = read_pole_map(request.poles) if request.poles else None
    city = CityMap(request.buildings, request.assumed)
    for line in lines:
        survey = city.survey(line, request.lane, request.allow_unmapped)
        sky, sky_warnings = orbits.sky(survey.route.origin, math.radians(request.mask_deg))
        sensor_sets = dict(request.sensor_sets)
        if poles is not None:
            if not (landmarks := _landmarks(poles, survey)):
                raise InputError(
                    f"{request.poles}: has no pole within {POLE_REACH_M:g} m of {line.source}. "
                    "Check its area, and that latitude and longitude are not swapped."
                )
            sensor_sets["map"] = replace(sensor_sets["map"], landmarks=landmarks)
        for sensors in sensor_sets.values():
            try:
                along_route(survey.route, request.speed_mps, sensors.stop_every_m, sensors.stop_s)
            except ValueError as error:
                raise InputError(f"{line.source}: {error}. Change --speed.") from None
            if not any(satellite[0] in sensors.systems for satellite in sky.satellites):
                raise InputError(f"--systems {sensors.systems}: the orbits have none of those.")
        case = Case(
            route=survey.route,
            prisms=survey.prisms(),
            covered_between=survey.covered_between,
            sky=sky,
            sensor_sets=sensor_sets,
            speed_mps=request.speed_mps,
            profile=request.profile,
        )
        warnings = [*orbits.warnings, *sky_warnings, *survey.warnings, *_poor_start(case)]
        yield Job(request=request, survey=survey, day=orbits.day, case=case, warnings=warnings)


def _poor_start(case: Case) -> Iterator[str]:
    if not case.sensor_sets:
        return
    route = case.route
    start = replace(
        route,
        distance_m=route.distance_m[:1],
        position_enu_m=route.position_enu_m[:1],
        heading_rad=route.heading_rad[:1],
    )
    visibility = predict_visibility(City(case.prisms), start, case.sky)
    [good_pct] = available_pct(dilutions(visibility).gnss_reflected)
    if good_pct < OPEN_START_PCT:
        yield (
            f"the route begins where the sky is good for only {good_pct:.0f} % of the day, and "
            "trips set off as if from an open one, so they look too good. Begin it farther back"
        )


def _landmarks(poles: PoleMap, survey: Survey) -> tuple[Landmark, ...]:
    enu_m = survey.frame.offsets_enu_m(np.column_stack((poles.lon_deg, poles.lat_deg)))
    lane = shapely.STRtree(antenna_points(survey.route))
    near, _ = lane.query_nearest(shapely.points(enu_m[:, :2]), POLE_REACH_M, all_matches=False)
    return tuple(Landmark(*row) for row in np.c_[enu_m[near, :2], poles.sigma_m[near]].tolist())
