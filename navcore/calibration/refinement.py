"""Gauss-Newton over the stretches' surveys, with sigmas that own up to their weaknesses."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from navcore.calibration.drive import Drive
from navcore.calibration.errors import CalibrationError
from navcore.calibration.matching import DRIVE_AGAIN
from navcore.calibration.quantities import Quantity, doubts
from navcore.calibration.series import Floats
from navcore.calibration.stretches import Stretch
from navcore.calibration.survey import Surveyed, survey
from navcore.settings import Settings

PRIOR = doubts(imu_s=1.0, wheels_s=1.0, scale=0.1, mount_deg=10.0, arm_m=2.0)
# What each pass lets its filters stray from the last one's result. Less keeps them linear.
FIRST_STEP = doubts(imu_s=0.2, wheels_s=0.3, scale=0.03, mount_deg=4.0, arm_m=0.7)
LATER_STEP = doubts(imu_s=0.03, wheels_s=0.1, scale=0.01, mount_deg=1.0, arm_m=0.2)
MOST_PASSES, SETTLED_SIGMAS = 6, 0.5
UNSETTLED_STEPS = 3.0  # that a value which still moves is taken to have left
# With a larger sigma, the drive does not show a quantity.
SHOWN = doubts(imu_s=math.inf, wheels_s=0.5, scale=0.05, mount_deg=math.inf, arm_m=0.15)
UNMEASURED = doubts(imu_s=0.0, wheels_s=0.3, scale=0.02, mount_deg=0.0, arm_m=1.0)
MOST_FALSE_SHARE = 0.2
LEAST_FOR_SCATTER, UNCHECKED_FACTOR = 4, 1.5


class Refined(NamedTuple):
    setup: Floats
    sigma: Floats
    is_shown: NDArray[np.bool_]  # the others keep their rough values
    likeliest: Floats  # with those too
    surveys: list[Surveyed]
    step: Floats  # from the set-up that these were made with


def refine(drive: Drive, stretches: list[Stretch], settings: Settings, rough: Floats) -> Refined:
    setup, step = rough, 0.0 * rough
    for count in range(MOST_PASSES):
        setup = setup + step
        surveys = _surveyed(drive, stretches, settings, setup, LATER_STEP if count else FIRST_STEP)
        information, pull = _summed(surveys, rough - setup)
        step = np.linalg.solve(information, pull)
        if is_settled := count > 0 and (abs(step) < SETTLED_SIGMAS * _sigma(information)).all():
            break

    # Gyro noise passes for a rocking vehicle, and so seems to show a height, which it draws
    # toward zero. Doubling the noise tells how much of what is known of each arm is of that kind.
    shaken = _surveyed(_shaken(drive, settings), stretches, settings, setup, LATER_STEP)
    false_share = (_sigma(information) / _sigma(_summed(shaken, step)[0])) ** 2 - 1.0
    false_share[: Quantity.ANTENNA] = 0.0
    factor = UNCHECKED_FACTOR if len(surveys) < LEAST_FOR_SCATTER else 1.0
    is_shown = (factor * _sigma(information) <= SHOWN) & (false_share <= MOST_FALSE_SHARE)

    likeliest, unsettled = setup + step, 0.0 * step if is_settled else UNSETTLED_STEPS * step
    shown, held = np.flatnonzero(is_shown), np.flatnonzero(~is_shown)
    covariance = np.linalg.inv(information[np.ix_(shown, shown)])
    by_held = covariance @ information[np.ix_(shown, held)]
    step[held] = (rough - setup)[held]
    step[shown] = covariance @ pull[shown] - by_held @ step[held]
    sigma = np.full(Quantity.COUNT, math.inf)
    sigma[shown] = np.sqrt(
        np.maximum(factor**2 * covariance.diagonal(), _scatter(surveys, shown, covariance, step))
        + unsettled[shown] ** 2
        + by_held**2 @ UNMEASURED[held] ** 2
        + (np.maximum(false_share, 0.0) * (setup + step))[shown] ** 2
    )
    return Refined(setup + step, sigma, is_shown, likeliest, surveys, step)


def clock_drift(refined: Refined) -> tuple[float, float]:
    """How fast the IMU's offset grows from stretch to stretch, in s/s, and the sigma of that."""
    at, surveys = Quantity.IMU_OFFSET, refined.surveys
    if len(surveys) < LEAST_FOR_SCATTER:
        return 0.0, math.inf
    weights = np.array([max(s.information[at, at], 1.0) for s in surveys])
    offsets_s = np.array([_residual(s, refined.step)[at] for s in surveys]) / weights
    elapsed_s = np.array([s.time_s - surveys[0].time_s for s in surveys])
    (drift, _), covariance = np.polyfit(elapsed_s, offsets_s, 1, w=np.sqrt(weights), cov=True)
    return float(drift), math.sqrt(covariance[0, 0])


def _surveyed(
    drive: Drive, stretches: list[Stretch], settings: Settings, setup: Floats, doubt: Floats
) -> list[Surveyed]:
    found = [s for each in stretches if (s := survey(drive, each, settings, setup, doubt))]
    if not found:
        raise CalibrationError(f"the filter cannot follow the fixes. {DRIVE_AGAIN}.")
    return found


def _summed(surveys: list[Surveyed], to_prior: Floats) -> tuple[Floats, Floats]:
    return (
        np.diag(PRIOR**-2) + sum(s.information for s in surveys),
        to_prior / PRIOR**2 + sum(s.pull for s in surveys),
    )


def _sigma(information: Floats) -> Floats:
    return np.linalg.inv(information).diagonal() ** 0.5


def _residual(surveyed: Surveyed, step: Floats) -> Floats:
    return np.asarray(surveyed.pull - surveyed.information @ step)


def _scatter(
    surveys: list[Surveyed], shown: NDArray[np.intp], covariance: Floats, step: Floats
) -> Floats:
    """The variances that the stretches' disagreement shows, whatever the filter believes."""
    moves = np.array([_residual(s, step)[shown] for s in surveys]) @ covariance
    return np.asarray(np.sum(moves**2, axis=0) * len(surveys) / max(len(surveys) - 1, 1))


def _shaken(drive: Drive, settings: Settings) -> Drive:
    """With as much gyro noise again as the filter takes there to be."""
    rates_radps, imu = drive.gyro_radps, settings.imu
    white = imu.figures.gyro_noise**2 / np.median(np.diff(drive.imu_time_s))
    rough = imu.vibration_share * np.diff(rates_radps, axis=0, prepend=rates_radps[:1]) ** 2 / 2
    noise_radps = np.random.default_rng(0).normal(0.0, np.sqrt(white + rough))
    return drive._replace(gyro_radps=rates_radps + noise_radps)
