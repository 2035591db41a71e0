"""The options that say where long work is to run."""

import os
from functools import partial

import click

from drivers.errors import InputError
from hil.workers import Workers

MOST_PROCESSES = 256

processes_option = click.option(
    "--processes",
    type=click.IntRange(1, MOST_PROCESSES),
    metavar="N",
    help="On this machine.  [default: one a core]",
)
scheduler_option = click.option(
    "--scheduler", metavar="ADDRESS", help="Run on this Dask cluster instead."
)


def chosen_workers(processes: int | None, scheduler: str | None) -> Workers:
    from hil.workers.cluster import spread_on_cluster
    from hil.workers.local import spread_locally

    if scheduler is None:
        return partial(spread_locally, processes=process_count(processes))
    if processes:
        raise InputError("--processes is for this machine, and --scheduler for others. Give one.")
    return partial(spread_on_cluster, address=scheduler)


def process_count(processes: int | None) -> int:
    return processes or len(os.sched_getaffinity(0))
