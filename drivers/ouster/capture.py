"""The scans in a pcap or pcapng file, and a summary of what it holds."""

from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

from msgspec import Struct

from cython_ext.ouster import Layout, Profile
from drivers.device import Notice
from drivers.errors import InputError
from drivers.formats.chunks import Chunks
from drivers.formats.packing import CORRUPT, peek
from drivers.formats.pcap import Datagram, PcapReader, looks_like_pcap
from drivers.formats.text import damaged_gzip, read_text
from drivers.ouster.assembler import IMU, LIDAR, ScanAssembler, is_imu_packet
from drivers.ouster.metadata import Metadata, parse_metadata
from drivers.ouster.scan import Scan

FIRST_USER_PORT = 1024  # below it are NTP, whose packets have the IMU's size, and PTP

_LIDAR_SIZES = frozenset(
    Layout(profile, beams, 1024, 16).packet_bytes
    for profile in Profile.__members__.values()
    for beams in (16, 32, 64, 128)
)


class FrameSummary(Struct, frozen=True):
    frame_id: int
    returns: int
    range_sum_mm: int


class Survey(Struct, frozen=True, kw_only=True):
    messages: dict[str, int]
    discarded_bytes: int
    frames: list[FrameSummary]  # the complete ones
    incomplete_frames: int
    lost_columns: int
    dropped: dict[str, int]
    notices: list[str]


class CaptureFile:
    """A capture with its metadata, both checked at once. `key` is how a user names the latter."""

    def __init__(self, path: Path, metadata: Path | None, key: str) -> None:
        if not looks_like_pcap(peek(Chunks(path))[0]):
            raise InputError(
                f"{path}: is no pcap file. Name one, or a folder of .bin or .pcd files."
            )
        if metadata is None:
            raise InputError(f"{path}: needs the sensor's JSON file. Name it as {key}.")
        self.path = path
        self._metadata = parse_metadata(read_text(metadata), str(metadata))

    def read(self, dropped: Counter[str]) -> Iterator[Scan | Notice]:
        """Incomplete scans come too. At the end, what was not used is added to `dropped`."""
        chunks, assembler = Chunks(self.path), ScanAssembler(self._metadata)
        capture = _Capture(chunks)
        yield from capture.assemble(assembler)
        if chunks.fault == CORRUPT:
            raise damaged_gzip(self.path, CORRUPT)
        yield from map(Notice, filter(None, (chunks.fault, *capture.notices())))
        dropped += assembler.dropped + Counter(lost_columns=assembler.lost_columns)


def survey(chunks: Iterable[bytes], metadata: Metadata | None) -> Survey:
    capture = _Capture(chunks)
    if metadata is None:
        return _survey_by_size(capture)
    assembler = ScanAssembler(metadata)
    frames, incomplete_frames, notices = [], 0, {}
    for item in capture.assemble(assembler):
        if isinstance(item, Notice):
            notices[item.cause] = True
        elif item.is_complete:
            frames.append(FrameSummary(item.frame_id, item.returns, item.range_sum_mm))
        else:
            incomplete_frames += 1
    return Survey(
        messages=dict(assembler.counts),
        discarded_bytes=capture.discarded_bytes + assembler.discarded_bytes,
        frames=frames,
        incomplete_frames=incomplete_frames,
        lost_columns=assembler.lost_columns,
        dropped=dict(assembler.dropped),
        notices=[*notices, *capture.notices()],
    )


def _survey_by_size(capture: "_Capture") -> Survey:
    counts: Counter[str] = Counter()
    for datagram in capture.datagrams():
        if len(datagram.payload) in _LIDAR_SIZES:
            counts[LIDAR] += 1
        elif is_imu_packet(datagram.payload):
            counts[IMU] += 1
        else:
            capture.discard(datagram)
    advice = "packets are counted by size alone: frames need the sensor's JSON, with --metadata"
    return Survey(
        messages=dict(counts),
        discarded_bytes=capture.discarded_bytes,
        frames=[],
        incomplete_frames=0,
        lost_columns=0,
        dropped={},
        notices=[advice, *capture.notices()],
    )


class _Capture:
    def __init__(self, chunks: Iterable[bytes]) -> None:
        self._chunks = chunks
        self._reader = PcapReader()
        self._foreign_bytes = 0

    @property
    def discarded_bytes(self) -> int:
        return self._reader.discarded_bytes + self._foreign_bytes

    def discard(self, datagram: Datagram) -> None:
        self._foreign_bytes += len(datagram.payload)

    def datagrams(self) -> Iterator[Datagram]:
        for datagram in self._reader.read(self._chunks):
            if datagram.destination_port >= FIRST_USER_PORT:
                yield datagram
            else:
                self.discard(datagram)

    def assemble(self, assembler: ScanAssembler) -> Iterator[Scan | Notice]:
        """Any port is tried until the metadata's shows up. The others then have other sensors."""
        metadata, has_own_port = assembler.metadata, False
        for datagram in self.datagrams():
            if datagram.destination_port == metadata.port:
                has_own_port |= len(datagram.payload) == metadata.layout.packet_bytes
            elif has_own_port and not is_imu_packet(datagram.payload):
                self.discard(datagram)
                continue
            yield from assembler.feed(datagram.payload)
        yield from assembler.flush()

    def notices(self) -> Iterator[str]:
        if damaged := self._reader.damaged_bytes:
            yield f"{damaged} bytes of the file are damaged, or in records that were cut short"
        if unsound := self._reader.damaged_datagrams:
            yield f"{unsound} of the packets fail their UDP checksum: their pixels may be wrong"
        if incomplete := self._reader.incomplete_datagrams:
            yield (
                f"IP fragments are missing from {incomplete} of the packets: a switch drops them, "
                "or the capture was filtered by port, which only a first fragment has"
            )
