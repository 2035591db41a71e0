"""The blocks of a pcapng file."""

import re
import struct
from collections.abc import Iterator
from typing import NamedTuple

from drivers.formats.pcap.container import MAX_RECORD_BYTES, Container, Record
from drivers.formats.pcap.ip import ETHERNET

MAX_INTERFACES = 256
SECTION_MAGIC = b"\n\r\r\n"
SECTION_ORDERS = {b"\x4d\x3c\x2b\x1a": "<", b"\x1a\x2b\x3c\x4d": ">"}


class _Interface(NamedTuple):
    link: int = ETHERNET
    unit_s: float = 1e-6
    offset_s: int = 0


class PcapngFile(Container):
    """A pcapng block is whole if the lengths at its two ends agree."""

    _INTERFACE, _SIMPLE_PACKET, _PACKET = 1, 3, 6
    _STARTS = re.compile(rb"[\1\3\6]\0\0\0|\0\0\0[\1\3\6]|\n\r\r\n")

    def __init__(self, buffer: bytearray) -> None:
        super().__init__(buffer)
        self._order = "<"
        self._interfaces: list[_Interface] = []
        self._is_lost = False

    def read(self, is_end: bool) -> Iterator[Record]:
        buffer = self._buffer
        while len(buffer) >= 12:
            if self._is_lost:
                match = self._STARTS.search(buffer)
                self._is_lost = match is None
                self._skip(match.start() if match else len(buffer) - 3)
                continue
            is_section = buffer.startswith(SECTION_MAGIC)
            stated = SECTION_ORDERS.get(bytes(buffer[8:12])) if is_section else None
            kind, size = struct.unpack_from((stated or self._order) + "II", buffer)
            is_plausible = 12 <= size <= MAX_RECORD_BYTES and size % 4 == 0
            if is_plausible and size > len(buffer) and not is_end:
                return
            if not is_plausible or buffer[size - 4 : size] != buffer[4:8]:
                self._skip(1)
                self._is_lost = True
                continue
            if stated:
                self._order, self._interfaces = stated, []
            elif record := self._take(kind, bytes(buffer[8 : size - 4])):
                yield record
            del buffer[:size]
        if is_end:
            self._skip(len(buffer))

    def _take(self, kind: int, body: bytes) -> Record | None:
        if kind == self._INTERFACE and len(body) >= 8 and len(self._interfaces) < MAX_INTERFACES:
            self._interfaces.append(self._parse_interface(body))
        elif kind == self._SIMPLE_PACKET:
            return Record(0.0, self._interface(0).link, body[4:])
        elif kind == self._PACKET and len(body) >= 20:
            index, high, low, size = struct.unpack_from(self._order + "4I", body)
            link, unit_s, offset_s = self._interface(index)
            return Record(offset_s + (high << 32 | low) * unit_s, link, body[20 : 20 + size])
        return None

    def _interface(self, index: int) -> _Interface:
        return self._interfaces[index] if index < len(self._interfaces) else _Interface()

    def _parse_interface(self, body: bytes) -> _Interface:
        interface, at = _Interface(struct.unpack_from(self._order + "H", body)[0]), 8
        while at + 4 <= len(body):
            code, size = struct.unpack_from(self._order + "HH", body, at)
            value = body[at + 4 : at + 4 + size]
            if code == 9 and len(value) == 1:  # if_tsresol
                base = 2.0 if value[0] & 0x80 else 10.0
                interface = interface._replace(unit_s=base ** -(value[0] & 0x7F))
            elif code == 14 and len(value) == 8:  # if_tsoffset
                interface = interface._replace(offset_s=struct.unpack(self._order + "q", value)[0])
            at += 4 + size + -size % 4
        return interface
