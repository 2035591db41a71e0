"""What the kinds of file in a bag have in common."""

import io
import struct
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO, NamedTuple, TypeAlias

from drivers.errors import InputError
from drivers.formats.text import open_bytes

Stored: TypeAlias = tuple[int, int, bytes]  # the topic's number, the record time in ns, the message

MOST_BYTES = 256_000_000  # of a chunk or a message
CUT = "last messages: the file is cut short, or its recording was not closed"
UNREADABLE = (ValueError, KeyError, EOFError, struct.error)


class Topic(NamedTuple):
    name: str
    type: str  # as ROS 2 spells it: sensor_msgs/msg/Imu
    encoding: str
    messages: int = 0


class Storage(ABC):
    """One file of a bag. Damage costs the messages that it touches, and is noted in `fault`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.fault: str | None = None

    @abstractmethod
    def topics(self) -> dict[int, Topic]: ...

    @abstractmethod
    def messages(self, wanted: Collection[int]) -> Iterator[Stored]:
        """In the order in which they were written."""

    def _note(self, fault: str) -> None:
        self.fault = self.fault or fault


class RecordStorage(Storage):
    """A run of records, some of them chunks of further records, with an index at the end."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._topics: dict[int, Topic] = {}
        self._counts: Counter[int] = Counter()  # by the index
        self._passed: Counter[int] = Counter()  # messages that were not wanted

    def topics(self) -> dict[int, Topic]:
        with open_bytes(self.path) as file, suppress(*UNREADABLE):
            self._seek_index(file)
            list(self._walk(file, size_of(self.path), ()))
            if self._counts and self._counts.keys() <= self._topics.keys():
                return self._counted(self._counts)
        self._topics.clear()
        self._passed.clear()
        list(self.messages(()))
        return self._counted(self._passed)

    def messages(self, wanted: Collection[int]) -> Iterator[Stored]:
        with open_bytes(self.path) as file:
            try:
                yield from self._walk(file, self._seek_data(file), wanted)
            except EOFError:
                self._note(CUT)
            except UNREADABLE:
                self._note(f"all after byte {file.tell():,}: the file is damaged")

    def _counted(self, counts: Counter[int]) -> dict[int, Topic]:
        return {key: topic._replace(messages=counts[key]) for key, topic in self._topics.items()}

    def _chunk(
        self, file: BinaryIO, size: int, head: bytes, wanted: Collection[int]
    ) -> Iterator[Stored]:
        """Of a chunk that is cut short, the whole messages are kept."""
        at = file.tell()
        if isinstance(file, io.BytesIO):
            raise ValueError("a chunk within a chunk")
        is_whole = len(packed := file.read(self._limited(size))) == size
        try:
            records = self._unpacked(head, packed, is_whole)
            yield from self._walk(io.BytesIO(records), len(records), wanted)
        except UNREADABLE:
            self._note(f"the chunk at byte {at:,}: it is damaged" if is_whole else CUT)

    def _read(self, file: BinaryIO, size: int) -> bytes:
        if len(data := file.read(self._limited(size))) < size:
            raise EOFError
        return data

    def _limited(self, size: int) -> int:
        if size <= MOST_BYTES:
            return size
        if size > size_of(self.path):
            raise ValueError("a record longer than its file")
        raise InputError(
            f"{self.path}: has a chunk or message over the limit of {MOST_BYTES:,} bytes. "
            "Write the bag again with smaller ones."
        )

    @abstractmethod
    def _seek_data(self, file: BinaryIO) -> int:
        """Go to the first record, and return where the last one with messages ends."""

    @abstractmethod
    def _seek_index(self, file: BinaryIO) -> None: ...

    @abstractmethod
    def _walk(self, file: BinaryIO, end: int, wanted: Collection[int]) -> Iterator[Stored]:
        """Yield the wanted messages, and keep what the other records say of the topics."""

    @abstractmethod
    def _unpacked(self, head: bytes, packed: bytes, is_whole: bool) -> bytes: ...


def size_of(path: Path) -> int:
    return path.stat().st_size


def ros2_type(name: str) -> str:
    return name.replace("/", "/msg/") if name.count("/") == 1 else name
