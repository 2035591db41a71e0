"""Files that hold a device's own bytes, read as one sensor of a drive."""

from collections.abc import Iterator
from pathlib import Path

from msgspec.structs import replace

from drivers.can.candump import NO_STAMPS, lacks_stamps, looks_like_candump, read_speeds
from drivers.can.decoder import WheelDecoder
from drivers.can.settings import CanSettings
from drivers.errors import InputError
from drivers.formats.chunks import Chunks
from drivers.formats.packing import CHUNK_BYTES, CORRUPT, peek
from drivers.formats.sensor_file import SensorFile, in_blocks
from drivers.formats.stamps import changes_epoch
from drivers.formats.text import damaged_gzip, read_text
from drivers.gnss.capture import read_fixes
from drivers.gnss.framer import Framer
from drivers.gps_time import gps_from_unix
from navcore.measurements import GnssFix, Measurement, WheelSpeed


class _Capture(SensorFile):
    def _chunks(self) -> Iterator[bytes]:
        chunks = Chunks(self.path)
        yield from chunks
        # Damage unpacks to pieces of earlier data, which can pass for frames.
        if chunks.fault == CORRUPT:
            raise damaged_gzip(self.path, CORRUPT)
        if chunks.fault:
            self.first_fault = f"last rows: {chunks.fault}"


class ReceiverCapture(_Capture):
    """UBX or NMEA, or both."""

    source = GnssFix.source

    @staticmethod
    def matches(path: Path) -> bool:
        framer = Framer()
        return any(map(framer.feed, _head(path))) or bool(framer.flush())

    def _readable_blocks(self) -> Iterator[list[Measurement]]:
        self._notices: list[str] = []
        fixes = read_fixes(self._chunks(), lambda n: self._notices.append(n.cause), self.dropped)
        return in_blocks(replace(fix, time_s=fix.time_s + self.time_offset_s) for fix in fixes)

    def _why_unusable(self) -> str:
        why = "it has no NAV-PVT, nor GGA with RMC, with a fix"
        if self._notices:
            why = self._notices[0]
        elif self.dropped:
            why = f"all were dropped ({', '.join(self.dropped)})"
        return f"{self.path}: no usable position: {why}. navcore inspect says what it holds."


class CandumpCapture(_Capture):
    source = WheelSpeed.source

    def __init__(self, path: Path, time_offset_s: float, can: CanSettings | None) -> None:
        if lacks_stamps(next(_head(path), b"")):
            raise InputError(f"{path}: {NO_STAMPS}.")
        if can is None:
            raise InputError(f"{path}: is a candump log. Name its signals in a [wheels.can] table.")
        super().__init__(path, time_offset_s)
        self._decoder = WheelDecoder(can, read_text(Path(can.dbc)) if can.dbc else None)
        self._bus = can.log_bus
        self.dropped = self._decoder.dropped

    @staticmethod
    def matches(path: Path) -> bool:
        return any(looks_like_candump(part) or lacks_stamps(part) for part in _head(path))

    def _readable_blocks(self) -> Iterator[list[Measurement]]:
        speeds = read_speeds(self._chunks(), self._decoder, self._bus)
        return in_blocks(replace(speed, time_s=self._gps_s(speed.time_s)) for speed in speeds)

    def _gps_s(self, stamp_s: float) -> float:
        """The stamps are Unix time, unless an offset of years says otherwise."""
        is_converted = changes_epoch(self.time_offset_s)
        return (stamp_s if is_converted else gps_from_unix(stamp_s)) + self.time_offset_s

    def _why_unusable(self) -> str:
        why = f"{self.path}: no usable speed in {self._decoder.wanted}"
        if self.dropped["invalid"]:
            return f"{why}: the stamps are not Unix time. Set wheels.time_offset_s, or log with -l."
        if self._bus:
            why += f" on log_bus {self._bus}"
        if self.dropped:
            why += f" (dropped: {', '.join(self.dropped)})"
        return f"{why}. Check [wheels.can]. navcore inspect lists the frames."


def _head(path: Path) -> Iterator[bytes]:
    """In parts, so that the search for a first frame can stop early."""
    head, _ = peek(Chunks(path))
    return (head[at : at + CHUNK_BYTES] for at in range(0, len(head), CHUNK_BYTES))
