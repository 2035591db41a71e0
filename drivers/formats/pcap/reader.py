"""A capture's frames to UDP datagrams.

A wrong UDP checksum is only counted: sending hosts and editing tools leave such on sound data.
"""

from collections import Counter
from collections.abc import Iterable, Iterator

from msgspec import Struct

from drivers.formats.pcap.classic import CLASSIC_MAGICS, ClassicFile
from drivers.formats.pcap.container import Record
from drivers.formats.pcap.fragments import Reassembler
from drivers.formats.pcap.ip import IP_TYPES, PEEK_BYTES, UDP, ip_header
from drivers.formats.pcap.pcapng import SECTION_MAGIC, SECTION_ORDERS, PcapngFile


class Datagram(Struct, frozen=True):
    time_s: float  # by the capturing host's clock, since 1970
    destination_port: int
    payload: bytes


def looks_like_pcap(head: bytes) -> bool:
    """`head` is the file's first 12 bytes or more. If they are damaged, it must hold a datagram."""
    is_pcapng = head[:4] == SECTION_MAGIC and head[8:12] in SECTION_ORDERS
    if is_pcapng or head[:4] in CLASSIC_MAGICS:
        return True
    return any(kind in head for kind in IP_TYPES) and any(PcapReader().read([head]))


class PcapReader:
    """A record is judged by what follows it, so the last datagrams come with `flush`."""

    def __init__(self) -> None:
        self._buffer = bytearray()
        self._records: ClassicFile | PcapngFile | None = None
        self._fragments = Reassembler()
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
        return self._take(is_end=False) if len(self._buffer) >= PEEK_BYTES else []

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
            is_pcapng = self._buffer.startswith(SECTION_MAGIC)
            self._records = (PcapngFile if is_pcapng else ClassicFile)(self._buffer)
        datagrams = map(self._datagram, self._records.read(is_end))
        return [datagram for datagram in datagrams if datagram]

    def _datagram(self, record: Record) -> Datagram | None:
        time_s, link, frame = record
        ip = ip_header(link, frame)
        if ip is None or ip.protocol != UDP or not ip.start < ip.end <= len(frame):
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
        return Datagram(time_s, port, udp[8:size])


def _has_right_checksum(addresses: bytes, udp: bytes) -> bool:
    """A ones' complement sum of 16-bit words is the remainder of the number that they spell."""
    words = addresses + udp + bytes(len(udp) % 2)
    return (int.from_bytes(words) % 0xFFFF + UDP + len(udp)) % 0xFFFF == 0
