"""An MCAP file of ROS messages."""

import io
import struct
import zlib
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import BinaryIO

from mcap.data_stream import ReadDataStream
from mcap.exceptions import McapError
from mcap.opcode import Opcode
from mcap.records import Channel, Schema, Statistics

from drivers.formats.bags.detection import MCAP_MAGIC
from drivers.formats.bags.storage import CUT, RecordStorage, Stored, Topic, ros2_type, size_of
from drivers.formats.bags.unpacking import unpack

_RECORD = struct.Struct("<BQ")  # opcode and length
_MESSAGE = struct.Struct("<H4xQ8x")  # channel and log time
_CHUNK = struct.Struct("<16xQII")  # the records' size and CRC, and the length of the next field
_FOOTER = struct.Struct("<9xQ12x8s")  # where the summary is, and the magic
_LENGTH_BYTES = 8
_MOST_SIZE = 1 << 48
_MESSAGE_OPCODE = int(Opcode.MESSAGE)  # an enum is slow to ask for each record
_ABOUT_TOPICS = (Opcode.SCHEMA, Opcode.CHANNEL, Opcode.STATISTICS)


class McapFile(RecordStorage):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._types: dict[int, str] = {}

    def _seek_data(self, file: BinaryIO) -> int:
        end = size_of(self.path)
        try:
            end = self._summary_at(file) or end - _FOOTER.size
        except EOFError:
            self._note(CUT)
        file.seek(len(MCAP_MAGIC))
        return end

    def _seek_index(self, file: BinaryIO) -> None:
        if not (summary_at := self._summary_at(file)):
            raise EOFError
        file.seek(summary_at)

    def _summary_at(self, file: BinaryIO) -> int:
        """Zero if there is none."""
        footer_at = file.seek(max(size_of(self.path) - _FOOTER.size, 0))
        summary_at, magic = _FOOTER.unpack(self._read(file, _FOOTER.size))
        if magic != MCAP_MAGIC:
            raise EOFError
        return int(summary_at) if summary_at < footer_at else 0

    def _walk(self, file: BinaryIO, end: int, wanted: Collection[int]) -> Iterator[Stored]:
        while file.tell() < end:
            opcode, size = _RECORD.unpack(self._read(file, _RECORD.size))
            if not opcode or size > _MOST_SIZE:
                raise ValueError("no record begins here")
            if opcode == _MESSAGE_OPCODE and size >= _MESSAGE.size:
                channel, log_ns = _MESSAGE.unpack(self._read(file, _MESSAGE.size))
                if channel in wanted:
                    yield channel, log_ns, self._read(file, size - _MESSAGE.size)
                else:
                    self._passed[channel] += 1
                    file.seek(size - _MESSAGE.size, io.SEEK_CUR)
            elif opcode == Opcode.CHUNK and size >= _CHUNK.size:
                head = self._read(file, _CHUNK.size)
                yield from self._chunk(file, size - _CHUNK.size, head, wanted)
            elif opcode in _ABOUT_TOPICS:
                self._learn(opcode, ReadDataStream(io.BytesIO(self._read(file, size))))
            elif opcode == Opcode.FOOTER and file.tell() + size + len(MCAP_MAGIC) == end:
                return
            else:
                file.seek(size, io.SEEK_CUR)
        if file.tell() > end:
            raise ValueError("a record runs past the end")

    def _learn(self, opcode: int, record: ReadDataStream) -> None:
        try:
            if opcode == Opcode.SCHEMA:
                schema = Schema.read(record)
                self._types[schema.id] = ros2_type(schema.name)
            elif opcode == Opcode.CHANNEL:
                channel = Channel.read(record)
                kind = self._types[channel.schema_id] if channel.schema_id else "no type"
                self._topics[channel.id] = Topic(channel.topic, kind, channel.message_encoding)
            else:
                self._counts.update(Statistics.read(record).channel_message_counts)
        except McapError as error:
            raise ValueError(error) from None

    def _unpacked(self, head: bytes, packed: bytes, is_whole: bool) -> bytes:
        size, crc, name_bytes = _CHUNK.unpack(head)
        start = name_bytes + _LENGTH_BYTES
        end = start + int.from_bytes(packed[name_bytes:start], "little")
        records = unpack(self.path, packed[:name_bytes].decode(), packed[start:end])
        if is_whole and (len(records) != size or (crc and crc != zlib.crc32(records))):
            raise ValueError("not the stated size or CRC")
        return records
