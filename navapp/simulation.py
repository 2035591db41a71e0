"""A scenario into a drive folder, which may replace only what an earlier simulation wrote."""

import shutil
from pathlib import Path

from drivers.errors import InputError
from drivers.formats.staging import staged
from hil.simulation import Scenario, simulate, write_drive
from hil.simulation.sky.rinex import SKY_FILES, sky_files_named_in
from hil.simulation.street.files import GRID_FOLDER, Parts
from navapp.drives import DRIVE_FILE
from navapp.progress import progress


def simulate_into(scenario: Scenario, seed: int, out: Path, packets: bool = False) -> Path:

    config = out / DRIVE_FILE
    names = (DRIVE_FILE, "imu.csv", "gnss.csv", "wheels.csv", "truth.csv")
    earlier = config.read_bytes() if config.is_file() else b""
    drive, before = simulate(scenario, seed), Parts.named_in(earlier)
    parts, stale = Parts.of(drive, packets), before.files + sky_files_named_in(earlier)
    is_simulated = earlier.startswith(b"# A simulated drive")
    simulated = (*names, *stale, *[GRID_FOLDER] * before.grid) if is_simulated else ()
    sky = SKY_FILES if scenario.sky else ()
    for name in (*names, *parts.files, *[GRID_FOLDER] * parts.grid, *sky):
        if name not in simulated and (out / name).exists():
            raise InputError(
                f"{out / name}: was not simulated, and would be lost. Give another --out."
            )
    with progress("Simulating"), staged(out, DRIVE_FILE, stale) as stage:
        write_drive(drive, stage, packets=packets)
        if GRID_FOLDER in simulated:  # `staged` replaces no folder
            shutil.rmtree(out / GRID_FOLDER, ignore_errors=True)
    return config
