"""What a path on the command line stands for: a drive's configuration, or a recording."""

from pathlib import Path

from drivers.errors import InputError
from drivers.formats.bags.detection import is_bag
from drivers.formats.chunks import Chunks
from drivers.formats.packing import peek
from drivers.formats.results import (
    RECORDING_FILE,
    RECORDING_MAGIC,
)
from navapp.config import Config, load_config

DRIVE_FILE = "drive.toml"


def drive_in(path: Path) -> Path:
    """A folder stands for its configuration, or else for its recording."""
    if not path.is_dir():
        return path
    found = (path / name for name in (DRIVE_FILE, RECORDING_FILE) if (path / name).exists())
    return next(found, path if is_bag(path) else path / DRIVE_FILE)


def load_drive(path: Path) -> Config:
    if is_bag(path):
        raise InputError(
            f"{path}: is a ROS bag, not a configuration or a navcore recording. "
            "Write a TOML file that names it as imu.file and gnss.file, and name that."
        )
    config = load_config(path)
    if config.is_live:
        raise InputError(
            f"{path}: names devices, not files. Use navcore run, or replay its {RECORDING_FILE}."
        )
    return config


def is_recording(path: Path) -> bool:
    if not path.is_file() or is_bag(path):  # a pipe cannot be read twice
        return False
    return peek(Chunks(path).unpacked(), len(RECORDING_MAGIC))[0].startswith(RECORDING_MAGIC)
