"""Ray casting in a process of its own. On a thread it would hold up the emulated IMU."""

import mmap
import multiprocessing
import signal
from collections.abc import Callable
from contextlib import suppress
from copy import deepcopy
from multiprocessing.connection import Connection
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hil.os1 import Returns

SAME_TURN_S = 1e-5


class Lookahead:
    """While a turn is being sent, it casts the next.

    It forks, so make it before any port is opened: a copy would keep an unplugged one alive.
    """

    def __init__(self, cast: Callable[[float], Returns], first_s: float, turn_s: float) -> None:
        self._cast, self._turn_s, self._next_s = cast, turn_s, first_s
        self._shared = Returns(*map(_shared_like, cast(first_s)))
        self._pipe, far_end = multiprocessing.Pipe()
        context = multiprocessing.get_context("fork")
        self._process = context.Process(target=self._serve, args=(far_end,), daemon=True)
        self._process.start()
        far_end.close()
        self._pipe.send(first_s)

    def returns(self, start_s: float) -> Returns:
        """A turn that was not foreseen, as after a loss of power, is cast at once."""
        try:
            self._pipe.recv()
        except (EOFError, ConnectionError):  # it was killed, perhaps by a signal to the whole group
            return self._cast(start_s)
        is_foreseen = abs(self._next_s - start_s) < SAME_TURN_S
        found = deepcopy(self._shared) if is_foreseen else self._cast(start_s)
        self._next_s = start_s + self._turn_s
        with suppress(ConnectionError):
            self._pipe.send(self._next_s)
        return found

    def close(self) -> None:
        self._pipe.close()
        self._process.join()

    def _serve(self, pipe: Connection) -> None:
        """Until the bench closes its end, or dies."""
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        self._pipe.close()
        range_mm, reflectivity = self._shared
        with suppress(EOFError, ConnectionError):
            while True:
                range_mm[...], reflectivity[...] = self._cast(pipe.recv())
                pipe.send(None)


def _shared_like(array: Any) -> NDArray[Any]:
    return np.ndarray(array.shape, array.dtype, mmap.mmap(-1, array.nbytes))
