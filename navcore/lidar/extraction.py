"""Poles out of one scan. docs/mathematics/poles.md derives the tests."""

import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from cython_ext.poles import find_uprights
from cython_ext.scalars import is_within
from navcore.lidar.axis import WIDEST_M, Axis, axis_of, detection_of, radius_of_m
from navcore.lidar.prediction import Knot, Prediction, Window, knot_now
from navcore.measurements import MAX_POINTS, LidarScan, PoleDetections
from navcore.settings import ExtractionSettings

if TYPE_CHECKING:
    from cython_ext.poles import Upright

# What a pole is.
TALLER_THAN_PEOPLE_M = 2.1
LEAST_SEEN_M = 0.6
LEAST_FILLED = 0.4
MOST_VEILED = 0.5  # beyond it, snow may have cut the outline out of a wall
MOST_LEAN_RAD = 0.15
STACKING = {
    "lowest_m": 0.3,  # clear of kerbs, grass and the foot's flare
    "overhead_m": TALLER_THAN_PEOPLE_M,
    "highest_m": 4.5,  # higher up, lamps bend and trees fork
    "side_m": 0.03,
    "depth_m": 0.08,
    "lean_rad": 0.06,
    "crown_m": 2.5,
    "least_slices": 3,
}
DOUBTS = {
    "beam_rad": 0.0006,
    "rough_m": 0.004,
    "rough_share": 0.04,
    "lean_rad": 0.03,
    "outlier_chi2": 9.0,
    "hidden_m": 0.2,
}

# The tests.
CLUTTER_DEPTH_M = 1.0  # over which clutter's returns spread, at least
SHAPES_PER_M2 = 1e4  # that the search can tell apart: 500 places, 5 radii, 4 leans
LEAST_KEPT = 0.8
SHAPE_SIGMAS = 2.33  # a round pole fails once in 100
FLATTER_CHI2 = 4.0  # a plane that fits better by this is a pier between windows, or a board
PLAINLY_ROUND_M = 0.12  # a thinner pole bulges too little, beside a real beam's blur, to tell

MAX_WINDOW_M = 1e6
SWEEP_TRAVEL_M = 4.0  # a point's range may differ by this from its range at the scan's time


def extract(
    scan: LidarScan, prediction: Prediction, settings: ExtractionSettings
) -> PoleDetections:
    """Every pole in the windows, once. Which of them is the mapped one is left to association."""
    poles = locate_poles(scan, prediction, settings)
    detections = (detection_of(pole, knot_now(prediction.knots)) for pole in poles)
    return PoleDetections(scan.time_s, tuple(each for each in detections if each.is_plausible()))


def locate_poles(
    scan: LidarScan, prediction: Prediction, settings: ExtractionSettings
) -> list[Axis]:
    """What `extract` finds, in level axes and with the radii."""
    windows = [each for each in prediction.windows if is_within(each[:3], MAX_WINDOW_M)]
    poles = []
    for upright in _uprights(scan, prediction.knots, windows, settings):
        if not (_stands_like_a_pole(upright) and _is_round(upright)):
            continue
        around = _windows_around(upright, windows)
        if around and _is_no_clutter(upright, around, settings.false_alarm):
            poles.append(axis_of(upright, around, prediction.velocity_sigma_mps))
    return _once_each(poles)


def evidence(log_density: float, kept: int, returns: int) -> float:
    """The log likelihood ratio of a surface, on which `kept` of the returns lie, against clutter.

    Clutter reaches a value t with a probability of at most exp(-t), whichever returns are kept.
    """
    subsets = math.lgamma(returns + 1) - math.lgamma(kept + 1) - math.lgamma(returns - kept + 1)
    strays = returns - kept
    choices = subsets + math.log((strays + 1) * (strays + 2))  # the inverses of these sum to 1
    return log_density + kept * math.log(CLUTTER_DEPTH_M) - choices


