"""A live run's inputs in MCAP, in the order that the loop took them."""

import dataclasses
import io
import struct
from collections.abc import Iterator, Mapping
from contextlib import closing
from pathlib import Path
from typing import BinaryIO, Self

import lz4.frame  # type: ignore[import-untyped]
import msgspec
import zstandard
from mcap.opcode import Opcode
from mcap.records import (
    Attachment,
    Chunk,
    ChunkIndex,
    Footer,
    Header,
    McapRecord,
    Message,
    Metadata,
)
from mcap.stream_reader import StreamReader, breakup_chunk
from mcap.writer import CompressionType, Writer
from msgspec.structs import replace

from drivers.errors import InputError
from drivers.formats.chunks import Chunks
from drivers.formats.packing import CHUNK_BYTES, as_file, peek
from drivers.formats.parts import Part, part_name
from drivers.formats.results import RECORDING_FILE, RECORDING_MAGIC
from drivers.inputs import Data, Input

FORMAT_VERSION = 1
PROFILE = "navcore"
# Attachments, beside the configuration.
DBC, LIDAR_METADATA, POLE_MAP = "wheels.dbc", "lidar.json", "poles.csv"
BUILDINGS, CALIBRATION = "buildings.json", "warm-start.toml"
MOST_RECORD_BYTES = 128 << 20  # holds the largest pole map
MOST_CHUNK_BYTES = 32 << 20  # unpacked; one is written at 1 MB, and an input has up to 4 MB

_PART = "navcore.part"  # a metadata record
_HEADER = struct.Struct(f"<{len(RECORDING_MAGIC)}sB8xI{len(PROFILE)}s")  # up to its profile
_UNPACKERS = {"lz4": lz4.frame.open, "zstd": zstandard.open}


class Entry(msgspec.Struct, frozen=True):
    """One MCAP message."""

    number: int  # counts the inputs, so that one which the disk was too slow for shows
    tick: int  # how many solutions had gone out when the input was taken
    input: Input


class _Spool:
    """A list of chunk indices that lives in a file."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file

    def append(self, index: ChunkIndex) -> None:
        self._file.write(msgspec.json.encode(index) + b"\n")

    def __iter__(self) -> Iterator[ChunkIndex]:
        self._file.seek(0)
        return map(msgspec.json.Decoder(ChunkIndex).decode, self._file)


class _LimitedReader(io.BufferedReader):
    """The library asks for as many bytes as a damaged field states, which may be gigabytes."""

    def read(self, size: int | None = -1, /) -> bytes:
        if size is None or not 0 <= size <= MOST_RECORD_BYTES:
            raise ValueError("a field is longer than any record")
        return super().read(size)


class RecordingWriter:
    """What has been flushed can be read, however the process ends."""

    def __init__(
        self,
        file: BinaryIO,
        scratch: BinaryIO,
        documents: Mapping[str, str],
        part: Part | None = None,
    ) -> None:
        """The documents are the configuration and the files that it names."""
        self._encoder = msgspec.msgpack.Encoder()
        self._channels: dict[str, int] = {}
        self._writer = Writer(file, compression=CompressionType.LZ4)
        # The library would keep each chunk's index in memory: 15 MB an hour, with a LiDAR.
        vars(self._writer)["_Writer__chunk_indices"] = _Spool(scratch)
        self._writer.start(PROFILE)
        for name, text in documents.items():
            self._writer.add_attachment(0, 0, name, "text/plain", text.encode())
        if part:
            fields = msgspec.to_builtins(part)
            self._writer.add_metadata(_PART, {key: str(value) for key, value in fields.items()})
        self._writer.add_metadata(PROFILE, {"format_version": str(FORMAT_VERSION)})

    def write(self, entry: Entry) -> None:
        source, time_ns = entry.input.source, round(entry.input.host_s * 1e9)
        if source not in self._channels:
            self._channels[source] = self._writer.register_channel(f"/{source}", "msgpack", 0)
        data = self._encoder.encode(entry)
        self._writer.add_message(self._channels[source], time_ns, data, time_ns)

    def flush(self) -> None:
        self._writer.flush()  # type: ignore[no-untyped-call]

    def finish(self) -> None:
        """Add the index."""
        self._writer.finish()  # type: ignore[no-untyped-call]


def is_ours(path: Path) -> bool:
    """Whether it is a file that navcore wrote, and not a link to one."""
    if path.is_symlink() or not path.is_file():
        return False
    with path.open("rb") as file:
        head = file.read(_HEADER.size).ljust(_HEADER.size)
    return _HEADER.unpack(head) == (RECORDING_MAGIC, Opcode.HEADER, len(PROFILE), PROFILE.encode())


class Recording:
    """A run's recording.mcap comes with the parts that lead up to it. Any other file is alone."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._last = _File(path)
        self.documents = self._last.documents
        self.faults: list[str] = []  # known once it has been read through

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._last.close()

    def __iter__(self) -> Iterator[Entry]:
        expected, missing = None, 0
        start_s = 0.0  # the pipeline takes a run to begin at zero
        for file in self._files():
            for entry in file:
                if expected is None:
                    expected = 0
                    if (part := file.part) and part.number > 1:
                        expected, start_s = entry.number, entry.input.host_s
                        yield self._opening(part, entry)
                missing, expected = missing + entry.number - expected, entry.number + 1
                if start_s:
                    host_s = max(entry.input.host_s - start_s, 0.0)
                    entry = replace(entry, input=replace(entry.input, host_s=host_s))
                yield entry
            where = "" if file is self._last else f"has a part, {file.path.name}, that "
            self.faults += [where + fault for fault in file.faults]
        if missing:
            self.faults.append(f"lacks {missing} inputs, so it may differ from the live run")

    def _opening(self, part: Part, first: Entry) -> Entry:
        self.faults.append(
            f"begins at part {part.number}, {first.input.host_s:.0f} s into its run, "
            "so it aligns afresh and differs from the live run"
        )
        return Entry(first.number - 1, first.tick, Data("imu", 0.0, [part.imu_configuration]))

    def _files(self) -> Iterator["_File"]:
        """Back to the first part that is gone, and then one at a time."""
        if (last := self._last.part) and self.path.name == RECORDING_FILE:
            first = last.number
            while first > 1 and self._has_part(last.run, first - 1):
                first -= 1
            for number in range(first, last.number):
                with closing(_File(self.path.with_name(part_name(number)))) as file:
                    yield file
        yield self._last

    def _has_part(self, run: str, number: int) -> bool:
        try:
            with closing(_File(self.path.with_name(part_name(number)))) as file:
                return bool(file.part and (file.part.run, file.part.number) == (run, number))
        except InputError:
            return False


