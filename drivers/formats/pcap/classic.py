"""The records of a classic pcap file."""

import re
import struct
from collections.abc import Iterator

from drivers.formats.pcap.container import MAX_RECORD_BYTES, Container, Record
from drivers.formats.pcap.ip import ETHERNET, PEEK_BYTES, ip_header

CLASSIC_MAGICS = {  # byte order, and the unit of a second's fraction
    b"\xd4\xc3\xb2\xa1": ("<", 1e-6),
    b"\xa1\xb2\xc3\xd4": (">", 1e-6),
    b"\x4d\x3c\xb2\xa1": ("<", 1e-9),
    b"\xa1\xb2\x3c\x4d": (">", 1e-9),
}


class ClassicFile(Container):
    """Its records have no marker. Damage ends where a header and an IP packet agree on a length."""

    def __init__(self, buffer: bytearray) -> None:
        super().__init__(buffer)
        known = CLASSIC_MAGICS.get(bytes(buffer[:4])) if len(buffer) >= 24 else None
        order, self._unit_s = known or ("<", 1e-6)  # the usual kind, if the file's start is lost
        self._header = struct.Struct(order + "4I")
        length = rb"..[\0-\3]\0" if order == "<" else rb"\0[\0-\3].."
        self._equal_lengths = re.compile(rb"(?s)(?=(?!\0{4})(" + length + rb")\1)")
        self._link, self._is_lost = ETHERNET, not known
        if known:
            self._link = struct.unpack_from(order + "I", buffer, 20)[0] & 0xFFFF
            del buffer[:24]

    def read(self, is_end: bool) -> Iterator[Record]:
        buffer = self._buffer
        while (decidable := len(buffer) - (0 if is_end else PEEK_BYTES)) > 0:
            if self._is_lost or not self._is_plausible(0):
                start = self._find_record(0, decidable)
                self._is_lost = start is None
                self._skip(decidable if start is None else start)
                continue
            seconds, fraction, size, _ = self._header.unpack_from(buffer)
            end = 16 + size
            if end > decidable and not is_end:
                return
            is_followed = end == len(buffer) or self._is_plausible(end)
            if not is_followed and (start := self._find_record(1, end)):
                self._skip(start)  # it was cut short, and the next record begins inside it
            elif end > len(buffer):
                self._skip(end)
            else:
                yield Record(seconds + fraction * self._unit_s, self._link, bytes(buffer[16:end]))
                del buffer[:end]

    def _is_plausible(self, at: int) -> bool:
        if at + 16 > len(self._buffer):
            return False
        _, fraction, size, wire_size = self._header.unpack_from(self._buffer, at)
        is_usual = 0 < size == wire_size <= MAX_RECORD_BYTES and fraction * self._unit_s < 1.0
        return is_usual or self._holds_ip(at)

    def _holds_ip(self, at: int) -> bool:
        size: int = self._header.unpack_from(self._buffer, at)[2]
        ip = ip_header(self._link, bytes(self._buffer[at + 16 : at + PEEK_BYTES]))
        return ip is not None and ip.end <= size <= max(ip.end, 64) + 4  # padding, checksum

    def _find_record(self, start: int, stop: int) -> int | None:
        lengths = self._equal_lengths.finditer(self._buffer, start + 8, stop + 15)
        return next(filter(self._holds_ip, (match.start() - 8 for match in lengths)), None)
