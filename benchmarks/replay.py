"""The whole `navcore replay` command, with its start-up and its files."""

import json
import math
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace

from navapp.config import config_text, load_config

RUNS, LAPS = 5, 10

# A process inherits its parent's peak memory, so a small one starts the command.
_METER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, used.ru_maxrss * 1024e-6)
"""


class Cost(NamedTuple):
    cpu_s: float
    peak_mb: float  # resident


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
            start = time.perf_counter()
            printed = subprocess.run(_command(path, out), check=True, stdout=subprocess.PIPE).stdout
            speeds.append(json.loads(printed)["duration_s"] / (time.perf_counter() - start))
    return sorted(speeds)


def short_and_long(drive: Path) -> tuple[Cost, Cost]:
    """Of the drive, and of its laps. It is replayed while they run, so both meet the same load."""
    with tempfile.TemporaryDirectory() as name:
        folder, shorts = Path(name), list[Cost]()
        with _metered(_write_laps(drive, folder), folder / "long") as long:
            while not shorts or long.poll() is None:
                shorts.append(_cost(_metered(drive / "drive.toml", folder / "short")))
            return Cost(*map(statistics.mean, zip(*shorts, strict=True))), _cost(long)


def _write_laps(drive: Path, folder: Path) -> Path:
    """What the sensors gave while the IMU ran, again and again with no gap in time."""
    config = load_config(drive / "drive.toml")
    imu = _rows(Path(str(config.imu.file)), config.imu.time_offset_s)[1]
    start_s, lap_s = imu[0][0], math.floor(imu[-1][0] - imu[0][0])
    for sensor in (config.imu, config.gnss, config.wheels):
        if sensor is None:
            continue
        path, offset_s = Path(str(sensor.file)), sensor.time_offset_s
        header, rows = _rows(path, offset_s)
        rows = [(time_s, rest) for time_s, rest in rows if 0.0 <= time_s - start_s < lap_s]
        with (folder / path.name).open("w", encoding="utf-8") as file:
            file.write(header)
            for lap in range(LAPS):
                shift_s = lap * lap_s - offset_s
                file.writelines(f"{time_s + shift_s:.4f},{rest}" for time_s, rest in rows)
    return Path(shutil.copy(drive / "drive.toml", folder))


def _rows(path: Path, offset_s: float) -> tuple[str, list[tuple[float, str]]]:
    """The header, and each row's GPS time with the rest of its line."""
    header, *lines = path.read_text(encoding="utf-8").splitlines(keepends=True)
    cut = (line.split(",", 1) for line in lines)
    return header, [(float(stamp) + offset_s, rest) for stamp, rest in cut]


def _command(config: Path, out: Path) -> list[str]:
    return [sys.executable, "-m", "navapp", "replay", str(config), "--out", str(out), "--json"]


def _metered(config: Path, out: Path) -> subprocess.Popen[bytes]:
    command = [sys.executable, "-c", _METER, *_command(config, out)]
    return subprocess.Popen(command, stdout=subprocess.PIPE)


def _cost(metered: subprocess.Popen[bytes]) -> Cost:
    printed, _ = metered.communicate()
    if metered.returncode:
        raise RuntimeError("a replay failed")
    return Cost(*map(float, printed.split()))
