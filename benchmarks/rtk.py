"""The whole `navcore rtk` command against RTKLIB's `rnx2rtkp`, and one epoch in the navigator."""

import gzip
import shutil
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.timing import cpu_s
from hil.simulation import load_scenario, simulate
from navcore import Navigator
from tests.studies.rtk_sets import SETS, files_of

ROUNDS = 7


def has_rtklib() -> bool:
    return all(map(shutil.which, ("rnx2rtkp", "convbin")))


def as_rinex(log: Path, folder: Path) -> list[Path]:
    """RTKLIB needs this step, which is not counted against it."""
    raw, observations, ephemerides = (folder / f"{log.name}.{end}" for end in ("ubx", "obs", "nav"))
    raw.write_bytes(gzip.decompress(log.read_bytes()))
    cpu_s(["convbin", "-r", "ubx", "-v", "3.03", "-o", observations, "-n", ephemerides, raw])
    return [observations, ephemerides]


def commands(data: Path) -> Iterator[tuple[str, float, float]]:
    """A set, our seconds and RTKLIB's: the least of several turns, with start-up and files."""
    for name, real in SETS.items():
        with TemporaryDirectory() as scratch:
            (rover, base, nav), out = files_of(data, real), Path(scratch) / "out"
            ours = [Path(sys.executable).with_name("navcore"), "rtk", "--out", out]
            ours += ["--rover", rover, "--base", base, "--base-ecef", *real.base_ecef_m]
            ours += [part for path in nav for part in ("--nav", path)]
            theirs = ["rnx2rtkp", "-k", rover.with_name("reference-rtklib.conf"), "-o", out]
            if not nav:
                (rover, *nav), (base, _) = (as_rinex(log, out.parent) for log in (rover, base))
            turns = [(cpu_s(ours), cpu_s([*theirs, rover, base, *nav])) for _ in range(ROUNDS)]
            yield name, *map(min, zip(*turns, strict=True))


class _Timed(Navigator):
    """Adds up the processor's time in each half second, which holds one epoch."""

    def __init__(self, *arguments, **options) -> None:
        super().__init__(*arguments, **options)
        self.spent_s: dict[int, float] = {}

    def feed(self, measurement):
        start = time.thread_time()
        solutions, turn = super().feed(measurement), round(2.0 * measurement.time_s)
        self.spent_s[turn] = self.spent_s.get(turn, 0.0) + time.thread_time() - start
        return solutions


def epoch_ms() -> tuple[float, float]:
    """The mean and 99th percentile of all that the navigator does in an epoch's half second."""
    drive = simulate(load_scenario("rtk"), seed=0)
    navigator = _Timed(drive.settings)
    list(drive.play(navigator))
    spent_ms = 1e3 * np.array(list(navigator.spent_s.values()))[40:]
    return spent_ms.mean(), np.percentile(spent_ms, 99)
