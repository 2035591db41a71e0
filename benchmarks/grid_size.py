"""A scan's time and the matcher's memory, on stored maps of 1 km and of 100 km.

Both repeat 128 m of a simulated street. The same scans are matched in eight of the repeats, spread
over the whole map, and every tile between them is read as on a drive.
"""

import tempfile
import time
import tracemalloc
from collections import deque
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.grid import matched, spoilt
from benchmarks.repaved import true_scan
from drivers.formats.grid_map import build_grid_map, open_grid_map
from drivers.formats.grid_map.index import index_bytes
from drivers.formats.grid_map.layout import INDEX, tile_path
from hil.simulation import parse_scenario, simulate
from navcore.grid.matcher import Matcher
from navcore.grid.tiles import TILE_M
from navcore.lidar.sweep_motion import PosedScan

TILES, VISITS, STEP_M = 4, 8, 8.0
REPEAT_M = TILES * TILE_M
STREET = """
route = [{ duration_s = 16 }]
start = { speed_mps = 10, heading_deg = 90 }
street = { poles = [], trees = [{ spacing_m = 15 }], surface = {}, grid_map = {} }
"""


def lengthen(folder: Path, repeats: int) -> None:
    short = open_grid_map(folder)
    own = {key: digest for key, digest in short.digests().items() if 0 <= key[0] < TILES}
    digests = {}
    for repeat in range(repeats):
        for (east, north), digest in own.items():
            digests[key := (east + repeat * TILES, north)] = digest
            if not (path := tile_path(folder, key, digest)).exists():
                path.hardlink_to(tile_path(folder, (east, north), digest))
    (folder / INDEX).write_bytes(index_bytes(short.summary._replace(tiles=len(digests)), digests))


def driven(folder: Path, repeats: int, scans: list[PosedScan]) -> Iterator[float]:
    """The milliseconds of each scan, with reading ahead."""
    matcher, rng = Matcher(open_grid_map(folder)), np.random.default_rng(0)
    for repeat in range(repeats):
        if (repeat + 1) % (repeats // VISITS):
            for east_m in np.arange(repeat * REPEAT_M, (repeat + 1) * REPEAT_M, STEP_M):
                matcher.patches.load_ahead((east_m, 0.0), (1.0, 0.0))
            continue
        for truth in scans:
            moved_m = np.add(truth.position_m, (repeat * REPEAT_M, 0.0, 0.0))
            prior, start_s = spoilt(truth._replace(position_m=moved_m), rng), time.thread_time()
            if matched(matcher, prior).outcome == "off_map":
                raise RuntimeError("the map does not reach here")
            matcher.patches.load_ahead(prior.position_m[:2], (1.0, 0.0))
            yield 1e3 * (time.thread_time() - start_s)


def peak_mb(run: Iterator[float]) -> float:
    """Of all that Python and NumPy allocate. A first run also pays for Python's own tables."""
    tracemalloc.reset_peak()
    before, _ = tracemalloc.get_traced_memory()
    deque(run, 0)
    return (tracemalloc.get_traced_memory()[1] - before) / 1e6


def costs() -> list[tuple[float, float]]:
    """For each map, the mean milliseconds of a scan and the peak megabytes. The two take turns."""
    drive = simulate(parse_scenario(STREET), 0)
    scans = [true_scan(drive, number) for number in range(20, 110, 2)]
    with tempfile.TemporaryDirectory() as name:
        maps = [(Path(name, str(repeats)), repeats) for repeats in (VISITS, 100 * VISITS)]
        for folder, repeats in maps:
            build_grid_map(folder, drive.survey(), None)
            lengthen(folder, repeats)
        spent_ms = np.mean(list(zip(*(driven(*each, scans) for each in maps), strict=True)), axis=0)
        tracemalloc.start()
        _, *peaks_mb = (peak_mb(driven(*each, scans)) for each in (maps[1], *maps))
        tracemalloc.stop()
    return list(zip(spent_ms, peaks_mb, strict=True))
