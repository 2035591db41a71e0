"""Serves NMEA from a thread of its own, so that no consumer can delay a tick."""

import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import closing

from drivers.gps_time import unix_from_gps
from drivers.outputs.nmea import is_usable, sentences
from drivers.outputs.serial_port import SerialPort
from drivers.outputs.settings import NmeaOutput
from drivers.outputs.tcp_port import TcpPort
from navcore.measurements import MAX_TIME_S
from navcore.solution import Solution

QUEUE_LENGTH = 8
STALE_AFTER_S = 0.5
IDLE_S = 0.1
CLOSE_WAIT_S = 0.3


class NmeaSender:
    """`tell` gets "lost" or "readmitted" for the serial port, and a cause, on that thread."""

    def __init__(self, settings: NmeaOutput, tell: Callable[[str, str], None]) -> None:
        self._port: SerialPort | TcpPort
        if settings.port is None:
            self._port = SerialPort(str(settings.device), settings.baud, tell)
        else:
            self._port = TcpPort(settings.address, settings.port)
        self._thinner = Thinner(settings.rate_hz)
        self._queue: deque[tuple[float, Solution]] = deque(maxlen=QUEUE_LENGTH)
        self._overflowed = self._missed = 0  # each has one writer, so needs no lock
        self._wake = threading.Event()
        self._closing = False
        self._thread = threading.Thread(target=self._serve, name="nmea", daemon=True)
        self._thread.start()

    @property
    def dropped(self) -> int:
        """Solutions that were due and not sent, once for each consumer that missed one."""
        return self._overflowed + self._missed

    def send(self, solution: Solution, monotonic_s: float) -> None:
        """Never waits or raises. `monotonic_s` is the tick's time on `time.monotonic`."""
        if self._thinner.admits(solution):
            self._overflowed += len(self._queue) == QUEUE_LENGTH  # the oldest goes
            self._queue.append((monotonic_s, solution))
            self._wake.set()

    def close(self) -> None:
        self._closing = True
        self._wake.set()
        self._thread.join(CLOSE_WAIT_S)

    def _serve(self) -> None:
        with closing(self._port) as port:
            while self._queue or not self._closing:
                self._wake.wait(IDLE_S)
                self._wake.clear()
                port.attend()
                while self._queue:
                    tick_s, solution = self._queue.popleft()
                    is_stale = time.monotonic() - tick_s > STALE_AFTER_S
                    self._missed += 1 if is_stale else port.offer(sentences(solution))


class Thinner:
    """Admits the first solution of each period, and at once the first that is no longer usable."""

    def __init__(self, rate_hz: float) -> None:
        self._period_us = round(1e6 / rate_hz)
        self._slot = self._stamp = -1
        self._was_usable = False

    def admits(self, solution: Solution) -> bool:
        if not 0.0 <= solution.time_s < MAX_TIME_S:
            return False
        slot = round(solution.time_s * 1e6) // self._period_us
        stamp = round(unix_from_gps(solution.time_s) * 100)  # as written: no two may be the same
        usable = is_usable(solution)
        if stamp <= self._stamp or (slot == self._slot and (usable or not self._was_usable)):
            return False
        self._slot, self._stamp, self._was_usable = slot, stamp, usable
        return True
