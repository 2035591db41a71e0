"""What is believed of a receiver's fix."""

import math

from cython_ext import models
from cython_ext.filter import Filter
from cython_ext.state import Index
from cython_ext.update import Observation
from navcore.measurements import Fix, GnssFix, Vector
from navcore.settings import GnssSettings

# Receivers understate their errors. These are the least horizontal sigmas that are believed.
LEAST_SIGMA_M = {Fix.FLOAT: 0.5, Fix.DGPS: 1.0, Fix.SINGLE: 2.0}
VERTICAL_FACTOR = 2.0
# Most of a fix's error lasts, so it is a state. These shares of sigma have squares that sum to 1.
LASTING_SHARE, WHITE_SHARE = 0.8, 0.6
LASTING_TIME_CONSTANT_S = 60.0


def place_of(fix: GnssFix) -> Vector:
    return math.radians(fix.lat_deg), math.radians(fix.lon_deg), fix.height_m


def believed_sigma_m(fix: GnssFix, settings: GnssSettings) -> Vector:
    least_m = LEAST_SIGMA_M.get(fix.fix, settings.fixed_sigma_m)
    east_m, north_m, up_m = (0.0, 0.0, 0.0) if fix.sigma_enu_m is None else fix.sigma_enu_m
    return max(east_m, least_m), max(north_m, least_m), max(up_m, VERTICAL_FACTOR * least_m)


def start_lasting_errors(ekf: Filter) -> None:
    """RTK fixes have their own three states: their error is unrelated to that of the others."""
    for axis in range(3):
        for first in (Index.FIXED_ERROR, Index.UNFIXED_ERROR):
            ekf.reset(first + axis, 1.0, time_constant_s=LASTING_TIME_CONSTANT_S)


def observe_position(
    ekf: Filter, fix: GnssFix, settings: GnssSettings, arm_m: Vector | None = None
) -> Observation:
    east_m, north_m, up_m = believed_sigma_m(fix, settings)
    return models.antenna_position(
        ekf,
        place_of(fix),
        arm_m or settings.lever_arm_m,
        (WHITE_SHARE * east_m, WHITE_SHARE * north_m, WHITE_SHARE * up_m),
        (LASTING_SHARE * east_m, LASTING_SHARE * north_m, LASTING_SHARE * up_m),
        Index.FIXED_ERROR if fix.fix == Fix.FIXED else Index.UNFIXED_ERROR,
    )
