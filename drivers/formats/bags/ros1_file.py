"""A ROS 1 `.bag` file, in format 2.0."""

import io
import struct
from collections.abc import Collection, Iterator
from typing import BinaryIO

from drivers.errors import InputError
from drivers.formats.bags.storage import CUT, RecordStorage, Stored, Topic, ros2_type, size_of
from drivers.formats.bags.unpacking import unpack

_MAGIC = b"#ROSBAG V2.0\n"
_MESSAGE, _CHUNK, _CHUNK_INFO, _CONNECTION = b"\2", b"\5", b"\6", b"\7"
_LENGTH, _PAIR = struct.Struct("<I"), struct.Struct("<II")
_MOST_HEADER_BYTES = 1 << 20


class Ros1File(RecordStorage):
    def _seek_data(self, file: BinaryIO) -> int:
        index_at, size = self._read_start(file), size_of(self.path)
        if file.tell() <= index_at <= size:
            return index_at
        self._note(CUT)
        return size

    def _seek_index(self, file: BinaryIO) -> None:
        if not 0 < (index_at := self._read_start(file)) < size_of(self.path):
            raise EOFError
        file.seek(index_at)

    def _read_start(self, file: BinaryIO) -> int:
        """Where the index is, which is zero until the recorder closes the file."""
        if self._read(file, len(_MAGIC)) != _MAGIC:
            raise InputError(f"{self.path}: is not of bag format 2.0. Convert it with rosbag fix.")
        header, size = _next_record(file)
        fields = _fields(header)
        if b"NoEncryptor" not in (fields.get(b"encryptor") or b"NoEncryptor"):
            raise InputError(f"{self.path}: is encrypted. Run rosbag decrypt on it.")
        file.seek(size, io.SEEK_CUR)
        return _number(fields[b"index_pos"])

    def _walk(self, file: BinaryIO, end: int, wanted: Collection[int]) -> Iterator[Stored]:
        # Recorders end a message's header with its time, so the rest need be parsed only once.
        connections: dict[bytes, int] = {}
        while file.tell() < end:
            header, size = _next_record(file)
            time = header[-_PAIR.size :]
            if (connection := connections.get(start := header[: -_PAIR.size])) is None:
                fields = _fields(header)
                if fields[b"op"] != _MESSAGE:
                    yield from self._other(file, size, header, wanted)
                    continue
                connection, time = _number(fields[b"conn"]), fields[b"time"]
                if start.endswith(b"time="):
                    connections[start] = connection
            if connection in wanted:
                seconds, nanoseconds = _PAIR.unpack(time)
                yield connection, seconds * 10**9 + nanoseconds, self._read(file, size)
            else:
                self._passed[connection] += 1
                file.seek(size, io.SEEK_CUR)
        if file.tell() > end:
            raise EOFError

    def _other(
        self, file: BinaryIO, size: int, header: bytes, wanted: Collection[int]
    ) -> Iterator[Stored]:
        fields = _fields(header)
        if fields[b"op"] == _CHUNK:
            yield from self._chunk(file, size, header, wanted)
        elif fields[b"op"] == _CONNECTION:
            kind = ros2_type(_fields(self._read(file, size))[b"type"].decode())
            self._topics[_number(fields[b"conn"])] = Topic(fields[b"topic"].decode(), kind, "ros1")
        elif fields[b"op"] == _CHUNK_INFO:
            self._counts.update(dict(_PAIR.iter_unpack(self._read(file, size))))
        else:
            file.seek(size, io.SEEK_CUR)

    def _unpacked(self, head: bytes, packed: bytes, is_whole: bool) -> bytes:
        fields = _fields(head)
        records = unpack(self.path, fields[b"compression"].decode(), packed)
        if is_whole and len(records) != _number(fields[b"size"]):
            raise ValueError("not the stated size")
        return records


def _next_record(file: BinaryIO) -> tuple[bytes, int]:
    """Its header, and the size of the data that follows."""
    if (size := _number(file.read(_LENGTH.size))) > _MOST_HEADER_BYTES:
        raise ValueError("no record begins here")
    if len(head := file.read(size + _LENGTH.size)) < size + _LENGTH.size:
        raise EOFError
    return head[:size], _number(head[size:])


def _fields(header: bytes) -> dict[bytes, bytes]:
    fields, at = {}, 0
    while at < len(header):
        start = at + _LENGTH.size
        at = start + _LENGTH.unpack_from(header, at)[0]
        name, value = header[start:at].split(b"=", 1)
        fields[name] = value
    return fields


def _number(data: bytes) -> int:
    return int.from_bytes(data, "little")
