"""What the two kinds of capture file have in common."""

from typing import NamedTuple

MAX_RECORD_BYTES = 0x3FFFF


class Record(NamedTuple):
    time_s: float
    link: int
    frame: bytes


class Container:
    """Takes records off the front of a buffer that its owner fills."""

    def __init__(self, buffer: bytearray) -> None:
        self.damaged_bytes = 0
        self._buffer = buffer

    def _skip(self, size: int) -> None:
        self.damaged_bytes += min(size, len(self._buffer))
        del self._buffer[:size]
