"""UDP datagrams from a pcap or pcapng file that comes in any chunks, and may be cut or damaged.

A wrong UDP checksum is only counted: sending hosts and editing tools leave such on sound data.
"""

import re
import struct
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from msgspec import Struct

MAX_RECORD_BYTES = 0x3FFFF
MAX_INTERFACES = 256
MAX_PARTIAL_DATAGRAMS = 128
MAX_FRAGMENTS = 128
MAX_DATAGRAM_BYTES = 65535
FRAGMENT_LIFE_S = 2.0  # a fast stream repeats an IP id after about a minute

_PEEK_BYTES = 128  # a record's header, and the link and IP headers behind it
_SECTION_MAGIC = b"\n\r\r\n"
_CLASSIC_MAGICS = {  # byte order, and the unit of a second's fraction
    b"\xd4\xc3\xb2\xa1": ("<", 1e-6),
    b"\xa1\xb2\xc3\xd4": (">", 1e-6),
    b"\x4d\x3c\xb2\xa1": ("<", 1e-9),
    b"\xa1\xb2\x3c\x4d": (">", 1e-9),
}
_SECTION_ORDERS = {b"\x4d\x3c\x2b\x1a": "<", b"\x1a\x2b\x3c\x4d": ">"}
_ETHERNET, _UDP, _IPV6_FRAGMENT = 1, 17, 44
_LINKS = {  # the header's length, and where in it the EtherType is
    0: (4, None),  # loopback
    _ETHERNET: (14, 12),
    12: (0, None),  # raw IP, as some systems number it
    101: (0, None),  # raw IP
    108: (4, None),  # OpenBSD loopback
    113: (16, 14),  # Linux cooked
    228: (0, None),  # IPv4
    229: (0, None),  # IPv6
    276: (20, 0),  # Linux cooked, version 2
}
_TYPED_LINKS = tuple(link for link, (_, type_at) in _LINKS.items() if type_at is not None)
_VLAN_TYPES = (b"\x81\x00", b"\x88\xa8", b"\x91\x00")
_IP_TYPES = (b"\x08\x00", b"\x86\xdd")


class Datagram(Struct, frozen=True):
    time_s: float  # by the capturing host's clock, since 1970
    source_port: int
    destination_port: int
    payload: bytes


def looks_like_pcap(head: bytes) -> bool:
    """`head` is the file's first 12 bytes or more. If they are damaged, it must hold a datagram."""
    is_pcapng = head[:4] == _SECTION_MAGIC and head[8:12] in _SECTION_ORDERS
    if is_pcapng or head[:4] in _CLASSIC_MAGICS:
        return True
    return any(kind in head for kind in _IP_TYPES) and any(PcapReader().read([head]))


class PcapReader:
    """A record is judged by what follows it, so the last datagrams come with `flush`."""

    def __init__(self) -> None:
        self._buffer = bytearray()
        self._records: _Classic | _Blocks | None = None
        self._fragments = _Reassembler()
        self._foreign_bytes = 0
        self._sound_ports: set[int] = set()
        self._unsound: Counter[int] = Counter()  # by port

    @property
    def damaged_bytes(self) -> int:
        return self._records.damaged_bytes if self._records else 0

    @property
    def incomplete_datagrams(self) -> int:
        """Those given up for want of a fragment."""
        return self._fragments.lost

    @property
    def damaged_datagrams(self) -> int:
        """Those that fail their checksum, while others to the same port pass it."""
        return sum(self._unsound[port] for port in self._sound_ports)

    @property
    def discarded_bytes(self) -> int:
        """Damage, the fragments of incomplete datagrams, and frames that are not UDP."""
        return self.damaged_bytes + self._fragments.lost_bytes + self._foreign_bytes

    def feed(self, data: bytes) -> list[Datagram]:
        self._buffer += data
        return self._take(is_end=False) if len(self._buffer) >= _PEEK_BYTES else []

    def flush(self) -> list[Datagram]:
        """The file has ended."""
        datagrams = self._take(is_end=True)
        self._fragments.give_up_all()
        return datagrams

    def read(self, chunks: Iterable[bytes]) -> Iterator[Datagram]:
        """All of a file."""
        for chunk in chunks:
            yield from self.feed(chunk)
        yield from self.flush()

    def _take(self, is_end: bool) -> list[Datagram]:
        if self._records is None:
            is_pcapng = self._buffer.startswith(_SECTION_MAGIC)
            self._records = (_Blocks if is_pcapng else _Classic)(self._buffer)
        datagrams = map(self._datagram, self._records.read(is_end))
        return [datagram for datagram in datagrams if datagram]

    def _datagram(self, record: "_Record") -> Datagram | None:
        time_s, link, frame = record
        ip = _ip_header(link, frame)
        if ip is None or ip.protocol != _UDP or not ip.start < ip.end <= len(frame):
            self._foreign_bytes += len(frame)
            return None
        udp: bytes | None = frame[ip.start : ip.end]
        if ip.offset or ip.has_more:
            udp = self._fragments.add(ip, frame[ip.start : ip.end], time_s)
        if udp is None:
            return None
        if not 8 <= (size := int.from_bytes(udp[4:6])) <= len(udp):
            self._foreign_bytes += len(udp)
            return None
        port = int.from_bytes(udp[2:4])
        if any(udp[6:8]):  # zero stands for no checksum
            if _has_right_checksum(ip.addresses, udp[:size]):
                self._sound_ports.add(port)
            else:
                self._unsound[port] += 1
        return Datagram(time_s, int.from_bytes(udp[:2]), port, udp[8:size])


