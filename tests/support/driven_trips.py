"""A planned trip driven in the simulator, to see what the navigator itself reports on it."""

import dataclasses
import math
from itertools import pairwise

import numpy as np
from msgspec.structs import replace

from hil.geodesy import Array
from hil.simulation import Drive, Scenario, simulate
from hil.simulation.scenario import Imu, Leg, Start, Wheels
from hil.simulation.sky.log import SkyLog
from hil.simulation.sky.tables import Base, Sky, SystemName
from hil.simulation.street.tables import SinglePole, Street
from navcore.gnss.solver import Solver
from navcore.integrity.limits import integer_risk_for
from navcore.measurements import Fix
from navcore.navigator import Navigator
from navcore.planning.journey import Journey
from navcore.planning.motion import EPOCH_S, STEPS_AN_EPOCH, forward
from navcore.planning.visibility import Reception
from navcore.settings import IntegritySettings, RawSettings

NAMES: dict[str, SystemName] = {"G": "gps", "R": "glonass", "E": "galileo", "C": "beidou"}
TURNING_RAD = math.radians(0.5)  # in an epoch


def navigated_sigmas_m(
    journey: Journey, departure_s: float, seed: int, nav: str | None = None
) -> Array:
    """Along and across, at each of the journey's epochs.

    `nav` names the file of the journey's orbits, unless they are the nominal ones. Blocked and
    reflected signals are withheld. With GNSS alone, a fix that is not validated gives NaN.
    """
    drive = simulate(_scenario(journey, departure_s, nav), seed)
    assert drive.sky
    drive = dataclasses.replace(drive, sky=_shadowed(drive.sky, journey, departure_s))
    found = _with_imu(drive, journey) if journey.sensors.imu else _alone(drive, journey)
    time_s = departure_s + EPOCH_S * np.arange(len(journey.epochs))
    return np.array([found.get(at_s, (math.nan, math.nan)) for at_s in time_s.tolist()])


def _with_imu(drive: Drive, journey: Journey) -> dict[float, tuple[float, float]]:
    sensors, settings = journey.sensors, drive.settings
    vehicle = replace(
        settings.vehicle, constraints=sensors.constraints, zero_velocity=sensors.zero_velocity
    )
    integrity = IntegritySettings(profile=journey.profile)
    settings = replace(settings, vehicle=vehicle, integrity=integrity)
    solutions = drive.play(Navigator(settings, pole_map=drive.pole_map), ray_cast=False)
    return {s.time_s: (s.sigma_along_m, s.sigma_cross_m) for s in solutions}


def _alone(drive: Drive, journey: Journey) -> dict[float, tuple[float, float]]:
    assert drive.sky
    solver = Solver(RawSettings(), integer_risk_for(IntegritySettings(profile=journey.profile)))
    notices, found = list(drive.sky.notices())[::-1], {}
    truth_s, heading_rad = drive.truth.time_s, np.unwrap(np.radians(drive.truth.heading_deg))
    for rover in drive.sky.rover_epochs():
        while notices and notices[-1][0] <= rover.time_s:
            solver.differencer.inform(notices.pop()[1])
        solved = solver.solve(rover)
        if solved and solved.satellites and (solved.is_validated or solved.fix.fix != Fix.FIXED):
            shares = forward(np.interp([rover.time_s], truth_s, heading_rad))[0]
            east_north_m = np.array(solved.fix.sigma_enu_m)[:2]
            along_m, cross_m = np.hypot(*(east_north_m * [shares, shares[::-1]]).T)
            found[rover.time_s] = along_m, cross_m
    return found


def _scenario(journey: Journey, departure_s: float, nav: str | None) -> Scenario:
    sensors, (lat_rad, lon_rad, height_m) = journey.sensors, journey.route.origin
    lead_in = Scenario(route=tuple(Leg(**leg._asdict()) for leg in journey.lead_in))
    return Scenario(
        start=Start(
            time_s=departure_s - lead_in.duration_s,
            lat_deg=math.degrees(lat_rad),
            lon_deg=math.degrees(lon_rad),
            height_m=height_m,
            heading_deg=math.degrees(journey.motion.heading_rad[0]) % 360.0,
        ),
        route=(*lead_in.route, *_legs(journey), Leg(duration_s=1.0)),
        imu=Imu(model=sensors.imu or Imu().model),
        wheels=Wheels(direction=True) if sensors.wheels else None,
        street=_street(journey, lead_in.length_m) if sensors.has_lidar else None,
        sky=Sky(
            nav=nav,
            systems=tuple(name for letter, name in NAMES.items() if letter in sensors.systems),
            frequencies=sensors.frequencies,
            base=Base(offset_m=(sensors.baseline_m, 0.0, 0.0)),
        ),
    )


def _legs(journey: Journey) -> list[Leg]:
    """A new one begins wherever the vehicle starts or stops speeding up, slowing or turning."""
    speed_mps = journey.motion.speed_mps[::STEPS_AN_EPOCH].round(2)  # or a stop may be a creep
    is_moving = speed_mps[1:] + speed_mps[:-1] > 0.0
    turns_rad = np.diff(journey.motion.heading_rad[::STEPS_AN_EPOCH]) * is_moving
    manners = np.sign((np.diff(speed_mps), np.trunc(turns_rad / TURNING_RAD)))
    ends = [0, *1 + np.flatnonzero(np.diff(manners).any(axis=0)), len(speed_mps) - 1]
    return [
        Leg(
            duration_s=float(EPOCH_S * (last - first)),
            speed_mps=float(speed_mps[last]),
            turn_deg=math.degrees(turns_rad[first:last].sum()),
        )
        for first, last in pairwise(ends)
    ]


def _street(journey: Journey, lead_in_m: float) -> Street:
    motion, poles = journey.motion, []
    for east_m, north_m, _ in journey.landmarks:
        apart_m = (east_m, north_m) - motion.position_m
        step = int(np.hypot(*apart_m.T).argmin())
        ((sin, cos),), (east_m, north_m) = forward(motion.heading_rad[[step]]), apart_m[step]
        at_m = lead_in_m + motion.distance_m[step] + sin * east_m + cos * north_m
        poles.append(SinglePole(at_m=float(at_m), left_m=float(sin * north_m - cos * east_m)))
    return Street(poles=(), single_poles=tuple(poles), buildings=False)


def _shadowed(sky: SkyLog, journey: Journey, departure_s: float) -> SkyLog:
    """From the departure on, the rover tracks only what is clear at the nearest point and time."""
    rover, visibility = sky.rover, journey.visibility
    is_clear = np.ones_like(rover.tracked)
    columns = [
        visibility.satellites.index(name) if name in visibility.satellites else -1
        for name in rover.satellites
    ]
    for epoch, at_m in enumerate(journey.distance_m, int(rover.time_s.searchsorted(departure_s))):
        row = np.abs(visibility.time_s - rover.time_s[epoch]).argmin()
        point = np.abs(journey.route.distance_m - at_m).argmin()
        is_clear[epoch] = np.append(visibility.reception[row, point] == Reception.CLEAR, 0)[columns]
    arc = rover.arc + np.cumsum(~is_clear, axis=0)[..., None]
    rover = dataclasses.replace(rover, tracked=rover.tracked & is_clear, arc=arc)
    return dataclasses.replace(sky, rover=rover)
