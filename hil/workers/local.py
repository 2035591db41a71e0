"""Work on processes of this machine. One that dies is replaced, and its order is tried again.

As a program, this is the far end: it takes the name of the work's module, and reads pickles.
"""

import gc
import os
import pickle
import selectors
import signal
import sys
from collections import Counter, deque
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from subprocess import PIPE, Popen

from hil.workers import Replies

ATTEMPTS = 3


_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def spread_locally(module: str, brief: bytes, orders: Sequence[object], processes: int) -> Replies:
    """In the order in which they finish. Closing the generator ends the processes."""
    waiting, deaths = deque(range(len(orders))), Counter[int]()
    with selectors.DefaultSelector() as busy:
        workers: list[_Worker] = []
        idle: list[_Worker] = []
        try:
            while waiting or busy.get_map():
                while waiting and len(busy.get_map()) < processes:
                    if not idle:
                        workers.append(_Worker(module, brief))
                        idle.append(workers[-1])
                    worker, index = idle.pop(), waiting.popleft()
                    worker.begin(orders[index])
                    busy.register(worker.replies, selectors.EVENT_READ, (worker, index))
                for key, _ in busy.select():
                    worker, index = busy.unregister(key.fileobj).data
                    if (reply := worker.reply()) is not None:
                        idle.append(worker)
                        yield index, reply
                        continue
                    worker.end()
                    deaths[index] += 1
                    if deaths[index] < ATTEMPTS:
                        waiting.appendleft(index)
                    else:
                        yield index, None
        finally:
            for worker in workers:
                worker.end()


class _Worker:
    """In a session of its own, so that Ctrl-C reaches only the command."""

    def __init__(self, module: str, brief: bytes) -> None:
        self._process = Popen(
            [sys.executable, "-P", "-m", __name__, module],
            stdin=PIPE,
            stdout=PIPE,
            env={**os.environ, **_ONE_THREAD, "PYTHONPATH": os.pathsep.join(sys.path)},
            start_new_session=True,
        )
        assert self._process.stdin
        assert self._process.stdout
        self._orders, self.replies = self._process.stdin, self._process.stdout
        self._unsent = pickle.dumps(brief)

    def begin(self, order: object) -> None:
        message, self._unsent = self._unsent + pickle.dumps(order), b""
        with suppress(BrokenPipeError):  # the end of its replies will tell
            self._orders.write(message)
            self._orders.flush()

    def reply(self) -> bytes | None:
        """None if it died."""
        try:
            return bytes(pickle.load(self.replies))
        except (EOFError, pickle.UnpicklingError):
            return None

    def end(self) -> None:
        self._process.kill()
        self._process.wait()
        self.replies.close()
        with suppress(BrokenPipeError):
            self._orders.close()


def _serve(module: str) -> None:
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)  # end quietly if the command was killed
    run_encoded = import_module(module).run_encoded
    gc.freeze()
    gc.disable()  # a run's measurements are many, and hold no cycles
    replies, sys.stdout = sys.stdout.buffer, sys.stderr  # a stray print is no reply
    with suppress(EOFError, pickle.UnpicklingError):
        brief = pickle.load(sys.stdin.buffer)
        while True:
            pickle.dump(run_encoded(brief, pickle.load(sys.stdin.buffer)), replies)
            replies.flush()
            gc.collect()  # its navigator does, and takes megabytes


if __name__ == "__main__":
    _serve(sys.argv[1])
