"""From the threads that read the ports to the loop."""

import math
import threading
import time
from collections import Counter, deque
from contextlib import suppress
from queue import Empty, SimpleQueue

from drivers.inputs import Data, Input, News, NewsKind, Overflow

MOST_READS, MOST_BYTES = 4000, 16 << 20  # waiting, for each source
LEAD_S = 0.009  # this long before a tick, the loop catches up on what has gathered


class Inbox:
    """Each source has its own allowance, so that a flood from one costs the others nothing.

    Waking a thread costs more than most inputs do, so only the IMU's wake the loop, and only
    when a tick is near.
    """

    def __init__(self) -> None:
        self.start()
        self.imu_due_s = math.inf  # when the sample that ends the tick should come
        self._queue: deque[Input] = deque()
        self._bell: SimpleQueue[None] = SimpleQueue()
        self._lock = threading.Lock()
        self._reads: Counter[str] = Counter()
        self._bytes: Counter[str] = Counter()
        self._refused: Counter[str] = Counter()

    def start(self) -> None:
        self._start_s = time.clock_gettime(time.CLOCK_MONOTONIC_RAW)

    def now_s(self) -> float:
        """The host's crystal alone: NTP neither steps nor slews this clock."""
        return time.clock_gettime(time.CLOCK_MONOTONIC_RAW) - self._start_s

    @property
    def is_empty(self) -> bool:
        return not self._queue

    def put(self, source: str, parts: list[bytes]) -> None:
        """Never waits."""
        host_s, size = self.now_s(), sum(map(len, parts))
        with self._lock:
            if self._reads[source] >= MOST_READS or self._bytes[source] + size > MOST_BYTES:
                self._refused[source] += 1
                return
            self._reads[source] += 1
            self._bytes[source] += size
            if refused := self._refused.pop(source, 0):
                self._queue.append(Overflow(source, host_s, refused))
        self._queue.append(Data(source, host_s, parts))
        if source == "imu" and host_s >= self.imu_due_s - 2.0 * LEAD_S and self._bell.empty():
            self._bell.put(None)

    def tell(self, source: str, event: NewsKind, cause: str) -> None:
        self.hand_in(News(source, self.now_s(), event, cause))

    def hand_in(self, item: Input) -> None:
        """For what is small, and comes seldom."""
        self._queue.append(item)

    def take(self, until_s: float) -> Input | None:
        """The next input, waiting for one at most until that time."""
        while not self._queue:
            if (left_s := until_s - self.now_s()) <= 0.0:
                return None
            with suppress(Empty):
                self._bell.get(timeout=left_s)
        item = self._queue.popleft()
        if isinstance(item, Data):
            with self._lock:
                self._reads[item.source] -= 1
                self._bytes[item.source] -= sum(map(len, item.parts))
        return item
