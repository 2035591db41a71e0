"""Runs on a Dask cluster. Its scheduler gives the runs of a lost worker to the others."""

import time
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError
from itertools import islice
from typing import Any

import msgspec

from drivers.errors import InputError
from hil.campaign.outcome import PROCESS_DIED, Outcome
from hil.campaign.runner import Runner

CONNECT_S = 10.0
NO_WORKERS_S = 60.0
IN_FLIGHT = 1000  # runs that the scheduler holds at a time

_POLL_S = 1.0


def run_on_cluster(
    runner: Runner, seeds: Sequence[int], address: str
) -> Generator[Outcome, None, None]:
    """In the order in which they finish. Closing the generator withdraws the rest."""
    with _connect(address) as client:
        try:
            yield from _gather(client, runner, seeds, address)
        except (OSError, CancelledError):
            raise InputError(
                f"{address}: the scheduler was lost. Run the same command again to resume."
            ) from None


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask. Run: pip install 'navcore[cluster]'") from None
    try:
        return Client(address, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"{address}: no Dask scheduler answers there ({error}). "
            "Start one, and give its address as tcp://HOST:PORT."
        ) from None


def _gather(
    client: Any, runner: Runner, seeds: Sequence[int], address: str
) -> Generator[Outcome, None, None]:
    from distributed import KilledWorker, wait

    version, campaign_json = runner.campaign.navcore_version, msgspec.json.encode(runner.campaign)
    task, waiting = _task(version, campaign_json), iter(seeds)
    flying: dict[Any, int] = {}
    staffed_s = time.monotonic()
    while True:
        if len(flying) <= IN_FLIGHT // 2 and (batch := list(islice(waiting, IN_FLIGHT // 2))):
            futures = client.map(task, batch, key="navcore-run", pure=False)
            flying.update(zip(futures, batch, strict=True))
        if not flying:
            return
        try:
            done = wait(list(flying), timeout=_POLL_S, return_when="FIRST_COMPLETED").done
        except TimeoutError:
            if client.status != "running":
                raise ConnectionError from None
            if client.nthreads():
                staffed_s = time.monotonic()
            elif time.monotonic() - staffed_s > NO_WORKERS_S:
                raise InputError(
                    f"{address}: the scheduler has had no workers for {NO_WORKERS_S:g} s. "
                    "Start some, and run the same command again."
                ) from None
            continue
        staffed_s = time.monotonic()
        for future in done:
            seed = flying.pop(future)
            try:
                reply = future.result()
            except KilledWorker:
                yield runner.crashed(seed, PROCESS_DIED)
                continue
            if isinstance(reply, str):
                raise InputError(
                    f"{address}: a worker has {reply}, and this is navcore {version}. "
                    "Install the same on every worker, and restart them."
                )
            yield msgspec.json.decode(reply, type=Outcome)


def _task(version: str, campaign_json: bytes) -> Callable[[int], bytes | str]:
    """A nested function travels as its code, so even a worker without navcore can answer."""

    def run(seed: int) -> bytes | str:
        """The outcome; or else what the worker has instead of this version."""
        try:
            from hil.campaign.definition import code_version
            from hil.campaign.worker import run_encoded

            found = code_version()
        except ImportError as error:
            return f"no navcore that can run campaigns ({error})"
        return run_encoded(campaign_json, seed) if found == version else f"navcore {found}"

    return run
