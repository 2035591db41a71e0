"""Runs on processes of this machine. One that dies is replaced, and its run is tried again."""

import os
import selectors
import sys
from collections import Counter, deque
from collections.abc import Generator, Sequence
from contextlib import suppress
from subprocess import PIPE, Popen

import msgspec

from hil.campaign.outcome import PROCESS_DIED, Outcome
from hil.campaign.runner import Runner

ATTEMPTS = 3

_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def run_locally(
    runner: Runner, seeds: Sequence[int], processes: int
) -> Generator[Outcome, None, None]:
    """In the order in which they finish. Closing the generator ends the processes."""
    waiting, deaths = deque(seeds), Counter[int]()
    with selectors.DefaultSelector() as busy:
        workers: list[_Worker] = []
        idle: list[_Worker] = []
        try:
            while waiting or busy.get_map():
                while waiting and len(busy.get_map()) < processes:
                    if not idle:
                        workers.append(_Worker(runner))
                        idle.append(workers[-1])
                    worker = idle.pop()
                    worker.begin(waiting.popleft())
                    busy.register(worker.replies, selectors.EVENT_READ, worker)
                for key, _ in busy.select():
                    worker = busy.unregister(key.fileobj).data
                    if outcome := worker.outcome():
                        idle.append(worker)
                        yield outcome
                        continue
                    worker.end()
                    deaths[worker.seed] += 1
                    if deaths[worker.seed] < ATTEMPTS:
                        waiting.appendleft(worker.seed)
                    else:
                        yield runner.crashed(worker.seed, PROCESS_DIED)
        finally:
            for worker in workers:
                worker.end()


class _Worker:
    """In a session of its own, so that Ctrl-C reaches only the campaign."""

    def __init__(self, runner: Runner) -> None:
        self._process = Popen(
            [sys.executable, "-P", "-m", "hil.campaign.worker"],
            stdin=PIPE,
            stdout=PIPE,
            env={**os.environ, **_ONE_THREAD, "PYTHONPATH": os.pathsep.join(sys.path)},
            start_new_session=True,
        )
        assert self._process.stdin
        assert self._process.stdout
        self._orders, self.replies = self._process.stdin, self._process.stdout
        self._unsent = msgspec.json.encode(runner.campaign) + b"\n"
        self.seed = -1

    def begin(self, seed: int) -> None:
        order, self._unsent, self.seed = self._unsent + b"%d\n" % seed, b"", seed
        with suppress(BrokenPipeError):  # the end of its replies will tell
            self._orders.write(order)
            self._orders.flush()

    def outcome(self) -> Outcome | None:
        """None if it died."""
        line = self.replies.readline()
        return msgspec.json.decode(line, type=Outcome) if line.endswith(b"\n") else None

    def end(self) -> None:
        self._process.kill()
        self._process.wait()
        self.replies.close()
        with suppress(BrokenPipeError):
            self._orders.close()
