"""The commands that play emulated devices in real time: hil and demo."""

import math
import signal
import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click
import msgspec

from drivers.errors import InputError
from drivers.formats.toml import load_toml
from navapp.commands.drives import faults_in, faults_option, replay_into
from navapp.commands.options import PATH, Number, json_option, out_option, show, warn
from navapp.drives import DRIVE_FILE, load_drive
from navapp.simulation import simulate_into
from navapp.terminal import describe_run, describe_timing
from navcore import Summary

if TYPE_CHECKING:
    from navapp.bench.definition import Bench
    from navapp.bench.run import Verdict

FAILED_VERDICT = 1
DEMO_SCENARIO = "downtown"
DEMO_STORY = (
    "Driving for 70 s. From 19 s a canyon hides the satellites, and poles keep the status ok.\n"
    "From 48 s a tunnel has neither, so expect an alert."
)


@click.command("hil")
@click.argument("scenario")
@out_option
@click.option(
    "--seconds", type=Number(min=3.0), metavar="N", help="How long; a scenario repeats if need be."
)
@click.option("--bench", "plan", type=PATH, metavar="FILE", help="Use this file's [bench] table.")
@click.option("--no-lidar", is_flag=True, help="Leave the LiDAR off.")
@faults_option
@click.option("--seed", type=click.IntRange(min=0), default=0, show_default=True)
@json_option
def hil_command(
    scenario: str,
    out: Path,
    seconds: float | None,
    plan: Path | None,
    no_lidar: bool,
    fault_file: Path | None,
    seed: int,
    as_json: bool,
) -> None:
    """Play emulated devices to `navcore run` in real time, and judge it.

    SCENARIO is as for simulate, or a drive folder.
    """
    from hil.simulation import Scenario

    own_plan = load_toml(plan, Scenario).bench if plan else None
    bench = _bench(scenario, out, seconds or math.inf, seed, fault_file)
    chosen = own_plan or bench.plan
    if no_lidar:
        chosen = msgspec.structs.replace(chosen, lidar=False)
    elif bench.drive.lidar and not bench.lidar:
        warn([f"{scenario}: its [lidar] is left out, since only a scenario's street can be played"])
    bench = bench._replace(plan=chosen)
    if bench.drive.gnss.raw and not bench.plays_raw:
        needs = "UBX and the bench's own caster" if bench.sky else "a scenario's sky"
        warn([f"{scenario}: its raw GNSS is left out, since playing it takes {needs}"])
    verdict = _run_bench(bench, out)
    show(as_json, verdict.account, _describe(verdict))
    if not verdict.passed:
        sys.exit(FAILED_VERDICT)


@click.command("demo")
@out_option
@click.option("--fast", is_flag=True, help="Replay the trip from files, in a few seconds.")
@json_option
def demo_command(out: Path, fast: bool, as_json: bool) -> None:
    """Drive through an urban canyon and a tunnel, live against emulated devices, and report."""
    from hil.simulation import load_scenario
    from navapp.report import write_report

    if fast:
        config = simulate_into(load_scenario(DEMO_SCENARIO), 0, out / "drive")
        summary = replay_into(config, out)
        report = write_report(out, config.with_name("truth.csv"))
        data = {**msgspec.to_builtins(summary), "report": str(report)}
        return show(as_json, data, f"{describe_run(summary)}\nReport: {report}")
    bench = _bench(DEMO_SCENARIO, out, math.inf, 0)
    click.echo(DEMO_STORY, err=True)
    verdict = _run_bench(bench, out)
    show(as_json, {**verdict.account, "report": str(verdict.report)}, _describe(verdict))
    if verdict.report is None:  # a busy laptop may miss deadlines, and still show the product
        sys.exit(FAILED_VERDICT)
    return None


def _bench(
    scenario: str, out: Path, seconds: float, seed: int, fault_file: Path | None = None
) -> "Bench":
    from hil.bench.plan import Plan
    from hil.simulation import BUILT_IN, load_scenario, simulate
    from navapp.bench.definition import Bench

    path, faults, loaded = Path(scenario), faults_in(fault_file), None
    if scenario not in BUILT_IN and (path.is_dir() or path.name == DRIVE_FILE):
        config, plan = path / DRIVE_FILE if path.is_dir() else path, Plan()
    else:
        loaded = load_scenario(scenario)
        try:
            loaded = loaded.lasting(seconds) if seconds < math.inf else loaded
        except ValueError as error:
            raise InputError(f"--seconds {seconds:g}: the {error}. Give fewer.") from None
        try:
            loaded = msgspec.structs.replace(loaded, faults=faults or loaded.faults)
        except ValueError as error:
            raise InputError(f"--faults: {error}. Correct or remove that fault.") from None
        config, plan = simulate_into(loaded, seed, out / "drive"), loaded.bench
    truth = config.with_name("truth.csv")
    bench = Bench(path.name, load_drive(config), truth if truth.exists() else None, plan, seconds)
    if loaded is None:
        return bench._replace(injected=faults)
    drive = simulate(loaded, seed)
    surveyed = drive if drive.surveyor else None
    return bench._replace(scenario=loaded, lidar=drive.lidar, sky=drive.sky, surveyed=surveyed)


def _run_bench(bench: "Bench", out: Path) -> "Verdict":
    from navapp.bench.run import run_bench

    before = signal.signal(signal.SIGTERM, signal.default_int_handler)  # to end the navigator too
    try:
        return run_bench(bench, out, shows_navigator=sys.stderr.isatty())
    finally:
        signal.signal(signal.SIGTERM, before)


def _describe(verdict: "Verdict") -> str:
    account, lines = verdict.account, []
    if "continuity" in account:
        lines.append(describe_run(msgspec.convert(account, Summary)))
    if verdict.report:
        lines.append(describe_timing(account))
    if (rms_m := account.get("horizontal_rms_m")) is not None:
        lines.append(f"Horizontal error against the truth: {rms_m:.3f} m RMS.")
    for name, passed, detail in verdict.checks:
        lines.append(f"  {'pass' if passed else 'FAIL'}  {name}{detail and ': '}{detail}")
    lines.append(f"Verdict: {account['verdict']}")
    return "\n".join([*lines, f"Report: {verdict.report}"] if verdict.report else lines)
