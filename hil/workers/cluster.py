"""Work on a Dask cluster, which gives a lost worker's orders to the others."""

import logging
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from importlib import import_module
from itertools import islice
from typing import Any, TypeAlias

from drivers.errors import InputError
from drivers.extras import require
from hil.version import code_version
from hil.workers import Replies

CONNECT_S = 10.0
NO_WORKERS_S = 60.0
BATCH = 1000  # orders; the scheduler holds at most two batches

_Task: TypeAlias = Callable[[object], bytes | str]
_POLL_S = 0.1
_FETCH_S = 5.0


def spread_on_cluster(module: str, brief: bytes, orders: Sequence[object], address: str) -> Replies:
    """In the order in which they finish. Closing the generator withdraws the rest."""
    with _unlogged(), _connect(address) as client:
        try:
            yield from _gather(client, _task(code_version(), module, brief), orders, address)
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
    require("cluster", "--scheduler")
    from distributed import Client

    if not address.strip():
        raise InputError("--scheduler is empty. Give the scheduler's address as tcp://HOST:PORT.")
    try:
        return Client(address, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"{address}: no Dask scheduler answers there ({error}). "
            "Start one, and give its address as tcp://HOST:PORT."
        ) from None


def _gather(client: Any, task: _Task, orders: Sequence[object], address: str) -> Replies:
    waiting = iter(range(len(orders)))
    flying: dict[Any, int] = {}
    staffed_s = time.monotonic()
    while True:
        if len(flying) <= BATCH and (batch := list(islice(waiting, BATCH))):
            futures = client.map(task, [orders[n] for n in batch], key="navcore-run", pure=False)
            flying.update(zip(futures, batch, strict=True))
        if not flying:
            return
        time.sleep(_POLL_S)
        if client.status != "running":
            raise ConnectionError
        for future in [future for future in flying if future.done()]:
            try:
                reply = _reply(future, address)
            except TimeoutError:  # it was lost with its worker, and is being run again
                continue
            yield flying.pop(future), reply
        if client.nthreads():
            staffed_s = time.monotonic()
        elif time.monotonic() - staffed_s > NO_WORKERS_S:
            raise InputError(
                f"{address}: the scheduler has had no workers for {NO_WORKERS_S:g} s. "
                "Start some, and run the same command again."
            )


def _reply(future: Any, address: str) -> bytes | None:
    from distributed import KilledWorker

    try:
        reply: bytes | str = future.result(timeout=_FETCH_S)
    except KilledWorker:
        return None
    except (OSError, CancelledError):
        raise
    except Exception as error:  # not a run's own, which would be in its outcome
        reply = f"a set-up that cannot do this work ({type(error).__name__}: {error})"
    if isinstance(reply, str):
        raise InputError(
            f"{address}: a worker has {reply}, and this is navcore {code_version()}. "
            "Install it on every worker, and restart them."
        )
    return reply


def _task(version: str, module: str, brief: bytes) -> _Task:
    """A nested function travels as its code, so even a worker without navcore can answer."""

    def run(order: object) -> bytes | str:
        """The reply; or else what the worker has instead of this version."""
        try:
            from hil.version import code_version

            found, worker = code_version(), import_module(module)
        except ImportError as error:
            return f"no navcore that can do this work ({error})"
        return bytes(worker.run_encoded(brief, order)) if found == version else f"navcore {found}"

    return run
