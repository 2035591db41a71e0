"""The whole `navcore availability` command: on State Street, and against a route's length."""

import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.timing import cpu_s
from tests.studies.sky_figures import BUILDINGS, ORBITS, ROUTE
from tests.support.towns import box, line, polygon, write_geojson

LENGTHS_M = 1000, 4000
BLOCK_M = 125


def seconds(data: Path, buildings: Path, route: Path, *options: str) -> tuple[float, float]:
    """By the clock and of the processor, on two processes, with start-up and the report."""
    with TemporaryDirectory() as out:
        command = [Path(sys.executable).with_name("navcore"), "availability", "--out", out]
        command += ["--buildings", buildings, "--route", route, "--orbits", data / ORBITS]
        start = time.perf_counter()
        spent_s = cpu_s([*command, "--processes", 2, *options])
        return time.perf_counter() - start, spent_s


def state_street_s(data: Path) -> tuple[float, float]:
    """96 departures with every sensor set, and the poles placed and checked."""
    return seconds(data, data / BUILDINGS, data / ROUTE)


def cpu_s_per_km(data: Path, sensors: str) -> list[float]:
    """For each length of a made-up avenue whose city grows with it, with one sensor set."""
    costs = []
    for length_m in LENGTHS_M:
        blocks = [
            polygon(box(x, y, x + 100, y + 100), height=20 + 25 * ((3 * column + row) % 4))
            for column, x in enumerate(range(12 - 4 * BLOCK_M, 4 * BLOCK_M, BLOCK_M))
            for row, y in enumerate(range(-2 * BLOCK_M, length_m + 2 * BLOCK_M, BLOCK_M))
        ]
        with TemporaryDirectory() as scratch:
            buildings = write_geojson(Path(scratch, "city"), *blocks)
            route = write_geojson(Path(scratch, "route"), line([(0, 0), (0, length_m)]))
            costs.append(seconds(data, buildings, route, "--sensors", sensors)[1] * 1e3 / length_m)
    return costs
