"""The options that say where a map's scans and poses come from."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, TypeVar, get_args

import click

from drivers.errors import InputError
from drivers.formats.results import RECORDING_FILE
from drivers.ouster.settings import TimeBase
from navapp.commands.options import PATH, Number
from navapp.drives import DRIVE_FILE, is_recording, load_drive
from navcore.lidar.pole_map import MOST_LAT_DEG
from navcore.measurements import MAX_HEIGHT_M

if TYPE_CHECKING:
    from navapp.maps.survey import Survey

Command = TypeVar("Command", bound=Callable[..., None])

ORIGIN = (
    Number(-MOST_LAT_DEG, MOST_LAT_DEG),
    Number(-180.0, 360.0),
    Number(-MAX_HEIGHT_M, MAX_HEIGHT_M),
)
SCANS_HELP = "KITTI .bin or .pcd files, or a pcap."

metadata_option = click.option(
    "--metadata", type=PATH, metavar="JSON", help="For a pcap: the Ouster's own file."
)
time_base_option = click.option(
    "--time-base",
    type=click.Choice(get_args(TimeBase), False),
    help="For a pcap with poses in GPS seconds: the sensor's clock.",
)
_OPTIONS = (
    click.option("--scans", type=PATH, metavar="DIR|PCAP", help=SCANS_HELP),
    click.option(
        "--poses", type=PATH, metavar="FILE", help="The LiDAR's poses, in the TUM format."
    ),
    metadata_option,
    time_base_option,
    click.option(
        "--recording",
        type=PATH,
        metavar="FILE",
        help="In place of all those: a live run's recording, or a drive folder with scans.",
    ),
    click.option(
        "--origin",
        type=ORIGIN,
        metavar="LAT LON HEIGHT",
        help="Where the map's east, north and up begin. A map needs it to be navigated with.",
    ),
)


def source_options(command: Command) -> Command:
    """The command gets the fields of a `Source`."""
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


class Source(NamedTuple):
    scans: Path | None
    poses: Path | None
    metadata: Path | None
    time_base: TimeBase | None
    recording: Path | None
    origin: tuple[float, float, float] | None

    def survey(self, out: Path) -> "Survey":
        from navapp.maps.posed import ScanFiles
        from navapp.maps.survey import Survey

        scans, poses, metadata, time_base, recording, origin = self
        if scans and poses and not recording:
            _refuse_to_overwrite(out, scans, poses, metadata)
            return Survey.of_poses(ScanFiles(scans, poses, metadata, time_base), origin)
        if recording and not (scans or poses or metadata or time_base):
            return _from_trip(recording, origin, out)
        raise InputError("give either --scans and --poses, or --recording without their options.")


def _from_trip(path: Path, origin: tuple[float, float, float] | None, out: Path) -> "Survey":
    from navapp.maps.navigated import navigate_drive, navigate_recording
    from navapp.maps.survey import Survey

    if path.is_dir():
        path /= RECORDING_FILE if (path / RECORDING_FILE).exists() else DRIVE_FILE
    _refuse_to_overwrite(out, path)
    if is_recording(path):
        return Survey.of_trip(navigate_recording(path, origin), path)
    config = load_drive(path)
    navigated, lidar = navigate_drive(path, config, origin), config.lidar
    names = [part.file for part in (config.imu, config.gnss, config.wheels, lidar) if part]
    names += [lidar.times, lidar.metadata] if lidar else []
    _refuse_to_overwrite(out, *(Path(name) for name in names if name))
    return Survey.of_trip(navigated, path)


def _refuse_to_overwrite(out: Path, *inputs: Path | None) -> None:
    if out.suffix.lower() in (".bin", ".pcd"):
        raise InputError(f"{out}: is named like a scan. Give an --out with another ending.")
    for path in inputs:
        if path and path.is_file() and out.is_file() and out.samefile(path):
            raise InputError(f"{path}: the output would replace it. Give another --out.")
