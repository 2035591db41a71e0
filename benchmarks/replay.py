"""The whole `navcore replay` command, with its start-up and its files."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

RUNS = 5


def real_drive() -> Path:
    default = Path(__file__).parents[2] / "shared" / "data"
    return Path(os.environ.get("NAVCORE_DATA", default)) / "drives" / "tokyo-1105"


def times_real_time(drive: Path) -> list[float]:
    """For each run, slowest first."""
    speeds = []
    for _ in range(RUNS):
        with tempfile.TemporaryDirectory() as out:
            command = [sys.executable, "-m", "navapp", "replay", drive, "--out", out, "--json"]
            start = time.perf_counter()
            printed = subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout
            speeds.append(json.loads(printed)["duration_s"] / (time.perf_counter() - start))
    return sorted(speeds)
