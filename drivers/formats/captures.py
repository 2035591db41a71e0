"""Files that hold a device's own bytes, read as one sensor of a drive."""

import codecs
import gzip
import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

from msgspec.structs import replace

from drivers.can.candump import looks_like_candump, read_speeds
from drivers.can.decoder import WheelDecoder
from drivers.can.settings import CanSettings
from drivers.errors import InputError
from drivers.formats.drive import SensorFile
from drivers.formats.text import marked_encoding, open_bytes, read_text
from drivers.gnss.capture import read_fixes
from drivers.gnss.framer import Framer
from drivers.gps_time import GPS_EPOCH_UNIX_S, gps_from_unix
from navcore.measurements import GnssFix, Measurement, WheelSpeed

CHUNK_BYTES = 1 << 16
BLOCK_ROWS = 1000


def read_chunks(path: Path) -> Iterator[bytes]:
    """Gzip is unpacked as far as it is intact, and a log saved as wide text is narrowed."""
    with open_bytes(path) as raw, suppress(EOFError, zlib.error, gzip.BadGzipFile):
        file = gzip.GzipFile(fileobj=raw) if raw.peek(3).startswith(b"\x1f\x8b\x08") else raw
        start = file.peek(64)[:64]
        chunks = iter(lambda: file.read1(CHUNK_BYTES), b"")
        if (encoding := marked_encoding(start)) and start.count(0) >= len(start) // 3:
            chunks = (text.encode() for text in codecs.iterdecode(chunks, encoding, "replace"))
        yield from chunks


def read_head(path: Path) -> bytes:
    head = b""
    for chunk in read_chunks(path):
        if len(head := head + chunk) >= CHUNK_BYTES:
            break
    return head


class ReceiverCapture(SensorFile):
    """UBX or NMEA, or both."""

    source = GnssFix.source

    @staticmethod
    def matches(path: Path) -> bool:
        framer = Framer()
        return bool(framer.feed(read_head(path)) + framer.flush())

    def _readable_blocks(self) -> Iterator[list[Measurement]]:
        self._notices: list[str] = []
        fixes = read_fixes(read_chunks(self.path), lambda n: self._notices.append(n.cause))
        return _blocks(replace(fix, time_s=fix.time_s + self.time_offset_s) for fix in fixes)

    def _why_unusable(self) -> str:
        why = (
            self._notices[0] if self._notices else "it has no NAV-PVT, nor GGA with RMC, with a fix"
        )
        return f"{self.path}: no usable position: {why}. navcore inspect says what it holds."


class CandumpCapture(SensorFile):
    source = WheelSpeed.source

    def __init__(self, path: Path, time_offset_s: float, can: CanSettings | None) -> None:
        if can is None:
            raise InputError(f"{path}: is a candump log. Name its signals in a [wheels.can] table.")
        super().__init__(path, time_offset_s)
        self._decoder = WheelDecoder(can, read_text(Path(can.dbc)) if can.dbc else None)
        self.dropped = self._decoder.dropped

    @staticmethod
    def matches(path: Path) -> bool:
        return looks_like_candump(read_head(path))

    def _readable_blocks(self) -> Iterator[list[Measurement]]:
        speeds = read_speeds(read_chunks(self.path), self._decoder)
        return _blocks(replace(speed, time_s=self._gps_s(speed.time_s)) for speed in speeds)

    def _gps_s(self, stamp_s: float) -> float:
        """The stamps are Unix time, unless an offset of years says otherwise."""
        is_converted = abs(self.time_offset_s) > GPS_EPOCH_UNIX_S / 2
        return (stamp_s if is_converted else gps_from_unix(stamp_s)) + self.time_offset_s

    def _why_unusable(self) -> str:
        return (
            f"{self.path}: no usable speed in {self._decoder.wanted}. Check [wheels.can], and that "
            "the stamps are Unix time. navcore inspect lists the frames."
        )


def _blocks(rows: Iterable[Measurement]) -> Iterator[list[Measurement]]:
    rows = iter(rows)
    while block := list(islice(rows, BLOCK_ROWS)):
        yield block
