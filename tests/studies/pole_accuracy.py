"""For docs/performance.md: `python -m tests.studies.pole_accuracy [DATA]`."""

import math
import os
import sys
import time
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from drivers.formats.scans.folder import read_cloud
from drivers.formats.scans.poses import read_poses
from hil.geodesy import rot_ecef_enu, to_geodetic
from hil.simulation.loading import parse_scenario
from hil.simulation.street.scanner import Scanner
from navcore.lidar.extraction import _is_no_clutter, _uprights, evidence, extract
from navcore.lidar.mapping import find_poles
from navcore.lidar.prediction import Knot, Prediction, Window
from navcore.lidar.sweep_motion import PosedScan, knots_of, with_neighbours
from navcore.settings import ExtractionSettings
from tests.navcore.lidar.cylinders import Board, Rig

SETTINGS = ExtractionSettings()
RANGE_M, REACH_M = 25.0, 1.2
SAME_M = 0.3  # poles of two maps that are this near are one
SEEDS = range(10, 14)
NEAR_AND_FAR_M = (0, 15), (15, 25)
BANDS_M = (0, 5), (5, 10), (10, 15), (0, 15), (15, 20), (20, 25)
ROUTE = """
version = 1
route = [
    { duration_s = 4, speed_mps = 10 },
    { duration_s = 15, grade_pct = 6 },
    { duration_s = 9, turn_deg = 90 },
    { duration_s = 12, speed_mps = 14, grade_pct = -3 },
]
[lidar]
mount_deg = [0.5, -1.0, 20.0]
"""
STREET = """
[street]
poles = [
    { spacing_m = 33, radius_m = 0.05, offset_m = 4 },
    { from_m = 11, spacing_m = 33, radius_m = 0.1 },
    { from_m = 22, spacing_m = 33, radius_m = 0.15, offset_m = 7 },
]
trees = [{ spacing_m = 27, mapped = true }]
parked_cars_per_km = 50
moving_cars_per_km = 10
walkers_per_km = 60
"""
CASES = {
    "clear": "",
    "heavy rain": "rain_mm_per_h = 50",
    "heavy snow": "snow_mm_per_h = 2.5",
    "pedestrian 0.2 m off": 'changes = [{ kind = "pedestrian", size_m = 0.2 }]',
    "pedestrian touching": 'changes = [{ kind = "pedestrian", size_m = 0.0 }]',
    "second pole 0.2 m off": 'changes = [{ kind = "neighbour", size_m = 0.2 }]',
}
CLUTTER = {
    "walls": "",
    "pedestrians": "walkers_per_km = 150",
    "cars and vans": "parked_cars_per_km = 120\nmoving_cars_per_km = 30",
    "walls and cars in heavy rain": "parked_cars_per_km = 120\nrain_mm_per_h = 50",
    "walls and cars in heavy snow": "parked_cars_per_km = 120\nsnow_mm_per_h = 2.5",
}


class Truth(NamedTuple):
    """Of one scan, in its level axes."""

    knots: tuple[Knot, ...]
    rot_level_lidar: np.ndarray
    axes_m: np.ndarray  # [pole, 2], at the LiDAR's height
    radius_m: np.ndarray


def scanner_in(more, seed):
    scenario = parse_scenario(ROUTE + STREET + more, "street")
    return Scanner(scenario, scenario.street, np.random.default_rng(seed))


def truth_of(scanner, number):
    offsets_s = np.linspace(-scanner.sweep_s, 0.0, 5)
    places_m, rots = scanner.poses(scanner.true_times_s[number] + offsets_s)
    rot_ecef_level = rot_ecef_enu(to_geodetic(places_m[-1:]))[0]
    rots, moved_m = rot_ecef_level.T @ rots, (places_m - places_m[-1]) @ rot_ecef_level
    poles_m = (scanner.poles.ecef_m - places_m[-1]) @ rot_ecef_level
    axes_m = poles_m[:, :2] - scanner.poles.lean * poles_m[:, 2:]
    knots = tuple(map(Knot, offsets_s.tolist(), rots.tolist(), moved_m.tolist()))
    return Truth(knots, rots[-1], axes_m, scanner.poles.radius_m)


