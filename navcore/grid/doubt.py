"""A match's covariance, and whether there is a way in which it says nothing."""

import math

import numpy as np

from cython_ext.grid_fit import fitted
from cython_ext.tuples import Covariance, Pair
from navcore.grid.belief import leash
from navcore.grid.overlay import Cells, Pose, Way
from navcore.grid.patches import Patch
from navcore.grid.window import Offset, Window
from navcore.lidar.ellipses import outer, principal_axes, summed
from navcore.measurements import Outcome

NEAR_M = 0.75  # of a peak: what the fine window is sure to cover
LEAST_SIGMA_M = 0.02  # for the cells' size, and the views that differ
SHARP_M = 0.25  # a larger sigma is mostly the window's, and so is the mean: the prior again
UNKNOWN_M = 100.0
PROBE_NATS, PROBE_STEPS, PROBE_SIDE = 3.0, 3, 8
BROAD_POWER = 0.1  # shows which way even a sharp peak is weakest


def of_rivals(window: Window, peak: Offset, reach_m: float) -> Covariance:
    """Those beyond the fine window. If the peak is within the prior's reach, so must they be."""
    nats, from_peak_m = window.doubted(peak), window.distances_m(peak)
    is_rival = from_peak_m > NEAR_M
    if math.hypot(*peak) * window.cell_m <= reach_m:
        is_rival &= window.distances_m((0.0, 0.0)) <= reach_m
    nats[~is_rival & (from_peak_m > 0.0)] = np.inf
    return window.covariance_m2(nats, window.pose_at(peak))


def of_peak(
    window: Window, peak: Offset, pose: Pose, rivals_m2: Covariance, has_both_cues: bool
) -> Covariance:
    parts = [window.covariance_m2(window.doubted(peak), pose), rivals_m2]
    if has_both_cues and (peaks := window.conflicting_peaks(leash(window, NEAR_M))):
        east_m, north_m = np.subtract(peaks[0], peaks[1]) * window.cell_m
        parts.append(outer((float(east_m), float(north_m))))
    return summed(*parts, (LEAST_SIGMA_M**2, 0.0, LEAST_SIGMA_M**2))


def ridge(covariance_m2: Covariance) -> Pair | None:
    (long_m, _), way = principal_axes(covariance_m2)
    return None if long_m <= SHARP_M else way


def bend(
    patch: Patch, cells: Cells, near: Window, pose: Pose, held: tuple[Way, ...]
) -> Pair | None:
    """On a smooth bend another place fits as well at another heading, which no window shows.

    So the scan is pushed each way along the peak's weakest axis, and fitted again in all else.
    """
    _, (east, north) = principal_axes(near.covariance_m2(near.likelihood(), pose, BROAD_POWER))
    own = Window(patch, cells, pose, PROBE_SIDE, near.weight)
    held = (*held, (east, north, 0.0, 0.0, 0.0, 0.0))
    for step_m in (-NEAR_M, NEAR_M):
        pushed = pose.moved(step_m * east, step_m * north)
        pushed = fitted(patch, cells, pushed, near.cue_weights, held, PROBE_STEPS)
        if not own.margin_over(Window(patch, cells, pushed, PROBE_SIDE, near.weight)) >= PROBE_NATS:
            return east, north
    return None


def judged(covariance_m2: Covariance, ridge: Pair | None) -> tuple[Outcome, Covariance]:
    if not ridge:
        return Outcome.MATCHED, covariance_m2
    long_m2 = summed(covariance_m2, outer((UNKNOWN_M * ridge[0], UNKNOWN_M * ridge[1])))
    (_, short_m), _ = principal_axes(long_m2)
    return (Outcome.ONE_AXIS, long_m2) if short_m <= SHARP_M else (Outcome.AMBIGUOUS, covariance_m2)
