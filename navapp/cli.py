"""The `navcore` command. Each subcommand imports the heavy modules that it needs."""

import gc
import json
import math
import sys
from pathlib import Path
from typing import Any, get_args

import click
import msgspec

from drivers.errors import InputError
from drivers.formats.results import RESOLVED_CONFIG_FILE
from drivers.formats.staging import staged
from navapp.config import load_config
from navapp.replay import Outages, replay
from navapp.terminal import describe_run, progress
from navcore import Summary
from navcore.imu_models import ImuName
from navcore.planning.coast import DURATION_S, RADIUS_SIGMA_PCT, CoastAiding, coast

USER_MISTAKE = 2
DRIVE_FILE = "drive.toml"
PATH = click.Path(path_type=Path)

out_option = click.option("--out", type=PATH, required=True, metavar="DIR", help="Where to write.")
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")


class Number(click.FloatRange):
    """A range that NaN is outside of."""

    name = "number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        if not math.isfinite(number):
            self.fail(f"{value} is not a finite number.", param, ctx)
        return number


POSITIVE = Number(min=0.0, min_open=True)


@click.group()
@click.version_option(package_name="navcore")
def navcore() -> None:
    """Vehicle navigation with protection levels. Start with: navcore demo --out out/demo"""


@navcore.command("demo")
@out_option
@json_option
def demo_command(out: Path, as_json: bool) -> None:
    """Simulate a city trip, navigate it, and report."""
    from navapp.report import write_report

    config = _simulate("city", 0, out / "drive")
    summary = _replay(config, out)
    report = write_report(out, config.with_name("truth.csv"))
    data = {**msgspec.to_builtins(summary), "report": str(report)}
    _print(as_json, data, f"{describe_run(summary)}\nReport: {report}")


@navcore.command("replay")
@click.argument("config", type=PATH)
@out_option
@json_option
def replay_command(config: Path, out: Path, as_json: bool) -> None:
    """Navigate the drive that CONFIG, a TOML file or its folder, describes."""
    summary = _replay(config / DRIVE_FILE if config.is_dir() else config, out)
    _print(as_json, summary, f"{describe_run(summary)}\nResults: {out}")


@navcore.command("evaluate")
@click.argument("results", type=PATH, metavar="DIR")
@click.option("--truth", type=PATH, required=True, metavar="FILE", help="True positions, as CSV.")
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
@json_option
def evaluate_command(
    results: Path,
    truth: Path,
    withhold_gnss: tuple[float, float] | None,
    withhold_after: float,
    as_json: bool,
) -> None:
    """Compare the results in DIR with the truth, and the errors with the levels."""
    from hil.evaluation import describe, evaluate

    if withhold_gnss:
        outages = Outages(withhold_after, *withhold_gnss)
        if outages.outage_s > outages.period_s:
            raise InputError("--withhold-gnss: the outage is longer than the period. Swap them.")
        evaluate(results, truth)  # so that a mistake shows before DIR/withheld is replaced
        _replay(results / RESOLVED_CONFIG_FILE, results / "withheld", outages)
        results /= "withheld"
    evaluation = evaluate(results, truth)
    _print(as_json, evaluation, describe(evaluation))


@navcore.command("report")
@click.argument("results", type=PATH, metavar="DIR")
@click.option("--truth", type=PATH, metavar="FILE", help="True positions, as CSV.")
@json_option
def report_command(results: Path, truth: Path | None, as_json: bool) -> None:
    """Write DIR/report.html, one self-contained file."""
    from navapp.report import write_report

    report = write_report(results, truth)
    _print(as_json, {"report": str(report)}, f"Report: {report}")


@navcore.command("simulate")
@click.argument("scenario")
@out_option
@click.option("--seed", type=click.IntRange(min=0), default=0, show_default=True)
@json_option
def simulate_command(scenario: str, out: Path, seed: int, as_json: bool) -> None:
    """Write a drive folder with truth.

    SCENARIO is a TOML file, or city, creep, highway, parking-lot or reverse.
    """
    config = _simulate(scenario, seed, out)
    _print(as_json, {"config": str(config)}, f"Drive: {config}")


@navcore.command("coast")
@click.option(
    "--imu", type=click.Choice(get_args(ImuName), False), default="stim300", show_default=True
)
@click.option(
    "--aiding", type=click.Choice(get_args(CoastAiding), False), default="none", show_default=True
)
@click.option("--speed", type=Number(0.0, 100.0), help="In m/s.  [default: 5, or 0 with zupt]")
@click.option("--sigma", type=POSITIVE, default=0.1, show_default=True, help="The limit, in m.")
@click.option(
    "--radius-sigma-pct",
    type=Number(0.0, 20.0),
    default=RADIUS_SIGMA_PCT,
    show_default=True,
    help="How well each wheel's radius is known.",
)
@json_option
def coast_command(
    imu: ImuName,
    aiding: CoastAiding,
    speed: float | None,
    sigma: float,
    radius_sigma_pct: float,
    as_json: bool,
) -> None:
    """Say how long the position's sigma stays within a limit, from a perfect start."""
    if speed is None:
        speed = 0.0 if aiding == "zupt" else 5.0
    times = coast(imu, aiding, speed, sigma, radius_sigma_pct)
    along, cross = (
        f"not within {DURATION_S:g} s" if s is None else f"after {s:.1f} s" for s in times
    )
    _print(
        as_json,
        times._asdict(),
        f"Sigma passes {sigma:g} m\n  along track: {along}\n  across: {cross}",
    )


def _simulate(scenario: str, seed: int, out: Path) -> Path:
    from hil.simulation import load_scenario, simulate, write_drive

    loaded, config = load_scenario(scenario), out / DRIVE_FILE
    if not (config.is_file() and config.read_bytes().startswith(b"# A simulated drive")):
        for name in (DRIVE_FILE, "imu.csv", "gnss.csv", "wheels.csv", "truth.csv"):
            if (out / name).exists():
                raise InputError(
                    f"{out / name}: was not simulated, and would be lost. Give another --out."
                )
    with progress("Simulating"), staged(out, DRIVE_FILE) as stage:
        write_drive(simulate(loaded, seed), stage)
    return config


def _replay(config: Path, out: Path, outages: Outages | None = None) -> Summary:
    with progress("Replaying") as on_tick:
        summary, faults = replay(load_config(config), out, outages, on_tick)
    for fault in faults:
        click.echo(f"Warning: {fault}. Such rows were dropped.", err=True)
    return summary


def _print(as_json: bool, data: object, text: str) -> None:
    click.echo(json.dumps(msgspec.to_builtins(data)) if as_json else text)


def main() -> None:
    gc.set_threshold(20_000)  # rows come in blocks of thousands, and hold no cycles
    try:
        navcore()
    except InputError as error:
        _fail(str(error))
    except OSError as error:
        _fail(
            f"{error.filename or 'output'}: {error.strerror}. Check the path and its permissions."
        )


def _fail(message: str) -> None:
    click.echo(f"Error: {message}", err=True)
    sys.exit(USER_MISTAKE)
