"""Where a scan lies on a grid map, and how surely. All is in the map's frame."""

import math
from typing import NamedTuple

from cython_ext import grid_histogram as histogram
from cython_ext.grid_fit import fitted
from cython_ext.tuples import Covariance, Pair, Vector
from navcore.grid import doubt
from navcore.grid.belief import Belief, chosen_peak, leash
from navcore.grid.overlay import (
    ABOUT_UP,
    LEAST_CELLS,
    RANGE_M,
    Cells,
    Pose,
    Way,
    cells_of,
    set_down,
    thinned,
)
from navcore.grid.patches import Patch, Patches
from navcore.grid.tiles import GridMap
from navcore.grid.window import POWER, Offset, Surface, Window
from navcore.lidar.prediction import Knot
from navcore.measurements import LidarScan, Outcome

ROUGH_CELLS, FEW_CELLS, MANY_CELLS = 1200, 3000, 8000  # for each window in turn
LEAST_SEARCH_M, MOST_SEARCH_M = 4.0, 24.0  # even beyond the reach, a shifted map should show
FINE_SIDE = 16
HEADING_STEP_RAD, MOST_HEADING_STEPS = math.radians(2.0), 3
ROUGH_STEPS, FINAL_STEPS = 8, 4


class Method(NamedTuple):
    """The paper's Table II compares these."""

    finds_heading: bool = True
    weight: float | None = None  # intensity's share; None adapts it


class Prior(NamedTuple):
    position_m: Vector  # of the LiDAR
    knots: tuple[Knot, ...]
    reach_m: float  # it is no further off than this
    heading_reach_rad: float
    corrected_m: Pair | None = None  # from dead reckoning; None: unrelated to the prior before


class Match(NamedTuple):
    outcome: Outcome
    pose: Pose | None = None  # the best guess, which only the first two outcomes stand by
    covariance_m2: Covariance | None = None
    weight: float | None = None


class Matcher:
    def __init__(self, grid_map: GridMap, method: Method | None = None) -> None:
        self.patches = Patches(grid_map, RANGE_M + LEAST_SEARCH_M)
        self._method, self._belief = method or Method(), Belief()
        self._held: tuple[Way, ...] = () if self._method.finds_heading else (ABOUT_UP,)

    def match(self, scan: LidarScan, prior: Prior) -> Match:
        if len(cells := cells_of(scan, prior.knots)) < LEAST_CELLS:
            return Match(Outcome.FEW_POINTS)
        few, many = thinned(cells, FEW_CELLS), thinned(cells, MANY_CELLS)
        fine, coarse = self.patches.around(prior.position_m[:2])
        if not (start := set_down(coarse, few, prior.position_m)):
            return Match(Outcome.OFF_MAP)
        weight = self._method.weight if start.gain else 0.0
        is_adaptive = weight is None

        # The heading, by Lucas-Kanade from the best of a rough search.
        rough = self._rough_window(coarse, thinned(few, ROUGH_CELLS), start, prior, weight)
        tether = leash(rough, prior.reach_m)
        guess = rough.pose_at(chosen_peak(rough.likelihood(tether)))
        guess = fitted(fine, few, guess, rough.cue_weights, self._held, ROUGH_STEPS)

        # The histogram filter chooses a peak, at that heading.
        wide = Window(coarse, few, guess.nearest_to(start, coarse.cell_m), rough.side, weight)
        if is_adaptive and (peaks := wide.conflicting_peaks(tether)):
            if (weight := _weight_of_nearer(peaks, prior.reach_m / wide.cell_m)) is None:
                return Match(Outcome.CONFLICT, guess)
            wide.weight = weight
        peak = self._filtered_peak(wide, tether, prior)
        if max(map(abs, peak)) >= wide.side // 2 - 1:
            return Match(Outcome.EDGE, wide.pose_at(peak))

        # The likelihood alone measures it: on fine cells, and then between them.
        near = Window(fine, many, wide.pose_at(peak), FINE_SIDE, weight)
        near_peak = chosen_peak(near.likelihood(leash(near, doubt.NEAR_M)))
        mean, _ = histogram.moments(near.likelihood(), POWER, near_peak, 1)
        pose = fitted(fine, many, near.pose_at(mean), near.cue_weights, self._held, FINAL_STEPS)

        # What else would fit.
        rivals_m2 = doubt.of_rivals(wide, peak, prior.reach_m)
        covariance_m2 = doubt.of_peak(near, near_peak, pose, rivals_m2, is_adaptive)
        ridge = doubt.ridge(covariance_m2) or doubt.bend(fine, few, near, pose, self._held)
        outcome, covariance_m2 = doubt.judged(covariance_m2, ridge)
        return Match(outcome, pose, covariance_m2, near.weight)

    def _rough_window(
        self, patch: Patch, cells: Cells, start: Pose, prior: Prior, weight: float | None
    ) -> Window:
        """At the heading that fits best, of those within reach."""
        reach_m = min(max(prior.reach_m, LEAST_SEARCH_M), MOST_SEARCH_M)
        side = 8 * math.ceil(2.0 * reach_m / patch.cell_m / 8)
        steps = int(min(prior.heading_reach_rad / HEADING_STEP_RAD, MOST_HEADING_STEPS))
        turns = range(-steps, steps + 1) if self._method.finds_heading else (0,)
        poses = (start.turned(step * HEADING_STEP_RAD) for step in turns)
        return min((Window(patch, cells, p, side, weight) for p in poses), key=lambda w: w.misfit)

    def _filtered_peak(self, window: Window, tether: Surface, prior: Prior) -> Offset:
        if prior.corrected_m is None:
            self._belief.forget()
        east_m, north_m = prior.corrected_m or (0.0, 0.0)
        middle_m = (
            window.pose.east_m - prior.position_m[0] + east_m,
            window.pose.north_m - prior.position_m[1] + north_m,
        )
        return self._belief.update(window, window.likelihood(tether), middle_m)


def _weight_of_nearer(peaks: list[Offset], reach: float) -> float | None:
    """Of two cues that disagree, the one is believed whose peak alone is within reach."""
    by_intensity, by_altitude = (math.hypot(*peak) <= reach for peak in peaks)
    return float(by_intensity) if by_intensity != by_altitude else None
