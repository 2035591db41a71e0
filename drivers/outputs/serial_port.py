"""A serial port for sentences, opened again whenever it has been unplugged."""

import math
import os
import termios
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from drivers.outputs.outlet import Outlet
from drivers.serial_link import SerialLink

REOPEN_EVERY_S = 0.5


class _Line(SerialLink):
    """Written through an outlet: the link's own `write` cuts a sentence when it gives up."""

    def __init__(self, device: str, baud: int) -> None:
        super().__init__(device, baud)
        descriptor = self._port.fileno()
        self.outlet = Outlet(descriptor, partial(os.write, descriptor))

    def close(self) -> None:
        if self.outlet.is_stalled:
            with suppress(termios.error):  # or closing would wait for the backlog
                self._port.reset_output_buffer()
        super().close()


class SerialPort:
    def __init__(self, device: str, baud: int, tell: Callable[[str, str], None]) -> None:
        self._device, self._baud, self._tell = device, baud, tell
        self._line: _Line | None = None
        self._tried_s = -math.inf
        self._is_lost = False

    def attend(self) -> None:
        try:
            if self._line:
                self._line.outlet.flush()
            elif time.monotonic() - self._tried_s >= REOPEN_EVERY_S:
                self._tried_s = time.monotonic()
                self._line = _Line(self._device, self._baud)
        except OSError as error:
            self._lose(error)

    def offer(self, sentences: bytes) -> int:
        """Returns 1 if the consumer missed them."""
        try:
            if not (self._line and self._line.outlet.offer(sentences)):
                return 1
        except OSError as error:
            self._lose(error)
            return 1
        if self._is_lost:
            self._is_lost = False
            self._tell("readmitted", f"{self._device} takes data again")
        return 0

    def close(self) -> None:
        if self._line:
            self._line.close()
            self._line = None

    def _lose(self, error: OSError) -> None:
        self.close()
        if not self._is_lost:
            self._is_lost = True
            self._tell("lost", f"{self._device}: {error.strerror or error}")