def _has_right_checksum(addresses: bytes, udp: bytes) -> bool:
    """A ones' complement sum of 16-bit words is the remainder of the number that they spell."""
    words = addresses + udp + bytes(len(udp) % 2)
    return (int.from_bytes(words) % 0xFFFF + _UDP + len(udp)) % 0xFFFF == 0


class _Record(NamedTuple):
    time_s: float
    link: int
    frame: bytes


class _Container:
    """Takes records off the front of a buffer that its owner fills."""

    def __init__(self, buffer: bytearray) -> None:
        self.damaged_bytes = 0
        self._buffer = buffer

    def _skip(self, size: int) -> None:
        self.damaged_bytes += min(size, len(self._buffer))
        del self._buffer[:size]


class _Classic(_Container):
    """Its records have no marker. Damage ends where a header and an IP packet agree on a length."""

    def __init__(self, buffer: bytearray) -> None:
        super().__init__(buffer)
        known = _CLASSIC_MAGICS.get(bytes(buffer[:4])) if len(buffer) >= 24 else None
        order, self._unit_s = known or ("<", 1e-6)  # the usual kind, if the file's start is lost
        self._header = struct.Struct(order + "4I")
        length = rb"..[\0-\3]\0" if order == "<" else rb"\0[\0-\3].."
        self._equal_lengths = re.compile(rb"(?s)(?=(?!\0{4})(" + length + rb")\1)")
        self._link, self._is_lost = _ETHERNET, not known
        if known:
            self._link = struct.unpack_from(order + "I", buffer, 20)[0] & 0xFFFF
            del buffer[:24]

    def read(self, is_end: bool) -> Iterator[_Record]:
        buffer = self._buffer
        while (decidable := len(buffer) - (0 if is_end else _PEEK_BYTES)) > 0:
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
                yield _Record(seconds + fraction * self._unit_s, self._link, bytes(buffer[16:end]))
                del buffer[:end]

    def _is_plausible(self, at: int) -> bool:
        if at + 16 > len(self._buffer):
            return False
        _, fraction, size, wire_size = self._header.unpack_from(self._buffer, at)
        is_usual = 0 < size == wire_size <= MAX_RECORD_BYTES and fraction * self._unit_s < 1.0
        return is_usual or self._holds_ip(at)

    def _holds_ip(self, at: int) -> bool:
        size: int = self._header.unpack_from(self._buffer, at)[2]
        ip = _ip_header(self._link, bytes(self._buffer[at + 16 : at + _PEEK_BYTES]))
        return ip is not None and ip.end <= size <= max(ip.end, 64) + 4  # padding, checksum

    def _find_record(self, start: int, stop: int) -> int | None:
        lengths = self._equal_lengths.finditer(self._buffer, start + 8, stop + 15)
        return next(filter(self._holds_ip, (match.start() - 8 for match in lengths)), None)


class _Interface(NamedTuple):
    link: int = _ETHERNET
    unit_s: float = 1e-6
    offset_s: int = 0


class _Blocks(_Container):
    """A pcapng block is whole if the lengths at its two ends agree."""

    _INTERFACE, _SIMPLE_PACKET, _PACKET = 1, 3, 6
    _STARTS = re.compile(rb"[\1\3\6]\0\0\0|\0\0\0[\1\3\6]|\n\r\r\n")

    def __init__(self, buffer: bytearray) -> None:
        super().__init__(buffer)
        self._order = "<"
        self._interfaces: list[_Interface] = []
        self._is_lost = False

    def read(self, is_end: bool) -> Iterator[_Record]:
        buffer = self._buffer
        while len(buffer) >= 12:
            if self._is_lost:
                match = self._STARTS.search(buffer)
                self._is_lost = match is None
                self._skip(match.start() if match else len(buffer) - 3)
                continue
            is_section = buffer.startswith(_SECTION_MAGIC)
            stated = _SECTION_ORDERS.get(bytes(buffer[8:12])) if is_section else None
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

    def _take(self, kind: int, body: bytes) -> _Record | None:
        if kind == self._INTERFACE and len(body) >= 8 and len(self._interfaces) < MAX_INTERFACES:
            self._interfaces.append(self._parse_interface(body))
        elif kind == self._SIMPLE_PACKET:
            return _Record(0.0, self._interface(0).link, body[4:])
        elif kind == self._PACKET and len(body) >= 20:
            index, high, low, size = struct.unpack_from(self._order + "4I", body)
            link, unit_s, offset_s = self._interface(index)
            return _Record(offset_s + (high << 32 | low) * unit_s, link, body[20 : 20 + size])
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