def windows_on(truth, rng, has_radii):
    """Off their poles by as much as a filter's may be."""
    near = np.hypot(*truth.axes_m.T) <= RANGE_M
    centres_m = truth.axes_m[near] + rng.uniform(-0.4, 0.4, (near.sum(), 2))
    return tuple(
        Window(*centre_m, REACH_M, radius_m if has_radii else None)
        for centre_m, radius_m in zip(
            centres_m.tolist(), truth.radius_m[near].tolist(), strict=True
        )
    )


def errors_of(detections, truth):
    """Rows of range, errors along and across the line of sight, their sigmas, and which pole."""
    for pole in detections.poles:
        seen_m = (truth.rot_level_lidar @ (pole.forward_m, pole.left_m, pole.up_m))[:2]
        nearest = np.hypot(*(truth.axes_m - seen_m).T).argmin()
        (east_m, north_m), axis_m = seen_m - truth.axes_m[nearest], truth.axes_m[nearest]
        cos, sin = seen_m / np.hypot(*seen_m)
        errors_m = cos * east_m + sin * north_m, cos * north_m - sin * east_m
        sigmas_m = pole.sigma_range_m, pole.sigma_cross_m
        yield np.hypot(*axis_m), *errors_m, *sigmas_m, nearest


def print_bands(name, rows, ranges_m, bands_m):
    rows, ranges_m = np.array(rows), np.array(ranges_m)
    for near_m, far_m in bands_m:
        band = rows[(near_m <= rows[:, 0]) & (rows[:, 0] < far_m)]
        there = ((near_m <= ranges_m) & (ranges_m < far_m)).sum()
        miss_m, sigmas = np.hypot(band[:, 1], band[:, 2]), band[:, 1:3] / band[:, 3:5]
        nees = (sigmas**2).sum(axis=1)
        print(
            f"| {name} | {near_m}-{far_m} | {len(band)} | {len(band) / there:.0%} "
            f"| {100 * math.sqrt(np.mean(miss_m**2)):.1f} | {100 * miss_m.max():.1f} "
            f"| {nees.mean():.2f} | {np.mean(nees > 9.21):.2%} | {abs(sigmas).max():.1f} |"
        )


def study_street(name):
    rows, ranges_m, spent_s = {"mapped": [], "free": []}, [], []
    for seed in SEEDS:
        scanner, rng = scanner_in(CASES[name], seed), np.random.default_rng(seed)
        for number in range(1, len(scanner.stamps_s), 3):
            scan, truth = scanner.scan(number), truth_of(scanner, number)
            ranges_m.extend(np.hypot(*truth.axes_m.T))
            for kind in rows:
                prediction = Prediction(truth.knots, windows_on(truth, rng, kind == "mapped"))
                rows[kind].extend(errors_of(extract(scan, prediction, SETTINGS), truth))
            spare = [Window(*rng.uniform(-17.0, 17.0, 2).tolist(), REACH_M, 0.1) for _ in range(10)]
            ten = prediction._replace(windows=(*prediction.windows, *spare)[:10])
            start_s = time.thread_time()
            extract(scan, ten, SETTINGS)
            spent_s.append(time.thread_time() - start_s)
    is_plain = name in ("clear", "heavy rain")
    print_bands(name, rows["mapped"], ranges_m, BANDS_M if is_plain else NEAR_AND_FAR_M)
    if is_plain:
        print_bands(f"{name}, no radius", rows["free"], ranges_m, NEAR_AND_FAR_M)
    median_ms, most_ms = 1e3 * np.percentile(spent_s, (50, 99))
    return (
        f"{name}: {median_ms:.2f} ms for ten windows, and {most_ms:.2f} ms at the 99th percentile"
    )