class _File:
    """Reads from the start and needs no index, so a file that was cut short opens too."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.documents: dict[str, str] = {}
        self.part: Part | None = None
        self.faults: list[str] = []
        self._source = Chunks(path)
        self._file = _LimitedReader(as_file(self._source.unpacked()).detach())
        self._records = self._read_records()
        try:
            self._read_head()
        except InputError:
            self._file.close()
            raise

    def close(self) -> None:
        self._file.close()

    def __iter__(self) -> Iterator[Entry]:
        decoder = msgspec.msgpack.Decoder(Entry)
        for record in self._records:
            if isinstance(record, Message):
                try:
                    entry = decoder.decode(record.data)
                except (msgspec.DecodeError, RecursionError):
                    continue  # counted as missing
                yield entry

    def _read_head(self) -> None:
        header = next(self._records, None)
        if isinstance(header, Header) and header.profile == PROFILE:
            for record in self._records:
                if isinstance(record, Attachment):
                    self.documents[record.name] = record.data.decode(errors="replace")
                elif isinstance(record, Metadata) and record.name == _PART:
                    try:
                        self.part = msgspec.convert(record.metadata, Part, strict=False)
                    except msgspec.ValidationError:
                        break
                elif isinstance(record, Metadata):
                    if (version := record.metadata.get("format_version")) == str(FORMAT_VERSION):
                        return
                    raise InputError(
                        f"{self.path}: is of format version {version}. Upgrade navcore."
                    )
        raise InputError(
            f"{self.path}: is not a navcore recording, or its beginning is damaged. "
            "Name one that navcore run wrote."
        )

    def _read_records(self) -> Iterator[McapRecord]:
        reader = StreamReader(
            self._file, emit_chunks=True, validate_crcs=True, record_size_limit=MOST_RECORD_BYTES
        )
        record = None
        try:
            for record in reader.records:
                if isinstance(record, Chunk):
                    yield from breakup_chunk(self._unpacked(record), validate_crc=True)
                else:
                    yield record
        except InputError:
            raise
        except Exception:  # the library and its decompressors raise many kinds
            if not isinstance(record, Footer):
                at = self._file.tell()
                how = f"is damaged near byte {at}" if self._file.peek(1) else "was not closed"
                if self._source.fault:
                    how = "has gzip data that is damaged or cut short"
                self.faults.append(f"{how}; all before that was read")

    def _unpacked(self, chunk: Chunk) -> Chunk:
        """The library would unpack any size."""
        if not chunk.compression:
            return chunk
        with _UNPACKERS[chunk.compression](io.BytesIO(chunk.data)) as packed:
            data, _ = peek(iter(lambda: packed.read(CHUNK_BYTES), b""), MOST_CHUNK_BYTES + 1)
        if len(data) > MOST_CHUNK_BYTES:
            raise InputError(
                f"{self.path}: has a chunk that unpacks to over the limit of "
                f"{MOST_CHUNK_BYTES:,} bytes. Name a recording that navcore run wrote."
            )
        return dataclasses.replace(chunk, compression="", data=data)
