"""The command that finds a vehicle's set-up."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import click

from drivers.errors import InputError
from drivers.formats.toml import toml_text
from navapp.commands.options import PATH, json_option, show, warn
from navapp.config import Config
from navapp.drives import drive_in, is_recording, load_drive
from navapp.progress import progress

if TYPE_CHECKING:
    from navapp.calibration.sources import Read


@click.command("calibrate")
@click.argument("config", type=PATH)
@click.option("--out", type=PATH, required=True, metavar="FILE", help="The TOML file to write.")
@json_option
def calibrate_command(config: Path, out: Path, as_json: bool) -> None:
    """Find the IMU's axes, the time offsets, the lever arms and more, from an ordinary drive.

    CONFIG is a TOML file, a live run's recording, or the folder of either. It need name only the
    files and the IMU's model.
    """
    from navapp.calibration import words
    from navapp.calibration.run import calibrate_drive, write

    path = drive_in(config)
    if out.is_file() and out.stat().st_size and out.suffix.lower() != ".toml":
        raise InputError(f"{out}: the configuration would replace it. Name a .toml file.")
    loaded, text, read = _opened(path)
    with progress("Calibrating"):
        findings, warnings = calibrated = calibrate_drive(loaded, read, path)
    write(calibrated, loaded, text, path.absolute().parent, out)
    warn(warnings)
    lines = [*map(words.line, findings), *words.unshown(findings), f"Configuration: {out}"]
    told = {"config": str(out), "findings": {f.key: f for f in findings}, "warnings": warnings}
    show(as_json, told, "\n".join(lines))


def _opened(path: Path) -> "tuple[Config, str, Callable[[Config], Read]]":
    """The configuration, its text, and how to read its measurements."""
    from drivers.formats.recording import Recording
    from navapp.calibration.sources import read_files, read_recording
    from navapp.live.setup import Setup

    if not is_recording(path):
        return load_drive(path), toml_text(path), read_files
    with Recording(path) as recording:
        setup = Setup.recorded(recording.documents, str(path))
    return setup.config, setup.config_text, partial(read_recording, path, setup)
