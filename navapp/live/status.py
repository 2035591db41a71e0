"""Events as they happen and, on a terminal, one line of each sensor's health."""

import math
import os
import time
from collections import Counter, deque
from contextlib import suppress

from navapp.live.devices import Devices
from navapp.live.pipeline import Pipeline
from navapp.live.worker import Tell, Worker
from navcore import Solution

STDERR = 2
MOST_SOLUTIONS = 1000
RATE_REPORTS = 8
_CLEAR_LINE = "\r\x1b[K"


class Console(Worker[Solution]):
    def __init__(self, pipeline: Pipeline, devices: Devices, tell: Tell) -> None:
        self._pipeline, self._devices = pipeline, devices
        self._is_terminal = os.isatty(STDERR)
        self._start_s = time.monotonic()
        self._heard = deque([(self._start_s, Counter[str]())], maxlen=RATE_REPORTS)
        super().__init__("console", MOST_SOLUTIONS, tell)

    def work(self, batch: list[Solution]) -> None:
        elapsed_s = time.monotonic() - self._start_s
        text = "".join(
            f"{elapsed_s:8.1f} s  {event.event:<13} {event.source}: {_printable(event.cause)}\n"
            for solution in batch
            for event in solution.events
        )
        if self._is_terminal and batch:
            width = os.get_terminal_size(STDERR).columns or 200
            text = _CLEAR_LINE + text + self._line(batch[-1])[: width - 1]
        _say(text)

    def end(self) -> None:
        if self._is_terminal:
            _say(_CLEAR_LINE)

    def _line(self, solution: Solution) -> str:
        level_m = max(solution.pl_along_m, solution.pl_cross_m)
        cells = [f"{solution.status} {level_m:.2f} m" if level_m < math.inf else solution.status]
        then_s, before = self._heard[0]
        now_s, heard = time.monotonic(), self._pipeline.heard.copy()
        self._heard.append((now_s, heard))
        for port in self._devices.ports:
            rate_hz = (heard[port.source] - before[port.source]) / (now_s - then_s)
            health = f"{rate_hz:.0f} Hz" if rate_hz else "no data" if port.link else "unplugged"
            if port.source == "gnss" and rate_hz and (fix := self._pipeline.gnss.latest):
                health = f"{fix.fix} {health}"
            cells.append(f"{port.source} {health}")
        if client := self._devices.corrections:
            cells.append("rtcm none" if (age_s := client.age_s) is None else f"rtcm {age_s:.0f} s")
        return " | ".join(cells)


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() else "?" for c in text)


def _say(text: str) -> None:
    """Past sys.stderr, whose lock a stuck terminal would keep from the main thread."""
    data = text.encode()
    with suppress(BlockingIOError):
        while data:
            data = data[os.write(STDERR, data) :]
