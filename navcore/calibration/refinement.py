"""Gauss-Newton over the stretches' surveys, and which quantities they really show."""

import math
from typing import NamedTuple

import numpy as np

from navcore.calibration.drive import Drive
from navcore.calibration.equations import Equations, Mask
from navcore.calibration.errors import CalibrationError
from navcore.calibration.findings import AGREEING_SIGMAS
from navcore.calibration.matching import DRIVE_AGAIN
from navcore.calibration.quantities import Quantity, doubts
from navcore.calibration.series import Floats
from navcore.calibration.stretches import Stretch
from navcore.calibration.survey import survey
from navcore.settings import Settings

HEIGHTS = np.isin(range(Quantity.COUNT), (Quantity.ANTENNA + 2, Quantity.AXLE + 2))
PROBE_M, MOST_FALSE_SHARE = 0.5, 0.25
# What a pass lets its filters stray from the last one's result. Less keeps them linear.
FIRST_STEP, LATER_STEP = (
    np.where(HEIGHTS, PROBE_M, each)
    for each in (
        doubts(imu_s=0.2, wheels_s=0.3, scale=0.03, mount_deg=4.0, arm_m=0.7),
        doubts(imu_s=0.03, wheels_s=0.1, scale=0.01, mount_deg=1.0, arm_m=0.2),
    )
)
MOST_PASSES, SETTLED_SIGMAS = 6, 0.5
UNSETTLED_STEPS = 3.0  # that a value which still moves is taken to have left
# Up to the first sigma a drive shows a quantity. Up to the second it can still deny the given one.
SHARP_M = 0.15
SHOWN = doubts(imu_s=math.inf, wheels_s=0.5, scale=0.05, mount_deg=math.inf, arm_m=SHARP_M)
DENYING = np.maximum(SHOWN, doubts(imu_s=0.0, wheels_s=0.0, scale=0.0, mount_deg=0.0, arm_m=0.5))


class Refined(NamedTuple):
    setup: Floats
    sigma: Floats
    is_shown: Mask  # the others keep their rough values
    likeliest: Floats  # with only the heights kept so
    equations: Equations


def refine(drive: Drive, stretches: list[Stretch], settings: Settings, rough: Floats) -> Refined:
    def surveyed(setup: Floats, doubt: Floats = LATER_STEP, drive: Drive = drive) -> Equations:
        found = [s for each in stretches if (s := survey(drive, each, settings, setup, doubt))]
        if not found:
            raise CalibrationError(f"the filter cannot follow the fixes. {DRIVE_AGAIN}.")
        return Equations(found, setup, rough)

    def settled(equations: Equations, free: Mask) -> tuple[Equations, Floats]:
        for _ in range(MOST_PASSES - 1):
            equations = surveyed(equations.solved(free))
            step = equations.solved(free) - equations.setup
            if (abs(step) <= SETTLED_SIGMAS * equations.believed_sigma())[free].all():
                return equations, 0.0 * step
        return equations, UNSETTLED_STEPS * step

    equations, unsettled = settled(surveyed(rough, FIRST_STEP), ~HEIGHTS)
    false_share = _false_share(
        equations,
        moved=surveyed(equations.setup + PROBE_M * HEIGHTS),
        shaken=surveyed(equations.setup, drive=_shaken(drive, settings)),
    )
    free = ~HEIGHTS | ((false_share <= MOST_FALSE_SHARE) & (equations.believed_sigma() <= SHOWN))
    if free[HEIGHTS].any():
        equations, unsettled = settled(equations, free)

    likeliest, sigma = equations.solved(free), equations.believed_sigma(free)
    denies = abs(likeliest - rough) > AGREEING_SIGMAS * equations.sigma(free)
    is_shown = free & (sigma <= np.where(denies, DENYING, SHOWN))
    setup = equations.solved(is_shown)
    sigma = np.hypot(equations.sigma(is_shown), np.hypot(unsettled, false_share * setup))
    return Refined(setup, sigma, is_shown, likeliest, equations)


def _false_share(equations: Equations, moved: Equations, shaken: Equations) -> Floats:
    """Of what seems known of each height. Only a vehicle that rocks shows a height.

    The filter's own corrections pass for rocking, and confirm whatever height it was given. So does
    gyro noise, which draws a height toward zero.
    """
    by_corrections = abs(moved.solved() - equations.solved()) / PROBE_M
    by_noise = (equations.believed_sigma() / shaken.believed_sigma()) ** 2 - 1.0
    return np.where(HEIGHTS, np.maximum(by_corrections, by_noise), 0.0)


def _shaken(drive: Drive, settings: Settings) -> Drive:
    """With as much gyro noise again as the filter takes there to be."""
    rates_radps, imu = drive.gyro_radps, settings.imu
    white = imu.figures.gyro_noise**2 / np.median(np.diff(drive.imu_time_s))
    rough = imu.vibration_share * np.diff(rates_radps, axis=0, prepend=rates_radps[:1]) ** 2 / 2
    noise_radps = np.random.default_rng(0).normal(0.0, np.sqrt(white + rough))
    return drive._replace(gyro_radps=rates_radps + noise_radps)
