"""Simulated canyons with reflections, navigated without a map, with theirs, and with wrong ones.

Each seed has its own heading and hour. It exits with 1 if an epoch is hazardous with a map that is
right, shifted or too tall.
"""

import math
import sys
import timeit
from functools import partial
from itertools import product

import numpy as np

from cython_ext.filter import Filter
from navcore.gnss.buildings import Buildings
from navcore.gnss.differences import Satellite
from navcore.gnss.shadows import Shadows
from navcore.planning.city import Prism
from tests.support.canyons import ENTRY_S, Street, navigate

SEEDS = range(20)
STREETS = {
    "24 by 20 m, 10 dB": Street(),
    "20 by 40 m, 10 dB": Street(20.0, 40.0),
    "20 by 40 m, 3 dB, keeping lock": Street(20.0, 40.0, 3.0, keeps_lock=True),
    "24 by 20 m, 3 dB, cold start": Street(loss_db=3.0, entry_s=0.0),
}
MAPS = {
    "none": None,
    "right": {},
    "shifted 6 m": {"shift_m": 6.0},
    "twice as tall": {"height_ratio": 2.0},
    "half as tall": {"height_ratio": 0.5},
}
UNPROTECTED = ("none", "half as tall")  # they let reflections in


def epoch_cost_us(blocks: int) -> float:
    """For 30 satellites, amid a square of so many blocks a side, each 20 to 150 m high."""
    rng, block_m = np.random.default_rng(0), np.array([(10, 10), (90, 10), (90, 90), (10, 90)])
    tops_m = rng.uniform(20.0, 150.0, (21, 21))  # they repeat, so the middle is always the same
    prisms = [
        Prism((block_m + 100.0 * np.array(at),), 0.0, tops_m[at[0] % 21, at[1] % 21])
        for at in product(range(-blocks // 2, blocks // 2), repeat=2)
    ]
    shadows, ekf = Shadows(Buildings(0.0, 0.0, prisms), 2.0), Filter(50_000, 0.0, 0.0)
    ekf.place_at(0, (8e-6, 0.0, 0.0), (0.0, 0.0, 0.0), ((1, 0, 0), (0, 1, 0), (0, 0, 1)))
    ups, azimuths_rad = rng.uniform(0.26, 1.0, 30), rng.uniform(0.0, math.tau, 30)
    easts, norths = np.sqrt(1.0 - ups**2) * (np.sin(azimuths_rad), np.cos(azimuths_rad))
    satellites = [
        Satellite(f"G{number}", (-east, -north, -up), up, 0, 0.0, [])
        for number, (east, north, up) in enumerate(np.column_stack((easts, norths, ups)).tolist())
    ]
    ask = partial(shadows.hidden, ekf, (0.0, 0.0, 0.0), satellites, None)
    assert ask()
    return 1e4 * min(timeit.repeat(ask, number=100, repeat=5))


def main() -> int:
    for blocks in (10, 100, 300):
        print(f"{blocks**2} buildings: {epoch_cost_us(blocks):.0f} us an epoch")
    hazards = 0
    print("street | map | ok % | RMS m | worst m | over the level | hazardous")
    for name, street in STREETS.items():
        drives = [street.drive(seed) for seed in SEEDS]
        for kind, faults in MAPS.items():
            runs = [
                navigate(drive, None if faults is None else street.buildings(drive, **faults))
                for drive in drives
            ]
            ok, error_m, level_m = (
                np.concatenate([getattr(run, column)[run.time_s >= ENTRY_S] for run in runs])
                for column in ("ok", "error_m", "level_m")
            )
            miss_m, found = np.hypot(*error_m.T), sum(run.hazards for run in runs)
            hazards += found * (kind not in UNPROTECTED)
            print(
                f"{name} | {kind} | {100 * ok.mean():.1f} | {np.sqrt(np.mean(miss_m**2)):.3f} | "
                f"{miss_m.max():.2f} | {(abs(error_m) > level_m).any(axis=1).sum()} | {found}"
            )
    return int(hazards > 0)


if __name__ == "__main__":
    sys.exit(main())
