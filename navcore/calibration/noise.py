"""The white noise that an IMU shows on its vehicle: that under which its coasts are likeliest."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from cython_ext.state import Index
from navcore.aiding.aid import widen_axes
from navcore.aiding.gnss.errors import observe_position
from navcore.calibration.drive import Drive
from navcore.calibration.quantities import Quantity, vector_at
from navcore.calibration.series import Floats
from navcore.calibration.stretches import Samples, Stretch, thinned
from navcore.calibration.survey import started_filter
from navcore.measurements import Fix
from navcore.settings import Settings

COAST_S, SETTLING_S = 1.9, 10.0
LEAST_COASTS, MOST_STRETCHES = 15, 8
LEAST_FIXED_SHARE = 0.9  # where a receiver often loses its fix, it is often wrong too
FREEDOM = 5.0  # of Student's t, so that wrong fixes and potholes weigh little
WRONG_NIS = 100.0
# The search is on a grid, in steps of this factor from the model's own figures.
RUNG, LOWEST_RUNG, HIGHEST_RUNG = 2.0**0.5, -4, 24
TWO_SIGMAS = 2.0  # as a drop of the log-likelihood


class Density(NamedTuple):
    """As shares of the model's figure."""

    found: float
    sigma: float
    proven: float  # two sigmas lower. 0 if the fixes are too coarse to show so little noise
    shaking: float  # what `vibration_share` already adds


def fit_noise(
    drive: Drive, stretches: list[Stretch], settings: Settings, setup: Floats
) -> tuple[Density, Density] | None:
    """Of the accelerometers and of the gyros. None without enough RTK fixes.

    Wrong fixes can only add to what a stretch shows, so the least of all is what is proven.
    """
    open_sky = [each for each in stretches if _fixed_share(each) >= LEAST_FIXED_SHARE]
    spread = open_sky[:: len(open_sky) // MOST_STRETCHES + 1]
    if not (fits := [f for each in spread if (f := _fitted(drive, each, settings, setup))]):
        return None
    acc, gyro = (
        sorted(axis)[(len(axis) - 1) // 2]._replace(proven=min(each.proven for each in axis))
        for axis in zip(*fits, strict=True)
    )
    return acc, gyro


def _fixed_share(stretch: Stretch) -> float:
    return sum(fix.fix == Fix.FIXED for fix in stretch.fixes) / len(stretch.fixes)


def _fitted(
    drive: Drive, stretch: Stretch, settings: Settings, setup: Floats
) -> tuple[Density, Density] | None:
    model = settings.imu.figures

    @cache
    def terms(rungs: tuple[int, int]) -> list[float]:
        acc, gyro = (RUNG**rung for rung in rungs)
        figures = replace(
            model,
            velocity_random_walk_mps_per_sqrt_h=acc * model.velocity_random_walk_mps_per_sqrt_h,
            angle_random_walk_deg_per_sqrt_h=gyro * model.angle_random_walk_deg_per_sqrt_h,
        )
        tried = replace(settings, imu=replace(settings.imu, model=figures, vibration_share=0.0))
        return _coasts(drive, stretch, tried, setup)

    def likelihood(rungs: tuple[int, int]) -> float:
        is_inside = all(LOWEST_RUNG <= rung <= HIGHEST_RUNG for rung in rungs)
        return sum(terms(rungs)) if is_inside else -math.inf

    def density(axis: int, samples: Floats, figure: float) -> Density:
        def edge(step: int) -> int:
            rungs = list(best)
            while likelihood((rungs[0], rungs[1])) > likelihood(best) - TWO_SIGMAS:
                rungs[axis] += step
            return rungs[axis]

        found, high = RUNG ** best[axis], RUNG ** (edge(1) - 0.5)
        low = 0.0 if edge(-1) < LOWEST_RUNG else RUNG ** (edge(-1) + 0.5)
        shaking = math.sqrt(settings.imu.vibration_share * _roughness(drive.imu_time_s, samples))
        return Density(found, max(high - found, found - low) / 2, low, shaking / figure)

    best = (0, 0)
    if len(terms(best)) < LEAST_COASTS:
        return None
    for stride in (3, 1):
        before = None
        while best != before:
            before = acc, gyro = best
            steps = ((0, 0), (stride, 0), (-stride, 0), (0, stride), (0, -stride))
            best = max(((acc + a, gyro + g) for a, g in steps), key=likelihood)
    return (
        density(0, drive.acc_mps2, model.acc_noise),
        density(1, drive.gyro_radps, model.gyro_noise),
    )


def _coasts(drive: Drive, stretch: Stretch, settings: Settings, setup: Floats) -> list[float]:
    """The log-likelihood of each fix that ends a coast. Nothing else aids the filter."""
    ekf, arm_m = started_filter(stretch, settings), vector_at(setup, Quantity.ANTENNA)
    samples = Samples(drive, setup[Quantity.IMU_OFFSET], stretch.span_s)
    fixed = [fix for fix in stretch.fixes if fix.fix == Fix.FIXED]
    settling = [fix for fix in fixed if fix.time_s < fixed[0].time_s + SETTLING_S]
    terms = []
    for fix in (*settling, *thinned(fixed[len(settling) :], COAST_S)):
        samples.advance(ekf, fix.time_s)
        seen = observe_position(ekf, fix, settings.gnss, arm_m)
        if not ekf.fuse(seen, WRONG_NIS):
            miss_m = math.hypot(*seen.innovation)
            widen_axes(ekf, Index.POSITION, miss_m)
            widen_axes(ekf, Index.VELOCITY, miss_m / COAST_S)
            ekf.fuse(observe_position(ekf, fix, settings.gnss, arm_m))
        spread = seen.log_likelihood + seen.nis / 2
        terms.append(spread - (FREEDOM + 3) / 2 * math.log1p(seen.nis / FREEDOM))
    return [term if math.isfinite(term) else -WRONG_NIS for term in terms[len(settling) :]]


def _roughness(time_s: Floats, samples: Floats) -> float:
    """The squared density that the scatter of successive samples implies, as the filter has it."""
    return float(np.mean(np.diff(samples, axis=0) ** 2) * np.median(np.diff(time_s)) / 2)
