"""A Dask scheduler or worker on loopback only: `node.py FILE`, or `node.py FILE ADDRESS`.

It writes its own address to FILE once it is ready.
"""

import asyncio
import sys
from pathlib import Path

from distributed import Scheduler, Worker

LOOPBACK = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}


def stay_on_loopback(event, arguments):
    if event in ("socket.bind", "socket.connect") and arguments[1][0] != "127.0.0.1":
        raise SystemExit(f"{event} to {arguments[1]}")


async def serve(file, scheduler=None):
    node = Worker(scheduler, nthreads=1, **LOOPBACK) if scheduler else Scheduler(**LOOPBACK)
    async with node:
        Path(f"{file}.new").write_text(node.address)
        Path(f"{file}.new").replace(file)
        await node.finished()


if __name__ == "__main__":
    sys.addaudithook(stay_on_loopback)
    asyncio.run(serve(*sys.argv[1:]))