class _IpHeader(NamedTuple):
    protocol: int
    start: int  # of its payload in the frame
    end: int
    addresses: bytes
    identity: bytes = b""  # the addresses and the id, which a datagram's fragments share
    offset: int = 0
    has_more: bool = False


def _ip_header(link: int, frame: bytes) -> _IpHeader | None:
    """The file's word on its link may be damaged, and an EtherType before IP speaks for itself."""
    links = (link, *_TYPED_LINKS) if link in _TYPED_LINKS else (*_TYPED_LINKS, link)
    return next(filter(None, (_ip_header_behind(each, frame) for each in links)), None)


def _ip_header_behind(link: int, frame: bytes) -> _IpHeader | None:
    if link not in _LINKS:
        return None
    at, type_at = _LINKS[link]
    if type_at is not None:
        while at < _PEEK_BYTES and frame.startswith(_VLAN_TYPES, type_at):
            type_at, at = at + 2, at + 4
        if not frame.startswith(_IP_TYPES, type_at):
            return None
    ip = frame[at : at + 48]
    if len(ip) >= 20 and 0x45 <= ip[0] <= 0x4F:
        start, end = at + 4 * (ip[0] & 15), at + int.from_bytes(ip[2:4])
        flags = int.from_bytes(ip[6:8])
        offset, has_more = 8 * (flags & 0x1FFF), bool(flags & 0x2000)
        return _IpHeader(ip[9], start, end, ip[12:20], ip[12:20] + ip[4:6], offset, has_more)
    if len(ip) == 48 and ip[0] >> 4 == 6:
        end = at + 40 + int.from_bytes(ip[4:6])
        if ip[6] != _IPV6_FRAGMENT:
            return _IpHeader(ip[6], at + 40, end, ip[8:40])
        flags = int.from_bytes(ip[42:44])
        offset, has_more = flags & ~7, bool(flags & 1)
        return _IpHeader(ip[40], at + 48, end, ip[8:40], ip[8:40] + ip[44:], offset, has_more)
    return None


@dataclass(slots=True)
class _Partial:
    time_s: float
    pieces: dict[int, bytes] = field(default_factory=dict)  # by offset
    held_bytes: int = 0
    total_bytes: int | None = None

    def joined(self) -> bytes | None:
        """None if pieces overlap."""
        whole = bytearray()
        for offset, piece in sorted(self.pieces.items()):
            if offset != len(whole):
                return None
            whole += piece
        return bytes(whole)


class _Reassembler:
    def __init__(self) -> None:
        self.lost = self.lost_bytes = 0
        self._partials: dict[bytes, _Partial] = {}

    def add(self, ip: _IpHeader, piece: bytes, time_s: float) -> bytes | None:
        """Return the datagram that this piece completes."""
        partial = self._partial_for(ip, piece, time_s)
        if ip.offset in partial.pieces:
            return None
        partial.pieces[ip.offset] = piece
        partial.held_bytes += len(piece)
        if not ip.has_more:
            partial.total_bytes = ip.offset + len(piece)
        if partial.held_bytes == partial.total_bytes and (whole := partial.joined()):
            del self._partials[ip.identity]
            return whole
        if partial.held_bytes > MAX_DATAGRAM_BYTES or len(partial.pieces) >= MAX_FRAGMENTS:
            self._give_up(ip.identity)
        return None

    def give_up_all(self) -> None:
        for identity in list(self._partials):
            self._give_up(identity)

    def _partial_for(self, ip: _IpHeader, piece: bytes, time_s: float) -> _Partial:
        if partial := self._partials.get(ip.identity):
            is_fresh = abs(time_s - partial.time_s) <= FRAGMENT_LIFE_S
            if is_fresh and partial.pieces.get(ip.offset, piece) == piece:
                return partial
            self._give_up(ip.identity)  # another datagram has taken the id
        if len(self._partials) == MAX_PARTIAL_DATAGRAMS:
            self._give_up(next(iter(self._partials)))
        self._partials[ip.identity] = partial = _Partial(time_s)
        return partial

    def _give_up(self, identity: bytes) -> None:
        self.lost += 1
        self.lost_bytes += self._partials.pop(identity).held_bytes
