"""The planner's command."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, get_args

import click

from drivers.city.assumptions import Assumptions
from drivers.extras import require
from navapp.commands.options import (
    PATH,
    Number,
    checked_systems,
    json_option,
    out_option,
    show,
    warn,
)
from navapp.commands.workers import (
    chosen_workers,
    process_count,
    processes_option,
    scheduler_option,
)
from navapp.progress import progress_bar
from navcore.imu_models import ImuName
from navcore.planning.sensors import POLE_SPACING_M, SENSOR_SETS, SensorSet

if TYPE_CHECKING:
    from navapp.planner.request import Job
    from navcore.planning.journey import Profile

_Option: TypeAlias = Callable[[Callable[..., None]], Callable[..., None]]


def _file(flag: str, text: str, **more: Any) -> _Option:
    return click.option(flag, type=PATH, metavar="FILE", help=text, **more)


def _number(flag: str, least: float, most: float, default: float, text: str) -> _Option:
    return click.option(
        flag, type=Number(least, most), default=default, show_default=True, help=text
    )


def _choice(flag: str, *choices: str) -> _Option:
    kind = click.Choice(choices, case_sensitive=False)
    return click.option(flag, type=kind, default=choices[0], show_default=True)


@click.command("availability")
@_file("--buildings", "OpenStreetMap (.osm.pbf, .osm) or GeoJSON.", required=True)
@_file("--route", "GeoJSON or GPX. Repeatable.", required=True, multiple=True)
@_file("--orbits", "RINEX navigation, YUMA or SEM. Repeatable.", required=True, multiple=True)
@out_option
@click.option("--date", type=click.DateTime(["%Y-%m-%d"]), help="[default: that of the orbits]")
@_number("--lane-offset", -30.0, 30.0, 0.0, "To the right of the route, in m.")
@_number("--antenna-height", 0.1, 4.5, 2.0, "Over the street, in m.")
@_number("--mask", 0.0, 60.0, 10.0, "Least elevation, in degrees.")
@_number("--level-height", 2.0, 10.0, Assumptions().level_m, "Of a storey, in m.")
@_number(
    "--guess-height", 2.0, 500.0, Assumptions().guess_m, "Of a building that tells none, in m."
)
@click.option(
    "--allow-unmapped", is_flag=True, help="Take land with no buildings for open country."
)
@click.option(
    "--sensors",
    type=click.Choice([*SENSOR_SETS, "none"], case_sensitive=False),
    multiple=True,
    help="A set to run trips with. Repeatable.  [default: all]",
)
@_choice("--imu", *get_args(ImuName))
@click.option(
    "--systems",
    default="GREC",
    show_default=True,
    callback=checked_systems,
    help="Of the trips: RINEX's letters.",
)
@_number("--speed", 0.1, 70.0, 5.0, "In m/s.")
@_choice("--profile", "standard", "strict")
@_number("--pole-spacing", 2.0, 1e4, POLE_SPACING_M, "Of the set named poles, in m.")
@_file("--poles", "A pole map, for one more set, named map.")
@processes_option
@scheduler_option
@json_option
def availability_command(
    *,
    buildings: Path,
    route: tuple[Path, ...],
    orbits: tuple[Path, ...],
    out: Path,
    date: datetime | None,
    lane_offset: float,
    antenna_height: float,
    mask: float,
    level_height: float,
    guess_height: float,
    allow_unmapped: bool,
    sensors: tuple[str, ...],
    imu: ImuName,
    systems: str,
    speed: float,
    profile: "Profile",
    pole_spacing: float,
    poles: Path | None,
    processes: int | None,
    scheduler: str | None,
    as_json: bool,
) -> None:
    """Predict where, at what hours and with which sensors a route keeps its integrity."""
    require("cities", "reading a city")
    from drivers.city.survey import Lane
    from navapp.planner.request import Request, prepare
    from navapp.planner.run import plan

    chosen = {name: each for name, each in SENSOR_SETS.items() if name in sensors or not sensors}
    if poles:
        chosen["map"] = SENSOR_SETS["wheels"]
    request = Request(
        buildings=buildings,
        routes=route,
        orbits=orbits,
        day=date and date.date(),
        lane=Lane(lane_offset, antenna_height),
        assumed=Assumptions(level_height, guess_height),
        allow_unmapped=allow_unmapped,
        mask_deg=mask,
        sensor_sets={name: _fitted(s, imu, systems, pole_spacing) for name, s in chosen.items()},
        poles=poles,
        speed_mps=speed,
        profile=profile,
    )
    is_alone = scheduler is None and process_count(processes) == 1
    workers = None if is_alone else chosen_workers(processes, scheduler)
    jobs = list(prepare(request))
    warn(_warnings(jobs))
    with progress_bar("Planning") as on_progress:
        summary = plan(jobs, out, workers, on_progress)
    lines = [line for each in summary.get("routes", [summary]) for line in _describe(each)]
    show(as_json, summary, "\n".join([*lines, f"Report: {out / 'report.html'}"]))


def _fitted(sensors: SensorSet, imu: ImuName, systems: str, pole_spacing_m: float) -> SensorSet:
    return replace(
        sensors,
        imu=imu if sensors.imu else None,
        systems=systems,
        pole_spacing_m=pole_spacing_m if sensors.pole_spacing_m else None,
    )


def _warnings(jobs: Sequence["Job"]) -> list[str]:
    """One that is not true of every route names its own."""
    common = set.intersection(*(set(job.warnings) for job in jobs))
    named = (w if w in common else f"{j.survey.name}: {w}" for j in jobs for w in j.warnings)
    return list(map(_printable, dict.fromkeys(named)))


def _describe(summary: Mapping[str, Any]) -> Iterator[str]:
    from hil.evaluation.text import counted, percent

    buildings = summary["buildings"]
    gps, direct, clear = (percent(pct / 100.0) for pct in summary["sky"].values())
    yield f"{_printable(summary['route'])}: {summary['length_m']:,.0f} m on {summary['day']}."
    guessed = percent(buildings["guessed_share"])
    yield f"  Heights guessed, of the buildings within {buildings['within_m']:g} m: {guessed}"
    yield (
        f"  HDOP under 5, by route and day: GPS {gps}, all systems {direct}, and "
        f"without reflected signals {clear}"
    )
    for name, trips in summary["sensors"].items():
        yield f"  {name:<9}{percent(trips['availability']):>8}  {trips['verdict']}"
    if count := summary["proposed_poles"]:
        yield f"  Proposed for the set {summary['main_sensors']}: {counted(count, 'pole')}"


def _printable(text: str) -> str:
    """A name in a file is no command to the terminal."""
    return "".join(character if character.isprintable() else " " for character in text)
