"""The commands on Monte Carlo campaigns: campaign and reproduce."""

import shlex
import sys
from functools import partial
from pathlib import Path

import click
import msgspec

from navapp.commands.options import PATH, json_option, out_option, show, warn
from navapp.commands.workers import (
    chosen_workers,
    processes_option,
    scheduler_option,
)
from navapp.progress import progress_bar

MOST_RUNS = 1_000_000
SEED = click.IntRange(0, 10**15)


@click.command("campaign")
@click.argument("scenarios", nargs=-1, required=True, metavar="SCENARIO...")
@click.option("--runs", type=click.IntRange(1, MOST_RUNS), required=True, metavar="N")
@out_option
@click.option("--seed", type=SEED, default=0, metavar="N", help="The first seed.  [default: 0]")
@click.option(
    "--only", multiple=True, metavar="CLASS", help="Run this class alone. Repeatable; may have a *."
)
@click.option("--settings", type=PATH, metavar="FILE", help="The navigator's, as TOML.")
@processes_option
@scheduler_option
@json_option
def campaign_command(
    scenarios: tuple[str, ...],
    runs: int,
    out: Path,
    seed: int,
    only: tuple[str, ...],
    settings: Path | None,
    processes: int | None,
    scheduler: str | None,
    as_json: bool,
) -> None:
    """Drive scenarios many times with faults, and count the epochs that are ok while wrong.

    SCENARIO is a TOML file or a built-in name, as for simulate. The same command resumes an
    interrupted campaign, and more --runs extend a finished one.
    """
    from hil.campaign.conduct import conduct
    from hil.campaign.definition import define
    from hil.campaign.text import describe
    from hil.campaign.worker import run_on

    execute = partial(run_on, chosen_workers(processes, scheduler))
    campaign, only = define(scenarios, settings), tuple(name.lower() for name in only)
    try:
        with progress_bar("Running", runs) as on_progress:
            summary = conduct(
                campaign,
                out,
                execute,
                runs=runs,
                first_seed=seed,
                only=only,
                on_progress=on_progress,
            )
    except KeyboardInterrupt:
        click.echo("Interrupted. Run the same command again to resume.", err=True)
        sys.exit(1)
    lines = [describe(summary), f"Results: {out}"]
    if summary.failures:
        first = min(summary.failures, key=lambda failure: not failure.covered)
        lines.append(f"To see a run: navcore reproduce {shlex.quote(str(out))} --seed {first.seed}")
    show(as_json, summary, "\n".join(lines))
    if summary.verdict == "fail":
        sys.exit(1)


@click.command("reproduce")
@click.argument("folder", type=PATH, metavar="DIR")
@click.option("--seed", type=SEED, required=True, metavar="N", help="Of the run.")
@json_option
def reproduce_command(folder: Path, seed: int, as_json: bool) -> None:
    """Repeat one run of the campaign in DIR, and keep its drive, results and report.

    They go into DIR/seed-N.
    """
    from hil.campaign.folder import read_campaign
    from hil.campaign.runner import Runner
    from hil.campaign.text import describe_outcome
    from hil.version import code_version
    from navapp.reproduction import reproduce

    runner = Runner(read_campaign(folder))
    if (version := runner.campaign.navcore_version) != code_version():
        warn([f"{folder} is of navcore {version} and this is {code_version()}, so it may differ"])
    report = reproduce(runner, seed, folder / f"seed-{seed}")
    outcome = runner.run(seed)
    data = {**msgspec.structs.asdict(outcome), "report": str(report)}
    show(as_json, data, f"{describe_outcome(outcome)}\nReport: {report}")
