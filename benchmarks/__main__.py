"""Prints each ratio beside its goal, and exits with 1 if one falls short."""

import statistics
import sys
from collections.abc import Iterator
from pathlib import Path

from benchmarks import grid, grid_size, ouster, planner, poles, replay, rtk, steps, worst_tick

REPLAYS = (
    ("replay", "fault_free", 1000.0),
    ("replay with the whole bank", "fault_tolerant", 200.0),
)
SCAN_BUDGET_MS = EPOCH_BUDGET_MS = 5.0
TICK_MS = 50.0
MATCH_BUDGET_MS, PLAN_BUDGET_S, SAME = 20.0, 60.0, 0.9


def report(label: str, detail: str, ratio: float, goal: float | None) -> bool:
    met = goal is None or ratio >= goal
    verdict = "" if goal is None else f"goal {goal:g}: {'met' if met else 'MISSED'}"
    print(f"{label:<44}{detail:<26}{ratio:7.1f} times  {verdict}")
    return met


def report_grid(kitti: Path) -> Iterator[bool]:
    (short_ms, short_mb), (long_ms, long_mb) = grid_size.costs()
    detail = f"{long_ms:.1f} against {short_ms:.1f} ms"
    yield report("a match, map of 100 km against 1 km", detail, short_ms / long_ms, SAME)
    yield report("its memory", f"{long_mb:.1f} against {short_mb:.1f} MB", short_mb / long_mb, SAME)
    if not kitti.is_dir():
        print(f"Matching real scans was not measured: no {kitti}. Set NAVCORE_DATA.")
        return
    ours, theirs = grid.contest(kitti)
    detail = f"{ours.mean_ms:.1f} ms, worst {ours.worst_ms:.1f}"
    yield report("a match of a KITTI scan", detail, MATCH_BUDGET_MS / ours.mean_ms, 1.0)
    detail = f"{ours.mean_ms:.1f} against {theirs.mean_ms:.1f} ms"
    yield report("the same, small_gicp", detail, theirs.mean_ms / ours.mean_ms, 5.0)
    for name, each in ("navcore", ours), ("small_gicp", theirs):
        print(
            f"  {name}: {each.rms_m:.4f} m RMS, worst {each.worst_m:.4f} m, "
            f"heading {each.heading_rms_deg:.3f} degrees RMS"
        )


def report_planner(data: Path) -> Iterator[bool]:
    wall_s, spent_s = planner.state_street_s(data)
    detail = f"{wall_s:.0f} s, {spent_s:.0f} of CPU"
    yield report("planning State Street", detail, PLAN_BUDGET_S / wall_s, 1.0)
    for sensors, goal in ("poles", 0.8), ("wheels", None):
        short_s, long_s = planner.cpu_s_per_km(data, sensors)
        detail = f"{short_s:.1f} and {long_s:.1f} s a km"
        yield report(f"planning 1 km and 4 km, {sensors}", detail, short_s / long_s, goal)


def report_worst_tick() -> Iterator[bool]:
    for label, level, goal in ("", "fault_free", 1.0), (", whole bank", "fault_tolerant", None):
        states, in_order_ms, replayed_ms = worst_tick.worst_tick(level)
        label = f"the history again, {states} states{label}"
        detail = f"{replayed_ms:.1f} ms, else {in_order_ms:.1f}"
        yield report(label, detail, TICK_MS / replayed_ms, goal)


def report_replay(drive: Path) -> Iterator[bool]:
    for label, level, goal in REPLAYS:
        speeds = replay.times_real_time(drive, level)
        detail = f"from {speeds[0]:.0f} to {speeds[-1]:.0f}"
        yield report(f"{label}, real time", detail, statistics.median(speeds), goal)
    short, long = replay.short_and_long(drive)
    detail = f"{long.cpu_s:.1f} against {short.cpu_s:.2f} s"
    yield report("ten laps, within 11 times the time", detail, 11 * short.cpu_s / long.cpu_s, 1.0)
    detail, ratio = (
        f"{long.peak_mb:.0f} against {short.peak_mb:.0f} MB",
        short.peak_mb / long.peak_mb,
    )
    yield report("and 1.5 times the memory", detail, 1.5 * ratio, 1.0)


def main() -> int:
    met = []
    ours, *peers = steps.best_us(
        steps.navcore_predict, steps.gtsam_predict, steps.filterpy_predict, steps.filterpy_propagate
    )
    names = ("gtsam", "filterpy", "filterpy's covariance alone")
    for name, theirs, goal in zip(names, peers, (3.0, 20.0, None), strict=True):
        detail = f"{ours:.2f} against {theirs:.2f} us"
        met.append(report(f"prediction, {name}", detail, theirs / ours, goal))

    ours, *peers = steps.best_us(steps.navcore_update, steps.gtsam_update, steps.filterpy_update)
    for name, theirs, goal in zip(names, peers, (5.0, None), strict=False):
        detail = f"{ours:.2f} against {theirs:.2f} us"
        met.append(report(f"position update, {name}", detail, theirs / ours, goal))

    for label, ours, theirs in ouster.comparisons():
        goal = None if "points" in label else 1.0
        met.append(report(label, f"{ours:.2f} against {theirs:.2f} ms", theirs / ours, goal))

    for street, count, mean_ms, p99_ms in poles.costs():
        label, detail = f"{street}, map of {count:,}", f"{mean_ms:.2f} ms, p99 {p99_ms:.2f}"
        met.append(report(label, detail, SCAN_BUDGET_MS / mean_ms, 1.0))

    mean_ms, p99_ms = rtk.epoch_ms()
    detail = f"{mean_ms:.2f} ms, p99 {p99_ms:.2f}"
    met.append(report("an epoch of four constellations", detail, EPOCH_BUDGET_MS / mean_ms, 1.0))

    met += report_worst_tick()

    drive = replay.real_drive()
    met += report_grid(drive.parents[1] / "lidar" / "kitti-0005")
    if drive.is_dir() and rtk.has_rtklib():
        for name, ours, theirs in rtk.commands(drive.parents[1]):
            detail = f"{ours:.2f} against {theirs:.2f} s"
            met.append(report(f"rtk on {name}, rnx2rtkp", detail, theirs / ours, 1.0))
    else:
        print("navcore rtk was not measured: it needs NAVCORE_DATA and RTKLIB.")

    if drive.is_dir():
        met += report_planner(drive.parents[1])
        met += report_replay(drive)
    else:
        print(f"Planning and replay were not measured: no {drive}. Set NAVCORE_DATA.")
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
