"""The configuration that joins a navigator to the bench's devices."""

import shutil
from itertools import takewhile
from pathlib import Path

import msgspec

from drivers.formats.grid_map import build_grid_map
from hil.bench.rig import Rig
from hil.simulation import Drive
from hil.simulation.folder import lidar_table
from navapp.bench.definition import Bench
from navapp.config import Config, config_text
from navapp.live.realtime import permitted
from navapp.progress import progress

CONFIG_FILE, MAP_FILE, GRID_FOLDER = "bench-run.toml", "bench-poles.csv", "bench-grid-map"
MAP_AHEAD_S = 10.0  # of the route that is mapped beyond the part that is played
NAVIGATOR_PRIORITY = 40


def write_config(bench: Bench, rig: Rig, folder: Path) -> None:
    """With its maps beside it."""
    if bench.drive.lidar and bench.drive.lidar.map:
        rig.tables["lidar"]["map"] = _copy_map(Path(bench.drive.lidar.map), folder)
    if bench.surveyed:
        rig.tables["lidar"] |= _grid_keys(bench.surveyed, rig.end_s, folder)
    config = _live_config(bench.drive, rig)
    if bench.plan.realtime and not (bench.plan.box or config.realtime):
        config = msgspec.structs.replace(config, realtime=permitted(NAVIGATOR_PRIORITY))
    (folder / CONFIG_FILE).write_text(config_text(config), encoding="utf-8")


def _copy_map(poles: Path, folder: Path) -> str:
    """Beside the configuration, like the other files that a box needs."""
    shutil.copyfile(poles, folder / MAP_FILE)
    return MAP_FILE


def _grid_keys(drive: Drive, end_s: float, folder: Path) -> dict[str, object]:
    """It builds the map there. A drive folder without scans names neither it nor the mounting."""
    scans = takewhile(lambda posed: posed.scan.time_s <= end_s + MAP_AHEAD_S, drive.survey())
    with progress("Surveying"):
        build_grid_map(folder / GRID_FOLDER, scans, drive.scenario.start.origin)
    return lidar_table(drive.settings.lidar, {"grid": {"map": GRID_FOLDER}})


def _live_config(drive: Config, rig: Rig) -> Config:
    """The drive's own settings, with the bench's devices in place of its files."""
    tables = msgspec.to_builtins(drive) | {"wheels": None, "lidar": None}
    for name, table in rig.tables.items():
        own = msgspec.to_builtins(getattr(drive, name)) or {}
        tables[name] = own | table
        if name == "lidar":
            tables[name]["detections"] = None
        if "file" in own:
            tables[name] |= {"file": None, "time_offset_s": 0.0}
    tables["gnss"]["ntrip"] = rig.tables["gnss"].get("ntrip")  # never the vehicle's own caster
    if drive.gnss.raw:
        tables["gnss"]["raw"] = {}  # the receiver and the caster tell the rest
    tables["output"]["nmea"] = None
    return msgspec.convert(tables, Config)
