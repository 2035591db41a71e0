"""A simulated drive written as a drive folder, which replays like a recorded one."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any, TypeAlias

import msgspec
import numpy as np
import tomli_w
from numpy.typing import NDArray

from drivers.errors import InputError
from drivers.formats.drive import IMU_COLUMNS, POSITION_COLUMNS, SIGMA_COLUMNS, VELOCITY_COLUMNS
from hil.simulation.drive import Drive
from hil.simulation.sensors import GnssLog, ImuLog, WheelLog
from hil.simulation.truth import Truth

Columns: TypeAlias = dict[str, NDArray[Any]]

# By a column's unit. Rounding is a micrometre or so, and far below any IMU's noise.
_FORMATS = {
    "s": "%.6f",
    "m": "%.6f",
    "deg": "%.11f",
    "mps": "%.6f",
    "mps2": "%.9f",
    "radps": "%.12f",
}


def write_drive(drive: Drive, folder: Path) -> Path:
    """Return the path of drive.toml. It comes last, so a folder without one is unfinished."""
    config = folder / "drive.toml"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        config.unlink(missing_ok=True)
        _write_csv(folder / "imu.csv", _imu_columns(drive.imu))
        _write_csv(folder / "gnss.csv", _gnss_columns(drive.gnss))
        if drive.wheels:
            _write_csv(folder / "wheels.csv", _wheel_columns(drive.wheels))
        _write_csv(folder / "truth.csv", _truth_columns(drive.truth))
        header = f"# A simulated drive, seed {drive.seed}.\n"
        config.write_text(header + tomli_w.dumps(_config(drive)), encoding="utf-8", newline="")
    except OSError as error:
        raise InputError(
            f"{error.filename or folder}: cannot be written ({error.strerror}). "
            "Name a writable folder."
        ) from None
    return config


def _config(drive: Drive) -> dict[str, object]:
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


def _named(names: Iterable[str], columns: Iterable[NDArray[Any]]) -> Columns:
    return dict(zip(names, columns, strict=True))


def _imu_columns(log: ImuLog) -> Columns:
    return _named(IMU_COLUMNS, (log.time_s, *log.acc_flu_mps2.T, *log.gyro_flu_radps.T))


def _gnss_columns(log: GnssLog) -> Columns:
    return {
        **_named(POSITION_COLUMNS, (log.time_s, log.lat_deg, log.lon_deg, log.height_m)),
        "fix": log.fix,
        **_named(SIGMA_COLUMNS, log.sigma_enu_m.T),
        **({} if log.vel_enu_mps is None else _named(VELOCITY_COLUMNS, log.vel_enu_mps.T)),
    }


def _wheel_columns(log: WheelLog) -> Columns:
    direction = {} if log.direction is None else {"direction": log.direction}
    return {"time_s": log.time_s, **log.speeds_mps, **direction}


def _truth_columns(truth: Truth) -> Columns:
    return {
        **_named(POSITION_COLUMNS, (truth.time_s, truth.lat_deg, truth.lon_deg, truth.height_m)),
        **_named(VELOCITY_COLUMNS, truth.vel_enu_mps.T),
        "roll_deg": truth.roll_deg,
        "pitch_deg": truth.pitch_deg,
        "heading_deg": np.round(truth.heading_deg, 11) % 360.0,  # never printed as 360
    }


def _write_csv(path: Path, columns: Columns) -> None:
    row = ",".join(_FORMATS.get(name.rpartition("_")[2], "%s") for name in columns) + "\n"
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(columns) + "\n")
        file.writelines(row % cells for cells in zip(*columns.values(), strict=True))
