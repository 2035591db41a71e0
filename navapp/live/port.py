"""Keeps one device open and read, on a thread of its own."""

import threading
import time
from collections.abc import Callable
from contextlib import closing
from typing import Generic, TypeVar

from drivers.device import Link
from navapp.live.inbox import Inbox

L = TypeVar("L", bound=Link)

REOPEN_EVERY_S = 0.5


class Port(Generic[L]):
    def __init__(
        self,
        source: str,
        connect: Callable[[], L],
        inbox: Inbox,
        pause_s: Callable[[], float] | None = None,
    ) -> None:
        """Pausing after a read gathers the next one, which saves most of the wake-ups."""
        self.source = source
        self.link: L | None = None
        self.error: Exception | None = None  # why it is not open
        self._connect, self._inbox, self._pause_s = connect, inbox, pause_s
        self._stopping = threading.Event()
        self.thread = threading.Thread(target=self._run, name=source, daemon=True)

    def stop(self) -> None:
        self._stopping.set()

    def _run(self) -> None:
        while not self._stopping.is_set():
            try:
                with closing(self._connect()) as link:
                    self.link, self.error = link, None
                    self._inbox.tell(self.source, "connected", "the port is open")
                    self._read(link)
            except Exception as error:  # whatever it was, the thread must live to try again
                if self.error is None:
                    self._inbox.tell(self.source, "disconnected", f"no port: {reason(error)}")
                self.error = error
            self.link = None
            self._stopping.wait(REOPEN_EVERY_S)

    def _read(self, link: L) -> None:
        while not self._stopping.is_set():
            if parts := link.read():
                self._inbox.put(self.source, parts)
                if self._pause_s:
                    time.sleep(self._pause_s())


def reason(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return str(error)
