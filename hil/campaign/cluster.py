"""Runs on a Dask cluster. Its scheduler gives the runs of a lost worker to the others."""

import logging
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from itertools import islice
from typing import Any

import msgspec

from drivers.errors import InputError
from hil.campaign.outcome import PROCESS_DIED, Outcome
from hil.campaign.runner import Runner

CONNECT_S = 10.0
NO_WORKERS_S = 60.0
BATCH = 1000  # runs; the scheduler holds at most two batches

_POLL_S = 0.1
_FETCH_S = 5.0


def run_on_cluster(
    runner: Runner, seeds: Sequence[int], address: str
) -> Generator[Outcome, None, None]:
    """In the order in which they finish. Closing the generator withdraws the rest."""
    with _unlogged(), _connect(address) as client:
        try:
            yield from _gather(client, runner, seeds, address)
        except Exception as error:
            if client.status == "running" and not isinstance(error, OSError | CancelledError):
                raise
            raise InputError(
                f"{address}: the scheduler was lost. Run the same command again to resume."
            ) from None


@contextmanager
def _unlogged() -> Iterator[None]:
    """Dask logs tracebacks for a lost scheduler, which gets a plain message here."""
    before = logging.root.manager.disable
    logging.disable(logging.ERROR)
    try:
        yield
    finally:
        logging.disable(before)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask. Run: pip install 'navcore[cluster]'") from None
    if not address.strip():
        raise InputError("--scheduler is empty. Give the scheduler's address as tcp://HOST:PORT.")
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
    task = _task(runner.campaign.navcore_version, msgspec.json.encode(runner.campaign))
    waiting = iter(seeds)
    flying: dict[Any, int] = {}
    staffed_s = time.monotonic()
    while True:
        if len(flying) <= BATCH and (batch := list(islice(waiting, BATCH))):
            futures = client.map(task, batch, key="navcore-run", pure=False)
            flying.update(zip(futures, batch, strict=True))
        if not flying:
            return
        time.sleep(_POLL_S)
        if client.status != "running":
            raise ConnectionError
        for future in [future for future in flying if future.done()]:
            if outcome := _outcome(future, flying[future], runner, address):
                del flying[future]
                yield outcome
        if client.nthreads():
            staffed_s = time.monotonic()
        elif time.monotonic() - staffed_s > NO_WORKERS_S:
            raise InputError(
                f"{address}: the scheduler has had no workers for {NO_WORKERS_S:g} s. "
                "Start some, and run the same command again."
            )


def _outcome(future: Any, seed: int, runner: Runner, address: str) -> Outcome | None:
    """None if it was lost with its worker, and is being run again."""
    from distributed import KilledWorker

    try:
        reply = future.result(timeout=_FETCH_S)
    except TimeoutError:
        return None
    except KilledWorker:
        return runner.crashed(seed, PROCESS_DIED)
    except (OSError, CancelledError):
        raise
    except Exception as error:  # not the run's own, which would be in its outcome
        reply = f"a set-up that cannot run campaigns ({type(error).__name__}: {error})"
    if isinstance(reply, str):
        raise InputError(
            f"{address}: a worker has {reply}, and this is navcore "
            f"{runner.campaign.navcore_version}. Install it on every worker, and restart them."
        )
    return msgspec.json.decode(reply, type=Outcome)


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
