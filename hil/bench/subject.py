"""The navigator under test, as a process of its own."""

import os
import re
import subprocess
import time
from collections.abc import Sequence
from contextlib import nullcontext, suppress
from pathlib import Path
from statistics import median
from subprocess import DEVNULL
from typing import Self

from hil.bench.rig import PASSWORD_VARIABLE, Rig

START_UP_S, CLOSING_S = 60.0, 20.0
LAST_S = 0.6  # it is stopped this long before the data ends, or it would end in an alert


class Subject:
    def __init__(self, command: Sequence[str], rig: Rig, log: Path | None) -> None:
        self._rig = rig
        self._is_stopping = False
        self._resident_mb: list[float] = []
        environment = os.environ | {PASSWORD_VARIABLE: rig.password}
        with log.open("wb") if log else nullcontext() as output:
            self.process = subprocess.Popen(
                command, stdin=DEVNULL, stdout=DEVNULL, stderr=output, env=environment
            )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._stop()
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(CLOSING_S)
        self.process.kill()
        self.process.wait()
        self._rig.listener.poll()

    def await_first_tick(self) -> None:
        listener, until_s = self._rig.listener, time.monotonic() + START_UP_S
        while not listener.solutions and self.process.poll() is None and time.monotonic() < until_s:
            time.sleep(0.01)
            listener.poll()

    def goes_on(self, elapsed_s: float) -> bool:
        if self.process.poll() is not None:
            return False
        if elapsed_s >= self._rig.end_s - self._rig.start_s - LAST_S:
            self._stop()
            return True
        with suppress(OSError):
            status = Path(f"/proc/{self.process.pid}/status").read_text(encoding="ascii")
            if match := re.search(r"VmRSS:\s*(\d+) kB", status):
                self._resident_mb.append(int(match[1]) * 1024 / 1e6)
        return True

    def _stop(self) -> None:
        """Once only: a second signal could find it past its handlers."""
        if not self._is_stopping:
            self._is_stopping = True
            self.process.terminate()

    def memory(self) -> dict[str, float]:
        """The growth is from the run's second fifth to its last."""
        resident, fifth = self._resident_mb, len(self._resident_mb) // 5
        if not fifth:
            return {}
        growth_mb = median(resident[-fifth:]) - median(resident[fifth : 2 * fifth])
        return {"memory_mb": round(max(resident), 1), "memory_growth_mb": round(growth_mb, 2)}
