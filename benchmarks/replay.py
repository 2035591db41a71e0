"""The whole `navcore replay` command, with its start-up and its files."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from msgspec.structs import replace

from navapp.config import config_text, load_config

RUNS = 5


def real_drive() -> Path:
    default = Path(__file__).parents[2] / "shared" / "data"
    return Path(os.environ.get("NAVCORE_DATA", default)) / "drives" / "tokyo-1105"


def times_real_time(drive: Path, level: str) -> list[float]:
    """For each run, slowest first."""
    config = load_config(drive / "drive.toml")
    config = replace(config, integrity=replace(config.integrity, level=level))
    speeds = []
    for _ in range(RUNS):
        with tempfile.TemporaryDirectory() as folder:
            path, out = Path(folder, "drive.toml"), Path(folder, "results")
            path.write_text(config_text(config), encoding="utf-8")
            command = [sys.executable, "-m", "navapp", "replay", path, "--out", out, "--json"]
            start = time.perf_counter()
            printed = subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout
            speeds.append(json.loads(printed)["duration_s"] / (time.perf_counter() - start))
    return sorted(speeds)
