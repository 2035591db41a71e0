"""One consumer of a stream of sentences, which is never waited for."""

import fcntl
import sys
import termios
from collections.abc import Callable
from contextlib import suppress

MAX_BACKLOG_BYTES = 1024  # four or five solutions


class Outlet:
    """Its methods raise OSError when the consumer is gone."""

    def __init__(self, descriptor: int, write: Callable[[bytes], int]) -> None:
        self.is_stalled = False
        self._descriptor = descriptor
        self._write = write
        self._rest = b""

    def offer(self, sentences: bytes) -> bool:
        """Whether they were taken. What is begun is finished before anything else is sent."""
        self.flush()
        self.is_stalled = bool(self._rest) or self._backlog_bytes() > MAX_BACKLOG_BYTES
        if not self.is_stalled:
            try:
                self._rest = sentences[self._write(sentences) :]
            except BlockingIOError:
                self.is_stalled = True
        return not self.is_stalled

    def flush(self) -> None:
        if self._rest:
            with suppress(BlockingIOError):
                self._rest = self._rest[self._write(self._rest) :]

    def _backlog_bytes(self) -> int:
        """Left alone, the kernel would queue minutes of old positions for a TCP client."""
        count = fcntl.ioctl(self._descriptor, termios.TIOCOUTQ, bytes(4))
        return int.from_bytes(count, sys.byteorder)
