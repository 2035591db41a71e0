"""Wan's Table II, on a simulated road that was repaved and walled in after its map was made.

Each method is run twice: alone, from priors off by up to 1 m and 1 degree, and as in the paper, in
the navigator with the IMU. Only the changed stretch counts. It exits with 1 if the adaptive
method is 0.3 m wrong there in a match, or while the status is ok.
"""

import math
import sys
from pathlib import Path

import numpy as np

from benchmarks.grid import errors, matched, rms, spoilt
from hil.simulation import Drive, load_scenario, simulate
from hil.simulation.street.changes import changed_s
from navcore import LidarScan, Navigator
from navcore.grid.locator import Locator
from navcore.grid.matcher import Matcher, Method
from navcore.lidar.prediction import Knot, Sweep
from navcore.lidar.sweep_motion import PosedScan
from tests.support.drives import Run

SCENARIO = Path(__file__).parents[1] / "examples" / "repaved.toml"
SEEDS, WITHIN_M = (1, 2, 3), 0.3
METHODS = {
    "intensity": Method(finds_heading=False, weight=1.0),
    "with heading": Method(weight=1.0),
    "fixed weight": Method(weight=0.5),
    "adaptive weight": Method(),
}


def true_scan(drive: Drive, number: int) -> PosedScan:
    offsets_s = np.linspace(-drive.lidar.sweep_s, 0.0, 5)
    places_m, rots = drive.lidar.poses_from_start(drive.lidar.true_times_s[number] + offsets_s)
    knots = tuple(map(Knot, offsets_s, rots, places_m - places_m[-1]))
    return PosedScan(drive.lidar.scan(number), tuple(places_m[-1]), rots[-1].tolist(), knots)


def alone(drive: Drive, method: Method, span_s: tuple[float, float]) -> list[tuple[float, bool]]:
    """The error of the best guess at every third scan, and whether the matcher stood by it."""
    matcher, rng, rows = Matcher(drive.grid_map, method), np.random.default_rng(0), []
    for number in range(*(round(each_s / drive.lidar.sweep_s) for each_s in span_s), 3):
        prior = spoilt(truth := true_scan(drive, number), rng)
        match = matched(matcher, prior)
        rows.append((math.hypot(*errors(match, prior, truth)[0]), match.outcome == "matched"))
    return rows


def fused(drive: Drive, method: Method, span_s: tuple[float, float]) -> np.ndarray:
    """Rows of the error along and across, and whether the status was ok."""
    navigator, locator, solutions = Navigator(drive.settings), Locator(drive.grid_map, method), []
    for measurement in drive.stream():
        if not isinstance(measurement, LidarScan):
            solutions += navigator.feed(measurement)
        elif outlook := navigator.predict_match(Sweep.of(measurement)):
            solutions += navigator.feed(locator.locate(measurement, outlook))
    run = Run(drive, solutions, [], navigator.finish())
    return np.column_stack((run.error_m, run.ok))[run.during(*span_s)]


def main() -> int:
    scenario = load_scenario(str(SCENARIO))
    span_s = float(np.min(changed_s(scenario))), float(np.max(changed_s(scenario)))
    guesses, epochs = {name: [] for name in METHODS}, {name: [] for name in METHODS}
    for drive in (simulate(scenario, seed) for seed in SEEDS):
        for name, method in METHODS.items():
            guesses[name] += alone(drive, method, span_s)
            epochs[name].append(fused(drive, method, span_s))
    print(f"{'alone':<18}guess RMS    worst  within   matched  their RMS    worst")
    for name, rows in guesses.items():
        miss_m, is_matched = np.transpose(rows)
        stood_m = miss_m[is_matched > 0]
        print(
            f"{name:<18}{rms(miss_m):9.3f}{miss_m.max():9.3f}{np.mean(miss_m < WITHIN_M):8.1%}"
            f"{is_matched.mean():10.1%}{rms(stood_m):11.3f}{stood_m.max():9.3f}"
        )
    print(f"{'with the IMU':<18}      RMS    worst   along  across  within      ok  worst ok")
    for name, parts in epochs.items():
        along_m, cross_m, is_ok = np.concatenate(parts).T
        miss_m = np.hypot(along_m, cross_m)
        print(
            f"{name:<18}{rms(miss_m):9.3f}{miss_m.max():9.3f}{rms(along_m):8.3f}{rms(cross_m):8.3f}"
            f"{np.mean(miss_m < WITHIN_M):8.1%}{is_ok.mean():8.1%}"
            f"{(is_ok * miss_m).max():10.3f}"
        )
    return 0 if max(*stood_m, *(is_ok * miss_m)) < WITHIN_M else 1  # the last method is adaptive


if __name__ == "__main__":
    sys.exit(main())
