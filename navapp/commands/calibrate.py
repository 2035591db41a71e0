"""The command that finds a vehicle's set-up."""

from pathlib import Path

import click

from drivers.errors import InputError
from drivers.formats.toml import toml_text
from navapp.commands.drives import DRIVE_FILE, load_drive
from navapp.commands.options import PATH, json_option, show, warn
from navapp.config import named_files
from navapp.progress import progress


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
    from navapp.calibration.run import calibrate_files, write

    path = config / DRIVE_FILE if config.is_dir() else config
    loaded = load_drive(path)
    if out.exists() and any(file.exists() and out.samefile(file) for file in named_files(loaded)):
        raise InputError(f"{out}: the configuration would replace it. Give another --out.")
    with progress("Calibrating"):
        findings, warnings = calibrated = calibrate_files(loaded, path)
    write(calibrated, loaded, toml_text(path), path.absolute().parent, out)
    warn(warnings)
    lines = [*map(words.line, findings), *words.unshown(findings), f"Configuration: {out}"]
    told = {"config": str(out), "findings": {f.key: f for f in findings}, "warnings": warnings}
    show(as_json, told, "\n".join(lines))
