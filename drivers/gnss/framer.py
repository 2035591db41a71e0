"""Splits a stream that mixes UBX, NMEA and RTCM3 into named, checksum-valid frames."""

import re
from collections import Counter

from msgspec import Struct

from cython_ext.gnss_frames import Scanner
from drivers.gnss.ubx_names import UBX_IDS, UBX_NAMES

MAX_NAMES = 1000  # further kinds of frame are counted together, as "other"

_LONGEST_PAYLOADS = {
    "UBX-ACK-ACK": 2,
    "UBX-ACK-NAK": 2,
    "UBX-NAV-COV": 64,
    "UBX-NAV-EOE": 4,
    "UBX-NAV-HPPOSLLH": 36,
    "UBX-NAV-PVT": 100,  # 92, but protocol versions differ
    "UBX-NAV-SOL": 52,
    "UBX-NAV-TIMEGPS": 16,
    "UBX-NAV-TIMELS": 24,
    "UBX-RXM-SFRBX": 8 + 4 * 255,
}
_ADDRESS_END = re.compile(rb"[,*]")


class Frame(Struct, frozen=True, gc=False):
    name: str  # such as UBX-NAV-PVT, NMEA-GGA or RTCM-1077
    data: bytes  # all of it, from the first sync byte to the checksum or line end


class Framer:
    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self._scanner = Scanner({UBX_IDS[name]: size for name, size in _LONGEST_PAYLOADS.items()})

    @property
    def discarded_bytes(self) -> int:
        return self._scanner.discarded_bytes

    def feed(self, data: bytes) -> list[Frame]:
        return self._named(self._scanner.feed(data))

    def flush(self) -> list[Frame]:
        """End the stream, and give the frames that an unfinished one held back."""
        return self._named(self._scanner.flush())

    def _named(self, found: list[bytes]) -> list[Frame]:
        frames = [Frame(_name(data), data) for data in found]
        counts = self.counts
        for frame in frames:
            counts[frame.name if len(counts) < MAX_NAMES or frame.name in counts else "other"] += 1
        return frames


def _name(data: bytes) -> str:
    if data[0] == 0xB5:
        return UBX_NAMES.get(data[2:4]) or f"UBX-{data[2]:02X}-{data[3]:02X}"
    if data[0] == 0xD3:  # casters keep a link alive with frames too short to have a type
        return f"RTCM-{data[3] << 4 | data[4] >> 4 if len(data) >= 8 else 0}"
    address = _ADDRESS_END.split(data[1:16], 1)[0].decode("ascii")
    has_talker = len(address) == 5 and address[0] != "P"
    return f"NMEA-{address[2:] if has_talker else address}"