def _uprights(
    scan: LidarScan, knots: Sequence[Knot], windows: Sequence[Window], settings: ExtractionSettings
) -> "list[Upright]":
    shape, intensity, offset_s = scan.xyz_m.shape, scan.intensity, scan.offset_s
    fits = all(each is None or each.shape == shape[:1] for each in (intensity, offset_s))
    if not (knots and windows and fits and shape[1:] == (3,) and shape[0] <= MAX_POINTS):
        return []
    with np.errstate(all="ignore"):  # what does not fit a float32 is passed over as infinite
        xyz_m = np.ascontiguousarray(scan.xyz_m, np.float32)
        offset_s = None if offset_s is None else np.ascontiguousarray(offset_s, np.float32)
        intensity = None if intensity is None else np.ascontiguousarray(intensity, np.uint8)
    farthest_m = max(math.hypot(each.east_m, each.north_m) + each.reach_m for each in windows)
    cuts = {
        "least_intensity": settings.least_intensity,
        "jump_m": 3.0 * math.sqrt(2.0) * settings.point_sigma_m,
        "jump_steps": 1.5,
        "widest_m": WIDEST_M,
        "farthest_m": farthest_m + SWEEP_TRAVEL_M,
        "neighbour_m": 1.0,
    }
    return find_uprights(
        xyz_m,
        intensity,
        offset_s,
        np.array([knot.row for knot in knots], float),
        np.array([(each.east_m, each.north_m, each.reach_m + WIDEST_M) for each in windows], float),
        cuts,
        STACKING | {"clutter_m": CLUTTER_DEPTH_M},
        DOUBTS | {"point_m": settings.point_sigma_m, "most_point_m": 2.0 * settings.point_sigma_m},
    )


def _stands_like_a_pole(upright: "Upright") -> bool:
    return (
        (upright["height_m"] >= TALLER_THAN_PEOPLE_M or upright["leaves_view"])
        and upright["seen_m"] >= LEAST_SEEN_M
        and upright["filled"] >= LEAST_FILLED
        and upright["veiled"] <= MOST_VEILED
        and upright["circle"]["lean_rad"] <= MOST_LEAN_RAD
    )


def _is_round(upright: "Upright") -> bool:
    circle = upright["circle"]
    spread = 2.0 / (9.0 * circle["shape_freedom"])  # Wilson and Hilferty's chi-square quantile
    limit = circle["shape_freedom"] * (1.0 - spread + SHAPE_SIGMAS * math.sqrt(spread)) ** 3
    if radius_of_m(upright) >= PLAINLY_ROUND_M:
        limit = min(limit, circle["flat_chi2"] + FLATTER_CHI2)
    return circle["shape_chi2"] <= limit and circle["kept"] >= LEAST_KEPT * upright["points"]


def _windows_around(upright: "Upright", windows: Iterable[Window]) -> list[Window]:
    east_m, north_m, radius_m = upright["east_m"], upright["north_m"], radius_of_m(upright)
    return [
        each
        for each in windows
        if math.hypot(each.east_m - east_m, each.north_m - north_m) <= each.reach_m + radius_m
    ]


def _is_no_clutter(upright: "Upright", around: Iterable[Window], false_alarm: float) -> bool:
    """The Neyman-Pearson test, with the false alarms shared among all that a window could hold."""
    reach_m = min(each.reach_m for each in around)
    trials = max(SHAPES_PER_M2 * math.pi * reach_m * reach_m, SHAPES_PER_M2)
    circle = upright["circle"]
    found = evidence(circle["log_density"], circle["kept"], upright["nearby"])
    return found >= math.log(trials / false_alarm)


def _once_each(poles: Iterable[Axis]) -> list[Axis]:
    """A sign or a passer-by can cut a pole in two. The part overhead, or else the surer, counts."""
    kept: list[Axis] = []
    for pole in sorted(poles, key=lambda p: (not p.is_overhead, p.along_m2 + p.across_m2)):
        if all(math.dist(pole[:2], each[:2]) > pole.radius_m + each.radius_m for each in kept):
            kept.append(pole)
    return kept
