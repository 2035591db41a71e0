"""Output that may be slow, kept off the loop's thread."""

import threading
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack
from typing import Generic, Self, TypeAlias, TypeVar

from drivers.inputs import NewsKind

T = TypeVar("T")
Tell: TypeAlias = Callable[[str, NewsKind, str], None]  # source, event, cause

EVERY_S = 0.22
CLOSING_S = 10.0


class Worker(ABC, Generic[T]):
    """A thread that takes what has gathered, a few times a second, until a write fails."""

    def __init__(self, name: str, capacity: int, tell: Tell) -> None:
        self.name = name
        self.dropped = 0
        self.fault: str | None = None
        self._capacity, self._tell = capacity, tell
        self._queue: deque[tuple[T, int]] = deque()
        self._given = self._done = 0  # each has one writer, so they need no lock
        self._is_closing, self._due_s = False, 0.0
        self._bell = threading.Event()
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._is_closing = True
        self._bell.set()
        self._thread.join(CLOSING_S)
        if self._thread.is_alive():
            self.fault = "writing is stuck"

    def put(self, item: T, size: int = 1, share: float = 1.0) -> None:
        """Never waits. The item is dropped if it would fill more than a share of the capacity."""
        if self.fault or self._given - self._done + size > share * self._capacity:
            if not (self.dropped or self.fault):
                self._tell(self.name, "notice", "writing is too slow, and some of it is dropped")
            self.dropped += 1
        else:
            self._given += size
            self._queue.append((item, size))

    def nudge(self) -> None:
        """Call it just after a tick, so that the work is over before the next."""
        if (now_s := time.monotonic()) >= self._due_s:
            self._due_s = now_s + EVERY_S
            self._bell.set()

    def begin(self, files: ExitStack) -> None:
        """Open what is needed. Even that can be slow."""

    @abstractmethod
    def work(self, batch: list[T]) -> None: ...

    def end(self) -> None:
        """Write what comes last."""

    def _run(self) -> None:
        try:
            with ExitStack() as files:
                self.begin(files)
                while not self._is_closing:
                    self._bell.wait()
                    self._bell.clear()
                    self._work_off()
                self._work_off()
                self.end()
        except OSError as error:
            self.fault = f"writing has stopped: {error.strerror}"
            self._tell(self.name, "lost", self.fault)

    def _work_off(self) -> None:
        batch = [self._queue.popleft() for _ in range(len(self._queue))]
        self.work([item for item, _ in batch])
        self._done += sum(size for _, size in batch)
