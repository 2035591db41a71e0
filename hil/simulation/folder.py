"""A simulated drive written as a drive folder, which replays like a recorded one."""

from collections.abc import Iterable
from operator import attrgetter
from pathlib import Path
from typing import Any, TypeAlias

import msgspec
import numpy as np
import tomli_w

from drivers.errors import InputError
from drivers.formats.drive import IMU_COLUMNS, POSITION_COLUMNS, SIGMA_COLUMNS, VELOCITY_COLUMNS
from hil.simulation.drive import Drive
from hil.simulation.sensors import WheelLog
from hil.simulation.sky.rinex import write_sky
from hil.simulation.street.files import Parts, write_street
from hil.simulation.truth import Truth
from navcore.settings import LidarSettings

Table: TypeAlias = tuple[tuple[str, ...], Iterable[tuple[object, ...]]]  # names and rows

# By a column's unit. Rounding is a micrometre or so, and far below any IMU's noise.
_FORMATS = {
    "s": "%.6f",
    "m": "%.6f",
    "deg": "%.11f",
    "mps": "%.6f",
    "mps2": "%.9f",
    "radps": "%.12f",
}


def write_drive(drive: Drive, folder: Path, *, packets: bool = False) -> Path:
    """Return the path of drive.toml. It comes last, so a folder without one is unfinished.

    A LiDAR's part is ideal detections, or with `packets` its ray-cast scans as a capture, and
    any grid map.
    """
    config = folder / "drive.toml"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        config.unlink(missing_ok=True)
        _write_csv(folder / "imu.csv", _imu_table(drive))
        _write_csv(folder / "gnss.csv", _gnss_table(drive))
        if drive.wheels:
            _write_csv(folder / "wheels.csv", _wheel_table(drive, drive.wheels))
        _write_csv(folder / "truth.csv", _truth_table(drive.truth))
        tables = _config(drive)
        if drive.lidar and any(parts := Parts.of(drive, packets)):
            write_street(drive, drive.lidar, folder, parts)
            tables["lidar"] = lidar_table(drive.settings.lidar, parts.keys)
        if drive.sky:
            tables["gnss"]["raw"] = write_sky(drive.sky, folder)
        header = f"# A simulated drive, seed {drive.seed}.\n"
        config.write_text(header + tomli_w.dumps(tables), encoding="utf-8", newline="")
    except OSError as error:
        raise InputError(
            f"{error.filename or folder}: cannot be written ({error.strerror}). "
            "Name a writable folder."
        ) from None
    return config


def _config(drive: Drive) -> dict[str, Any]:
    known = drive.settings
    model = msgspec.to_builtins(known.imu.model)
    wheels = {"file": "wheels.csv", "time_offset_s": 0.0, "track_m": known.wheels.track_m}
    return {
        "version": 1,
        "imu": {"file": "imu.csv", "model": model, "axes": "FLU", "time_offset_s": 0.0},
        "gnss": {"file": "gnss.csv", "lever_arm_m": known.gnss.lever_arm_m},
        **({"wheels": wheels} if drive.wheels else {}),
        "vehicle": {"rear_axle_m": known.vehicle.rear_axle_m},
        "output": {"point": known.output.point},
    }


def lidar_table(known: LidarSettings, files: dict[str, Any]) -> dict[str, Any]:
    """The keys that name its files, and what the user knows of the mounting and the maps."""
    table = files | {k: getattr(known, k) for k in ("lever_arm_m", "mount_deg", "survey_sigma_m")}
    if known.grid and "grid" in files:
        table["grid"] = files["grid"] | {"map_sigma_m": known.grid.map_sigma_m}
    return table


def _imu_table(drive: Drive) -> Table:
    return IMU_COLUMNS, (
        (s.time_s, *s.acc_flu_mps2, *s.gyro_flu_radps) for s in drive.imu_samples()
    )


def _gnss_table(drive: Drive) -> Table:
    velocity = () if drive.gnss.vel_enu_mps is None else VELOCITY_COLUMNS
    rows = (
        (f.time_s, f.lat_deg, f.lon_deg, f.height_m, f.fix)
        + (f.sigma_enu_m or ())
        + (f.vel_enu_mps or ())
        for f in drive.fixes()
    )
    return (*POSITION_COLUMNS, "fix", *SIGMA_COLUMNS, *velocity), rows


def _wheel_table(drive: Drive, log: WheelLog) -> Table:
    names = ("time_s", *log.speeds_mps)
    numbers = attrgetter(*names)
    if log.direction is None and not any(speed.direction for speed in drive.wheel_speeds()):
        return names, map(numbers, drive.wheel_speeds())
    return (*names, "direction"), ((*numbers(s), s.direction or "") for s in drive.wheel_speeds())


def _truth_table(truth: Truth) -> Table:
    names = (*POSITION_COLUMNS, *VELOCITY_COLUMNS, "roll_deg", "pitch_deg", "heading_deg")
    position = truth.time_s, truth.lat_deg, truth.lon_deg, truth.height_m
    heading_deg = np.round(truth.heading_deg, 11) % 360.0  # never printed as 360
    columns = *position, *truth.vel_enu_mps.T, truth.roll_deg, truth.pitch_deg, heading_deg
    return names, zip(*columns, strict=True)


def _write_csv(path: Path, table: Table) -> None:
    names, rows = table
    row = ",".join(_FORMATS.get(name.rpartition("_")[2], "%s") for name in names) + "\n"
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(names) + "\n")
        file.writelines(row % cells for cells in rows)
