"""The start of a trip under an open sky: how soon the position and the yaw are known."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from msgspec.structs import replace

from cython_ext.state import Index
from navcore.measurements import Direction
from navcore.planning.forecast import Inertial, settings_for
from navcore.planning.motion import EPOCH_S, Leg, along_legs, epochs_of
from navcore.planning.passage import open_sky, passage
from navcore.planning.sensors import SensorSet
from navcore.planning.sky import Sky
from navcore.planning.streets import everywhere, straight
from navcore.planning.visibility import Reception
from navcore.settings import GnssSettings, IntegritySettings

INITIALISED_M, ALIGNED_DEG = 0.02, 0.1  # the papers' aims
LONGEST_WAIT_S, PARKED_S = 7200.0, 60.0

_AWAY, _HALT = Leg(4.0, 4.0), Leg(4.0, 0.0)
_ROLL_ON, _STOP_SIGN = Leg(4.0, 4.0), Leg(2.0, 0.0)
PATHS = {
    "parked": [Leg(30.0, 0.0)],
    "straight": [Leg(10.0, 10.0), Leg(20.0, 10.0)],
    "z": [
        *(_AWAY, _ROLL_ON, _HALT, _STOP_SIGN),
        *(Leg(6.0, 4.0, 90.0), _ROLL_ON, _HALT, _STOP_SIGN),
        *(Leg(6.0, 4.0, -90.0), _ROLL_ON),
    ],
}


def initialisation_s(
    sky: Sky, sensors: SensorSet, at_s: float, is_float: bool, sigma_m: float = INITIALISED_M
) -> float | None:
    """Parked from a cold start, until sigma is this small east and north; None if too long.

    `is_float` is the papers' case: no integer is fixed, and the base's position has no error.
    """
    gnss = GnssSettings(fixed_sigma_m=1e-6) if is_float else GnssSettings()
    legs = [Leg(LONGEST_WAIT_S, 0.0)]
    for epoch, vehicle in enumerate(_driven(sky, sensors, at_s, legs, gnss, not is_float), 1):
        if max(vehicle.ekf.sigma(0), vehicle.ekf.sigma(1)) <= sigma_m:
            return epoch * EPOCH_S
    return None


def yaw_sigmas_deg(sky: Sky, sensors: SensorSet, at_s: float, path: Sequence[Leg]) -> list[float]:
    """As it sets off after a minute parked with its integers known, and each half second after."""
    legs = [Leg(PARKED_S, 0.0), *path]
    vehicles = _driven(sky, sensors, at_s, legs, GnssSettings(), are_fixed=True)
    sigmas_deg = [math.degrees(vehicle.ekf.sigma(Index.ATTITUDE + 2)) for vehicle in vehicles]
    return sigmas_deg[round(PARKED_S / EPOCH_S) - 1 :]


def aligned_s(sigmas_deg: Sequence[float]) -> float | None:
    aligned = (epoch for epoch, sigma_deg in enumerate(sigmas_deg) if sigma_deg <= ALIGNED_DEG)
    return next((epoch * EPOCH_S for epoch in aligned), None)


def _driven(
    sky: Sky,
    sensors: SensorSet,
    at_s: float,
    legs: Sequence[Leg],
    gnss: GnssSettings,
    validates: bool = True,
    are_fixed: bool = False,
) -> Iterator[Inertial]:
    """The one vehicle, after each epoch."""
    route = straight(0.0)
    visibility = everywhere(Reception.CLEAR, route, sky)
    rest, *epochs = epochs_of(along_legs(legs), route.origin, standing_gear=Direction.PARK)
    settings = replace(settings_for(sensors, IntegritySettings(), 0.0), gnss=gnss)
    vehicle = Inertial.at_rest(settings, sensors, rest)
    vehicle.carrier.validates = validates
    vehicle.carrier.begin(vehicle.ekf, open_sky(visibility, sensors, at_s), are_fixed)
    skies = passage(visibility, sensors, at_s, np.zeros(len(epochs), dtype=np.intp))
    for epoch, satellites in zip(epochs, skies, strict=True):
        vehicle.step(epoch, satellites)
        yield vehicle
