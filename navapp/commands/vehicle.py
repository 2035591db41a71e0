"""The commands for a vehicle's devices: run and check."""

import math
import os
import sys
from pathlib import Path

import click

from drivers.errors import InputError
from drivers.formats.escaping import legible
from navapp.commands.options import PATH, POSITIVE, Number, json_option, out_option, show, warn
from navapp.config import Config, load_config
from navapp.live.signals import StopRequest
from navapp.terminal import describe_run, describe_timing, unused_maps

FAILED_CHECK = 1


@click.command("run")
@click.argument("config", type=PATH)
@out_option
@click.option("--seconds", type=POSITIVE, metavar="N", help="Stop after this long.")
@json_option
def run_command(config: Path, out: Path, seconds: float | None, as_json: bool) -> None:
    """Navigate live with the devices that CONFIG names, until Ctrl-C or SIGTERM."""
    loaded = _load_live(config)
    with StopRequest() as stop:  # from before the imports, which are slow
        from navapp.live.loop import Loop
        from navapp.live.setup import Setup

        summary, account, faults = Loop(Setup.read(loaded), out).run(seconds or math.inf, stop)
    warn([*faults, *(unused_maps(loaded.lidar, summary) if loaded.lidar else ())])
    show(as_json, account, f"{describe_run(summary)}\n{describe_timing(account)}\nResults: {out}")


@click.command("check")
@click.argument("config", type=PATH)
@click.option(
    "--seconds",
    type=Number(1.0, 600.0),
    default=12.0,
    show_default=True,
    metavar="N",
    help="How long to listen.",
)
@click.option(
    "--out", type=PATH, default=".", metavar="DIR", help="Where the run will write.  [default: .]"
)
@json_option
def check_command(config: Path, seconds: float, out: Path, as_json: bool) -> None:
    """Test the devices that CONFIG names, and this computer, and say what to mend.

    It publishes no solution and writes no file.
    """
    loaded = _load_live(config)
    from navapp.check.lines import describe, has_failed
    from navapp.check.run import check

    lines = check(loaded, seconds, out)
    verdict = "fail" if has_failed(lines) else "pass"
    show(as_json, {"verdict": verdict, "checks": lines}, legible(describe(lines)))
    if has_failed(lines):
        sys.exit(FAILED_CHECK)


def _load_live(path: Path) -> Config:
    # NumPy would start a thread for each core, which spin beside the loop and escape its pinning.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    config = load_config(path)
    if not config.is_live:
        raise InputError(f"{path}: names files, not devices. Use navcore replay, or navcore hil.")
    return config
