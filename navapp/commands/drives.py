"""The commands on files: replay, evaluate, report, simulate and inspect."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from drivers.errors import InputError
from drivers.formats.escaping import legible
from drivers.formats.results import (
    RESOLVED_CONFIG_FILE,
    SOLUTION_FILE,
)
from navapp.commands.options import (
    PATH,
    POSITIVE,
    Number,
    json_option,
    out_option,
    show,
    warn,
    warn_of_cut,
)
from navapp.drives import drive_in, is_recording, load_drive
from navapp.progress import progress
from navapp.replay import Outages, replay
from navapp.terminal import describe_capture, describe_run
from navcore import Summary

if TYPE_CHECKING:
    from hil.faults import Fault


faults_option = click.option(
    "--faults", "fault_file", type=PATH, metavar="FILE", help="Inject this TOML file's [[faults]]."
)


@click.command("replay")
@click.argument("config", type=PATH)
@out_option
@faults_option
@json_option
def replay_command(config: Path, out: Path, fault_file: Path | None, as_json: bool) -> None:
    """Navigate a drive, as fast as possible.

    CONFIG is a TOML file, a live run's recording, or the folder of either.
    """
    config = drive_in(config)
    if not is_recording(config):
        summary = replay_into(config, out, injected=faults_in(fault_file))
    elif fault_file:
        raise InputError(f"--faults: {config} is a recording. Name a drive folder.")
    else:
        summary = _play_back(config, out)
    show(as_json, summary, f"{describe_run(summary)}\nResults: {out}")


@click.command("evaluate")
@click.argument("results", type=PATH, metavar="DIR")
@click.option(
    "--truth", type=PATH, required=True, metavar="FILE", help="True positions: CSV, .pos or OXTS."
)
@click.option(
    "--withhold-gnss",
    type=(POSITIVE, POSITIVE),
    metavar="OUTAGE_S PERIOD_S",
    help="Replay the drive into DIR/withheld with periodic outages, and evaluate that.",
)
@click.option(
    "--withhold-after",
    type=Number(min=0.0),
    default=180.0,
    show_default=True,
    metavar="S",
    help="Seconds from the first fix to the first outage.",
)
@faults_option
@json_option
def evaluate_command(
    results: Path,
    truth: Path,
    withhold_gnss: tuple[float, float] | None,
    withhold_after: float,
    fault_file: Path | None,
    as_json: bool,
) -> None:
    """Compare the results in DIR with the truth, and the errors with the levels.

    With --faults alone, the drive is replayed into DIR/faulted, and that is evaluated.
    """
    from hil.evaluation import describe, evaluate
    from hil.faults.files import faults_injected_in

    outages = Outages(withhold_after, *withhold_gnss) if withhold_gnss else None
    if outages and outages.outage_s > outages.period_s:
        raise InputError("--withhold-gnss: the outage is longer than the period. Swap them.")
    if outages or fault_file:
        evaluate(results, truth)  # so that a mistake shows before an earlier replay is replaced
        injected = faults_in(fault_file) or faults_injected_in(results)
        again = results / ("withheld" if outages else "faulted")
        replay_into(results / RESOLVED_CONFIG_FILE, again, outages, injected)
        results = again
    evaluation = evaluate(results, truth)
    if evaluation.solution_cut_off:
        warn_of_cut(results / SOLUTION_FILE)
    show(as_json, evaluation, describe(evaluation))


@click.command("report")
@click.argument("results", type=PATH, metavar="DIR")
@click.option("--truth", type=PATH, metavar="FILE", help="True positions: CSV, .pos or OXTS.")
@json_option
def report_command(results: Path, truth: Path | None, as_json: bool) -> None:
    """Write DIR/report.html, one self-contained file."""
    from navapp.report import write_report

    report = write_report(results, truth, on_cut=warn_of_cut)
    show(as_json, {"report": str(report)}, f"Report: {report}")


@click.command("simulate")
@click.argument("scenario")
@out_option
@click.option("--seed", type=click.IntRange(min=0), default=0, show_default=True)
@click.option(
    "--packets", is_flag=True, help="A street's scans as an Ouster capture, of 8 MB a second."
)
@json_option
def simulate_command(scenario: str, out: Path, seed: int, packets: bool, as_json: bool) -> None:
    """Write a drive folder with truth.

    SCENARIO is a TOML file, or avenue, boulevard, canyon, city, creep, downtown, ferry, highway,
    parking-lot, reverse, rtk, tow or tunnel.
    """
    from hil.simulation import load_scenario
    from navapp.simulation import simulate_into

    loaded = load_scenario(scenario)
    if packets and not loaded.street:
        raise InputError(f"--packets: {scenario} has no [street] to scan. Add one, or try canyon.")
    if loaded.street and loaded.street.grid_map and not packets:
        warn([f"{scenario}: its grid map is left out, since matching it takes --packets"])
    config = simulate_into(loaded, seed, out, packets)
    show(as_json, {"config": str(config)}, f"Drive: {config}")


@click.command("inspect")
@click.argument("file", type=PATH)
@click.option("--metadata", type=PATH, metavar="JSON", help="An Ouster sensor's own file.")
@json_option
def inspect_command(file: Path, metadata: Path | None, as_json: bool) -> None:
    """Say what a file holds.

    It counts UBX, NMEA, RTCM3, STIM300, candump, Ouster pcap, a recording, a ROS bag, an RTKLIB
    solution or a table.
    """
    from drivers.inspection import inspect

    with progress("Reading"):
        found = inspect(file, metadata)
    types = found.get("types", {})
    typed = {f"{name} {types.get(name, '')}".strip(): n for name, n in found["messages"].items()}
    show(as_json, found, legible(describe_capture(found | {"messages": typed})))


def faults_in(file: Path | None) -> tuple["Fault", ...]:
    if file is None:
        return ()
    from hil.faults.files import load_faults

    return load_faults(file)


def replay_into(
    config: Path, out: Path, outages: Outages | None = None, injected: tuple["Fault", ...] = ()
) -> Summary:
    with progress("Replaying") as on_tick:
        summary, faults = replay(load_drive(config), out, outages, on_tick, injected)
    warn(faults)
    return summary


def _play_back(recording: Path, out: Path) -> Summary:
    from navapp.live.playback import play_back

    with progress("Replaying") as on_tick:
        summary, faults = play_back(recording, out, on_tick)
    warn(faults)
    return summary
