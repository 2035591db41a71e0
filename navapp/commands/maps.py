"""The commands that make maps, and that show and try a grid map."""

from pathlib import Path
from typing import Any

import click

from drivers.errors import InputError
from drivers.ouster.settings import TimeBase
from navapp.commands.map_sources import (
    SCANS_HELP,
    Source,
    metadata_option,
    source_options,
    time_base_option,
)
from navapp.commands.options import PATH, Number, json_option, show, warn
from navapp.progress import progress
from navcore.grid.locating import REACH_M
from navcore.grid.matcher import MOST_SEARCH_M
from navcore.grid.tiles import Plane

map_argument = click.argument("path", type=PATH, metavar="MAP")


@click.group("map")
def map_group() -> None:
    """Make maps from LiDAR scans."""


@map_group.command("poles")
@source_options
@click.option("--out", type=PATH, required=True, metavar="FILE", help="A .csv or .geojson file.")
@json_option
def poles_command(out: Path, as_json: bool, **options: Any) -> None:
    """Find the poles and trunks in scans with known poses, and write a map of them."""
    from navapp.maps.poles import map_poles

    with progress("Mapping") as on_scan:
        survey = Source(**options).survey(out)
        poles = map_poles(survey, out, on_scan)
    warn(survey.warnings)
    found = {"map": str(out), "poles": poles, "scans": survey.count, "origin": survey.origin}
    lines = [f"Poles: {poles}. Scans: {survey.count}.", f"Map: {out}"]
    if not survey.origin:
        lines.append("It has no origin. To navigate with it, give --origin or lidar.map_origin.")
    show(as_json, found, "\n".join(lines))


@map_group.command("build")
@source_options
@click.option("--out", type=PATH, required=True, metavar="MAP", help="The map's own folder.")
@click.option("--add", is_flag=True, help="Add this drive to the map that is there.")
@click.option("--replace", is_flag=True, help="Discard the map that is there.")
@json_option
def build_command(out: Path, add: bool, replace: bool, as_json: bool, **options: Any) -> None:
    """Build a grid map of intensity and altitude from scans with known poses."""
    from drivers.formats.grid_map import open_grid_map
    from navapp.maps.grid import map_grid

    if add and replace:
        raise InputError("give either --add or --replace.")
    source = Source(**options)
    if add and source.recording and not source.origin:
        source = source._replace(origin=open_grid_map(out).origin)
    with progress("Mapping") as on_scan:
        survey = source.survey(out)
        summary = map_grid(survey, out, add, replace, on_scan)
    warn(survey.warnings)
    lines = [f"Tiles: {summary.tiles}. Drives: {summary.drives}. Scans: {survey.count}."]
    lines.append(f"Map: {out}")
    if not summary.origin:
        lines.append("It has no origin. To navigate with it, build it with --origin.")
    show(as_json, {"map": str(out), "scans": survey.count, **summary._asdict()}, "\n".join(lines))


@map_group.command("picture")
@map_argument
@click.option("--out", type=PATH, required=True, metavar="FILE", help="A .png file.")
@click.option(
    "--layer", type=click.Choice(("intensity", "altitude")), default="intensity", show_default=True
)
@json_option
def picture_command(path: Path, out: Path, layer: str, as_json: bool) -> None:
    """Draw a grid map from above, with north up."""
    from drivers.formats.grid_map import open_grid_map
    from navapp.maps.picture import draw_map

    warnings: list[str] = []
    with progress("Drawing"):
        drawn = draw_map(open_grid_map(path), Plane[layer.upper()], out, warnings)
    warn(warnings)
    text = (
        f"{drawn.width} by {drawn.height} pixels of {drawn.pixel_m:g} m, with the {layer} from "
        f"{drawn.darkest:.2f} to {drawn.brightest:.2f}.\nPicture: {out}"
    )
    show(as_json, drawn, text)


@map_group.command("locate")
@map_argument
@click.option("--scans", type=PATH, required=True, metavar="DIR|PCAP", help=SCANS_HELP)
@click.option(
    "--priors", type=PATH, required=True, metavar="FILE", help="Rough poses, in the TUM format."
)
@metadata_option
@time_base_option
@click.option(
    "--reach",
    "reach_m",
    type=Number(0.0, MOST_SEARCH_M, min_open=True),
    default=REACH_M,
    show_default=True,
    metavar="M",
    help="How far off a prior may be.",
)
@click.option(
    "--out", type=PATH, required=True, metavar="FILE", help="For the poses. A .csv goes beside it."
)
@json_option
def locate_command(
    path: Path,
    scans: Path,
    priors: Path,
    metadata: Path | None,
    time_base: TimeBase | None,
    reach_m: float,
    out: Path,
    as_json: bool,
) -> None:
    """Find where scans were taken on a grid map, from rough poses."""
    from drivers.formats.grid_map import open_grid_map
    from navapp.maps.located import locate_scans

    grid_map = open_grid_map(path)
    with progress("Locating") as on_scan:
        survey = Source(scans, priors, metadata, time_base, None, None).survey(out)
        found = locate_scans(grid_map, survey, reach_m, out, on_scan)
    warn(survey.warnings)
    counts = ", ".join(f"{count} {verdict}" for verdict, count in found.verdicts.items() if count)
    show(as_json, found, f"Scans: {counts}.\nPoses: {found.poses}\nVerdicts: {found.table}")