def study_null():
    """The Neyman-Pearson test alone, after the search, on bushes that are just as H0 has them."""
    rig, rng, rates = Rig(), np.random.default_rng(0), (0.1, 1e-3)
    passed, windows, largest = Counter(), 0, -math.inf
    for seed in range(300):
        east_m = rng.uniform(5.0, 20.0)
        bushes = [
            Board(east_m, north_m, rng.uniform(0.05, 0.6), 5.0, 1.0, rng.uniform(0.5, 1.0))
            for north_m in np.linspace(-6.0, 6.0, 7)
        ]
        expected = rig.expecting(*(Window(east_m + 0.5, b.north_m, 1.0, None) for b in bushes))
        windows += len(bushes)
        for each in _uprights(rig.scan(*bushes, seed=seed), *expected[:2], SETTINGS):
            circle = each["circle"]
            largest = max(largest, evidence(circle["log_density"], circle["kept"], each["nearby"]))
            passed.update(rate for rate in rates if _is_no_clutter(each, expected.windows, rate))
    for rate in rates:
        print(f"H0, stated rate {rate:g}: {passed[rate]} of {windows} windows pass")
    print(f"H0, largest evidence: {largest:.1f}")


def study_clutter(name):
    """Each place is tested as in a narrow window of its own."""
    windows = (RANGE_M / REACH_M) ** 2
    settings = replace(SETTINGS, false_alarm=SETTINGS.false_alarm * windows)
    false = scans = 0
    for seed in SEEDS:
        scenario = parse_scenario(f"{ROUTE}[street]\npoles = []\n{CLUTTER[name]}", name)
        scanner = Scanner(scenario, scenario.street, np.random.default_rng(seed))
        for number in range(1, len(scanner.stamps_s), 3):
            everywhere = Prediction(truth_of(scanner, number).knots, (Window(0, 0, RANGE_M, None),))
            false += len(extract(scanner.scan(number), everywhere, settings).poles)
            scans += 1
    print(f"{name}: {false} false poles within {RANGE_M:g} m in {scans} scans")


def study_map(name):
    scanner = scanner_in(CASES[name], 0)
    places_m, rots = scanner.poses(scanner.true_times_s)
    rot_ecef_map = rot_ecef_enu(to_geodetic(places_m[:1]))[0]
    path_m, true_m = (
        (each - places_m[0]) @ rot_ecef_map for each in (places_m, scanner.poles.ecef_m)
    )
    poses = path_m.tolist(), (rot_ecef_map.T @ rots).tolist()
    poles = np.array(find_poles(map(PosedScan, scanner.scans(), *poses)))
    nearest = distances_m(poles, true_m).argmin(axis=1)
    leant_m = scanner.poles.lean[nearest] * (poles[:, 2:3] - true_m[nearest, 2:])
    miss_m = np.hypot(*(poles[:, :2] - true_m[nearest, :2] - leant_m).T)
    print(
        f"{name}: {len(poles)} mapped, of {(distances_m(true_m, path_m).min(axis=1) < 18).sum()} "
        f"within 18 m; RMS {100 * math.sqrt(np.mean(miss_m**2)):.1f} cm, worst "
        f"{100 * miss_m.max():.1f} cm; NEES {np.mean((miss_m / poles[:, 4]) ** 2):.2f}"
    )


def distances_m(these, those):
    return np.linalg.norm(np.array(these)[:, None, :2] - np.array(those)[None, :, :2], axis=2)


def kitti_scans(data):
    folder = data / "lidar" / "kitti-0005"
    poses, paths = read_poses(folder / "poses.tum"), sorted((folder / "scans").iterdir())
    return [
        PosedScan(read_cloud(path).at(time_s), *(each.tolist() for each in poses.at(time_s)))
        for time_s, path in zip(poses.time_s.tolist(), paths, strict=True)
    ]


def agreement(these, those):
    """How many poles are in both maps, and their median distance."""
    apart_m = distances_m(these, those).min(axis=1)
    return (apart_m < SAME_M).sum(), np.median(apart_m[apart_m < SAME_M])


