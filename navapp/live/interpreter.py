"""Keeps Python's own pauses, for its lock and its garbage, away from the ticks."""

import gc
import sys
import time
from typing import Self

SWITCH_INTERVAL_S = 0.0003  # the longest that another thread's Python keeps the loop waiting
COLLECT_EVERY_S = 5.0


class Interpreter:
    """Within it, garbage is collected only on request, and what start-up made is never searched."""

    def __enter__(self) -> Self:
        self._interval_s, self._was_collecting = sys.getswitchinterval(), gc.isenabled()
        sys.setswitchinterval(SWITCH_INTERVAL_S)
        gc.disable()
        gc.collect()
        gc.freeze()
        self._due_s = time.monotonic() + COLLECT_EVERY_S
        return self

    def __exit__(self, *exception: object) -> None:
        gc.unfreeze()
        if self._was_collecting:
            gc.enable()
        sys.setswitchinterval(self._interval_s)

    def nudge(self) -> None:
        """Call it just after a tick, so that a collection is over before the next."""
        if (now_s := time.monotonic()) >= self._due_s:
            self._due_s = now_s + COLLECT_EVERY_S
            gc.collect()
