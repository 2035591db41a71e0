"""The solution's errors at the truth's epochs."""

import math
from dataclasses import dataclass

import numpy as np

from drivers.errors import InputError
from hil.evaluation.arrays import Floats, Indices, Mask
from hil.evaluation.geodesy import along_cross_m, east_north_m, to_ecef_m
from hil.evaluation.run import Run
from hil.evaluation.truth import Truth

_SAME_TIME_S = 1e-5  # stamps are written to a microsecond


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """One entry for each truth epoch that the solution covers. Pairs are along, then cross."""

    run: Run
    truth: Truth
    tolerance_m: float
    epoch: Indices  # into the truth
    time_s: Floats
    error_m: Floats  # (2, n), magnitudes
    vertical_m: Floats  # NaN where either height is unknown
    level_m: Floats  # (2, n), the larger of the rows on either side
    ok: Mask  # the rows on both sides are

    @property
    def horizontal_m(self) -> Floats:
        horizontal_m: Floats = np.hypot(self.error_m[0], self.error_m[1])
        return horizontal_m

    @property
    def unbounded(self) -> Mask:
        """Shape (2, n): the error passes its level by more than the truth could be wrong."""
        return self.error_m > self.level_m + self.tolerance_m

    @property
    def hazardous(self) -> Mask:
        """Shape (2, n): the error passes the alert limit likewise, and the status is `ok`."""
        return self.ok & (self.error_m > self.run.limit_m + self.tolerance_m)


def compare(run: Run, truth: Truth, tolerance_m: float) -> Comparison:
    if not 0.0 <= tolerance_m < math.inf:
        raise InputError(f"The truth tolerance is {tolerance_m}. Give metres, zero or more.")
    _require_overlap(run, truth)
    epoch, before, after = _rows_around(run, truth.time_s)
    time_s, lat_deg, lon_deg = truth.time_s[epoch], truth.lat_deg[epoch], truth.lon_deg[epoch]
    step_s = run.time_s[after] - run.time_s[before]
    weight = (time_s - run.time_s[before]) / np.where(step_s > 0.0, step_s, np.inf)

    def between(values: Floats) -> Floats:
        return values[..., before] + weight * (values[..., after] - values[..., before])

    height_m = between(run.height_m)
    solution_ecef_m = between(to_ecef_m(run.lat_deg, run.lon_deg, run.height_m))
    # At the solution's height, so that a truth without heights serves as well.
    offset_ecef_m = solution_ecef_m - to_ecef_m(lat_deg, lon_deg, height_m)
    east_m, north_m = east_north_m(offset_ecef_m, lat_deg, lon_deg)
    turn_deg = (run.heading_deg[after] - run.heading_deg[before] + 180.0) % 360.0 - 180.0
    heading_deg = run.heading_deg[before] + weight * turn_deg
    return Comparison(
        run=run,
        truth=truth,
        tolerance_m=tolerance_m,
        epoch=epoch,
        time_s=time_s,
        error_m=along_cross_m(east_m, north_m, heading_deg),
        vertical_m=height_m - truth.height_m[epoch],
        level_m=np.maximum(run.level_m[:, before], run.level_m[:, after]),
        ok=run.ok[before] & run.ok[after],
    )


def _rows_around(run: Run, time_s: Floats) -> tuple[Indices, Indices, Indices]:
    """The covered times, and the row before and after each. On a row, both are that row."""
    before = np.searchsorted(run.time_s, time_s + _SAME_TIME_S, side="right") - 1
    after = np.searchsorted(run.time_s, time_s - _SAME_TIME_S)
    inside = np.flatnonzero((before >= 0) & (after < run.time_s.size))
    before, after = before[inside], after[inside]
    covered = run.comparable[before] & run.comparable[after]
    covered &= (before == after) | ~run.after_hole[after]
    return inside[covered], before[covered], after[covered]


def _require_overlap(run: Run, truth: Truth) -> None:
    if not run.time_s.size:
        raise InputError(f"{run.path}: no rows to compare. Replay a drive that has IMU data.")
    if truth.time_s[-1] < run.time_s[0] or run.time_s[-1] < truth.time_s[0]:
        raise InputError(
            f"{truth.path}: no overlap in time with the solution. The truth spans "
            f"{_span(truth.time_s)} and {run.path} spans {_span(run.time_s)}. "
            "Name this drive's truth, with time_s in GPS seconds since 1980."
        )


def _span(time_s: Floats) -> str:
    return f"{time_s[0]:.2f} to {time_s[-1]:.2f} s"