def residuals(poles, scans):
    """Rows of misses along and across, their sigmas, and the pole; and how many were in range."""
    rows, there = [], 0
    for scan, position_m, rot, knots in scans:
        axes_m = np.array(poles)[:, :2] - position_m[:2]
        truth = Truth(
            knots or (Knot(0.0, rot, (0.0, 0.0, 0.0)),),
            np.array(rot),
            axes_m,
            np.array(poles)[:, 3],
        )
        windows = tuple(
            Window(*at_m, REACH_M, pole.radius_m)
            for at_m, pole in zip(axes_m.tolist(), poles, strict=True)
            if math.hypot(*at_m) <= 15.0
        )
        there += len(windows)
        detections = extract(scan, Prediction(truth.knots, windows), SETTINGS)
        rows += [row[1:] for row in errors_of(detections, truth)]
    return np.array(rows), there


def study_kitti(data):
    scans = kitti_scans(data)
    for name, these, those in (
        ("even, odd", scans[::2], scans[1::2]),
        ("first half", scans[:23:2], scans[1:23:2]),
        ("second half", scans[24::2], scans[23::2]),
        *((f"thirds {n}, {(n + 1) % 3}", scans[n::3], scans[(n + 1) % 3 :: 3]) for n in range(3)),
    ):
        maps = find_poles(these), find_poles(those)
        agreed, median_m = agreement(*maps)
        print(
            f"KITTI, {name}: {len(maps[0])} and {len(maps[1])}, {agreed} in both, "
            f"median {100 * median_m:.1f} cm"
        )
    print_residuals("as published", scans)
    print_residuals("deskewed", list(deskewed(scans)))


def deskewed(scans):
    """A KITTI sweep is clockwise, takes 0.103 s, and faces forward at its pose's time."""
    for posed, neighbours in with_neighbours(scans):
        turns = np.arctan2(posed.scan.xyz_m[:, 1], posed.scan.xyz_m[:, 0]) / (2.0 * np.pi)
        timed = posed._replace(scan=replace(posed.scan, offset_s=-0.103 * turns))
        yield timed._replace(knots=knots_of(timed, neighbours))


def print_residuals(name, scans):
    rows, there = residuals(find_poles(scans[::2]), scans[1::2])
    # From one sighting of a pole to its next, the sweep's skew and the pose's error barely change.
    by_pole = [rows[rows[:, 4] == pole, :2] for pole in np.unique(rows[:, 4])]
    steps_m = np.concatenate([np.diff(each, axis=0) for each in by_pole]) / math.sqrt(2.0)
    rms_cm, step_cm, sigma_cm = (
        (100 * np.sqrt((each**2).mean(axis=0))).round(1)
        for each in (rows[:, :2], steps_m, rows[:, 2:4])
    )
    nees = ((rows[:, :2] / rows[:, 2:4]) ** 2).sum(axis=1)
    print(
        f"KITTI {name}, odd scans in the even map: {len(rows)} of {there} found. RMS in cm, along "
        f"and across: residual {rms_cm}, its fast part {step_cm}, stated {sigma_cm}. "
        f"NEES: median {np.median(nees):.1f}, mean {nees.mean():.1f}"
    )


def main(data):
    print("| street | range, m | poles | found | RMS, cm | worst, cm | NEES | over 9.21 | sigmas |")
    print("|---" * 9 + "|")
    print("", *[study_street(name) for name in CASES], sep="\n")
    study_null()
    for name in CLUTTER:
        study_clutter(name)
    for name in "clear", "heavy snow", "second pole 0.2 m off":
        study_map(name)
    if data.is_dir():
        study_kitti(data)
    else:
        print(f"no real recordings in {data}")


if __name__ == "__main__":
    main(Path(sys.argv[1] if sys.argv[1:] else os.environ.get("NAVCORE_DATA", "../shared/data")))
