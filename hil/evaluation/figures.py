"""From errors to the figures that judge a run. A share runs from 0 to 1; None is unknown."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Literal, SupportsFloat

import numpy as np
from msgspec import Struct

from hil.evaluation import outages
from hil.evaluation.arrays import Floats, Indices, Mask, share
from hil.evaluation.comparison import Comparison, compare
from hil.evaluation.run import read_run
from hil.evaluation.truth import read_truth
from hil.withholding import Withholding
from navcore.integrity.limits import Limits

TRUTH_TOLERANCE_M = 0.03  # an RTK truth is itself good to a few centimetres
CHECK_REACH_S = 0.5  # a truth epoch speaks for the rows this near
_SAME_HAZARD_S = 2.0
_SAME_HAZARD_UNSEEN_S = 30.0  # with no epoch in between to show that it had ended
_LEVEL_RESOLUTION_M = 1e-5


class Figures(Struct, frozen=True, kw_only=True):
    """Accuracy and bounding over a set of truth epochs."""

    epochs: int  # compared
    coverage: float | None  # compared, of the truth's epochs
    availability: float | None  # `ok`, of those compared
    horizontal_rms_m: float | None
    horizontal_p95_m: float | None
    horizontal_max_m: float | None
    vertical_rms_m: float | None
    median_level_m: float | None  # of the larger axis
    worst_error_over_level: float | None  # with no tolerance taken off
    unbounded_epochs: int
    unbounded_share: float | None
    hazardous_epochs: int


class Hazard(Struct, frozen=True, kw_only=True):
    """Hazardous epochs that lie close in time. The rest describes the worst of them."""

    start_s: float
    end_s: float
    epochs: int
    lat_deg: float  # where the vehicle really was
    lon_deg: float
    axis: Literal["along", "cross"]
    error_m: float
    level_m: float | None


class Evaluation(Struct, frozen=True, kw_only=True):
    """Everything that `navcore evaluate` reports."""

    limits: Limits
    truth_tolerance_m: float
    truth_rows_dropped: int
    solution_cut_off: bool  # its last row was, and is left out
    availability: float | None  # `ok`, of the aligned rows
    ok_checked: float | None  # near a compared epoch, of the `ok` rows
    missed_alerts: int  # rows
    overall: Figures
    withheld_gnss: Withholding | None
    outage: Figures | None
    aided: Figures | None
    hazards: tuple[Hazard, ...]  # worst first


def evaluate(
    folder: Path, truth_file: Path, truth_tolerance_m: float = TRUTH_TOLERANCE_M
) -> Evaluation:
    """Compare a results folder with the truth. A fault in either raises InputError."""
    return summarise(compare(read_run(folder), read_truth(truth_file), truth_tolerance_m))


def summarise(comparison: Comparison) -> Evaluation:
    run, truth_s = comparison.run, comparison.truth.time_s
    outage = aided = None
    if withholding := run.summary.withheld_gnss:
        # In an outage's last tick the next row may already hold a fix.
        outage = _figures(comparison, outages.in_outage(withholding, truth_s, run.tick_s))
        aided = _figures(comparison, outages.aided(withholding, truth_s))
    return Evaluation(
        limits=run.summary.limits,
        truth_tolerance_m=float(comparison.tolerance_m),
        truth_rows_dropped=comparison.truth.rows_dropped,
        solution_cut_off=run.is_cut_off,
        availability=run.availability,
        ok_checked=_ok_checked(comparison),
        missed_alerts=int(run.missed_alert.sum()),
        overall=_figures(comparison, np.ones(truth_s.size, dtype=bool)),
        withheld_gnss=withholding,
        outage=outage,
        aided=aided,
        hazards=_hazards(comparison),
    )


def _figures(comparison: Comparison, of_truth: Mask) -> Figures:
    chosen = of_truth[comparison.epoch]
    epochs = int(chosen.sum())
    horizontal_m, vertical_m = comparison.horizontal_m[chosen], comparison.vertical_m[chosen]
    level_m = comparison.level_m[:, chosen]
    ratio = comparison.error_m[:, chosen] / np.maximum(level_m, _LEVEL_RESOLUTION_M)
    unbounded = int(comparison.unbounded[:, chosen].any(axis=0).sum())
    return Figures(
        epochs=epochs,
        coverage=share(epochs, of_truth.sum()),
        availability=share(comparison.ok[chosen].sum(), epochs),
        horizontal_rms_m=_statistic(_rms, horizontal_m),
        horizontal_p95_m=_statistic(lambda values: np.percentile(values, 95), horizontal_m),
        horizontal_max_m=_statistic(np.max, horizontal_m),
        vertical_rms_m=_statistic(_rms, vertical_m[np.isfinite(vertical_m)]),
        median_level_m=_statistic(np.median, level_m.max(axis=0)),
        worst_error_over_level=_statistic(np.max, ratio[np.isfinite(level_m)]),
        unbounded_epochs=unbounded,
        unbounded_share=share(unbounded, epochs),
        hazardous_epochs=int(comparison.hazardous[:, chosen].any(axis=0).sum()),
    )


def _statistic(function: Callable[[Floats], SupportsFloat], values: Floats) -> float | None:
    return _finite(function(values)) if values.size else None


def _finite(value: SupportsFloat) -> float | None:
    return float(value) if math.isfinite(value) else None


def _rms(values: Floats) -> float:
    return math.sqrt(np.mean(values**2))


def _ok_checked(comparison: Comparison) -> float | None:
    ok_s = comparison.run.time_s[comparison.run.ok]
    checked_s = comparison.time_s[comparison.ok]
    first = np.searchsorted(checked_s, ok_s - CHECK_REACH_S)
    beyond = np.searchsorted(checked_s, ok_s + CHECK_REACH_S, side="right")
    return share(np.count_nonzero(beyond > first), ok_s.size)


def _hazards(comparison: Comparison) -> tuple[Hazard, ...]:
    epochs = np.flatnonzero(comparison.hazardous.any(axis=0))
    reach_s = np.where(np.diff(epochs) == 1, _SAME_HAZARD_UNSEEN_S, _SAME_HAZARD_S)
    breaks = np.flatnonzero(np.diff(comparison.time_s[epochs]) > reach_s) + 1
    hazards = [_hazard(comparison, group) for group in np.split(epochs, breaks) if group.size]
    return tuple(sorted(hazards, key=lambda hazard: -hazard.error_m))


def _hazard(comparison: Comparison, epochs: Indices) -> Hazard:
    excess_m = comparison.error_m[:, epochs] - comparison.run.limit_m
    axis, column = np.unravel_index(excess_m.argmax(), excess_m.shape)
    worst = epochs[column]
    return Hazard(
        start_s=float(comparison.time_s[epochs[0]]),
        end_s=float(comparison.time_s[epochs[-1]]),
        epochs=epochs.size,
        lat_deg=float(comparison.truth.lat_deg[comparison.epoch[worst]]),
        lon_deg=float(comparison.truth.lon_deg[comparison.epoch[worst]]),
        axis="cross" if axis else "along",
        error_m=float(comparison.error_m[axis, worst]),
        level_m=_finite(comparison.level_m[axis, worst]),
    )
