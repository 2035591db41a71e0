"""Building and reading a grid map of a simulated street: python -m benchmarks.grid_map"""

import math
import resource
import statistics
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from drivers.formats.grid_map import build_grid_map, open_grid_map
from drivers.formats.grid_map.index import index_bytes
from drivers.formats.grid_map.layout import INDEX, tile_path
from hil.simulation import load_scenario, simulate
from navcore.grid.tiles import Key
from navcore.lidar.sweep_motion import PosedScan

ROAD_M, LONGER = 1000.0, 100


def build(folder: Path) -> None:
    """The time to simulate the scans is taken out."""
    simulating_s, count = 0.0, 0

    def scans() -> Iterator[PosedScan]:
        nonlocal simulating_s, count
        driven_m, last_m, start_s = 0.0, None, time.process_time()
        for posed in simulate(load_scenario("avenue"), seed=1).survey():
            driven_m += math.dist(posed.position_m, last_m or posed.position_m)
            if driven_m > ROAD_M:
                return
            last_m, count = posed.position_m, count + 1
            simulating_s += time.process_time() - start_s
            yield posed
            start_s = time.process_time()
        raise SystemExit("The street is too short.")

    start_s = time.process_time()
    summary = build_grid_map(folder, scans(), None)
    spent_s = time.process_time() - start_s - simulating_s
    size_mb = sum(path.stat().st_size for path in folder.rglob("*.tile")) / 1e6
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    print(f"{ROAD_M:g} m, {count} scans: {spent_s:.1f} s, peak {peak_mb:.0f} MB with the simulator")
    print(f"{summary.tiles} tiles, {size_mb:.1f} MB")


def read(folder: Path, keys: list[Key]) -> None:
    opening_ms, reading_ms = [], []
    for key in keys * 5:
        start_s = time.thread_time()
        grid_map = open_grid_map(folder)
        opened_s = time.thread_time()
        grid_map.tile(key)
        reading_ms.append(1e3 * (time.thread_time() - opened_s))
        opening_ms.append(1e3 * (opened_s - start_s))
    opening, (*_, p99) = statistics.median(opening_ms), statistics.quantiles(reading_ms, n=100)
    print(
        f"of {grid_map.summary.tiles} tiles: opening {opening:.2f} ms, "
        f"a tile {statistics.median(reading_ms):.2f} ms, p99 {p99:.2f}"
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        build(folder := Path(name))
        grid_map = open_grid_map(folder)
        digests = grid_map.digests()
        read(folder, list(digests))
        copies = {(e + 100 * at, n): d for at in range(LONGER) for (e, n), d in digests.items()}
        for key, digest in copies.items() - digests.items():
            tile_path(folder, key, digest).touch()
        summary = grid_map.summary._replace(tiles=len(copies))
        (folder / INDEX).write_bytes(index_bytes(summary, copies))
        read(folder, list(digests))


if __name__ == "__main__":
    main()
