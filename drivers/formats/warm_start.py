"""The file in which a live run leaves its calibration for the next."""

import re
from pathlib import Path
from typing import Literal

import tomli_w
from msgspec import Struct

from drivers.errors import InputError
from drivers.formats.staging import staged_file
from drivers.formats.text import read_text
from drivers.formats.toml import parse_toml
from navcore import Calibration

FORMAT, VERSION = "navcore-warm-start", 1
MOST_CHARACTERS = 100_000

_FORMAT = re.compile(rf"""^[ \t]*format\s*=\s*["']{FORMAT}["']""", re.IGNORECASE | re.MULTILINE)
_VERSION = re.compile(r"^[ \t]*version\s*=\s*(\d{1,9})\b", re.IGNORECASE | re.MULTILINE)


class _File(Struct, frozen=True, forbid_unknown_fields=True):
    format: str
    version: Literal[1]
    calibration: Calibration


def calibration_text(calibration: Calibration) -> str:
    head = {"time_s": calibration.time_s, "setup": calibration.setup}
    estimates = calibration.estimates.items()
    return (
        "# What navcore run has learnt of this vehicle. Remove the file to start cold.\n"
        + tomli_w.dumps({"format": FORMAT, "version": VERSION, "calibration": head})
        + "\n[calibration.estimates]  # each value and its sigma\n"
        + "".join(f"{name} = [{value:.6g}, {sigma:.3g}]\n" for name, (value, sigma) in estimates)
    )


def parse_calibration(text: str, name: str) -> Calibration:
    _check_ours(text, name)
    try:
        return parse_toml(text, _File, name).calibration
    except InputError:
        raise InputError(f"{name}: is damaged. The next good drive will replace it.") from None


def read_calibration(path: Path) -> Calibration:
    if not (text := _present_text(path)):
        raise InputError(f"{path}: has no calibration yet. The first good drive will save one.")
    return parse_calibration(text, str(path))


def write_calibration(path: Path, calibration: Calibration) -> None:
    """In one step, so that a loss of power leaves the old file or the new."""
    check_replaceable(path)
    with staged_file(path) as file:
        file.write(calibration_text(calibration))


def check_replaceable(path: Path) -> None:
    if text := _present_text(path):
        _check_ours(text, str(path))


def _present_text(path: Path) -> str:
    try:
        if not path.exists():
            return ""
        if not path.is_file():  # a pipe would block
            raise InputError(f"{path}: is a folder or a device. Name a file in warm_start.file.")
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Name another.") from None
    return read_text(path, MOST_CHARACTERS)


def _check_ours(text: str, name: str) -> None:
    if not _FORMAT.search(text):
        raise InputError(
            f"{name}: is not a calibration that navcore saved, and is left as it is. "
            "Name another file in warm_start.file."
        )
    if (version := _VERSION.search(text)) and int(version[1]) > VERSION:
        raise InputError(
            f"{name}: is of format version {version[1]}, and is left as it is. "
            "Upgrade navcore, or remove the file."
        )
