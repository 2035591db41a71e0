"""Joining IP fragments that come in any order, in bounded memory."""

from dataclasses import dataclass, field

from drivers.formats.pcap.ip import IpHeader

MAX_PARTIAL_DATAGRAMS = 128
MAX_FRAGMENTS = 128
MAX_DATAGRAM_BYTES = 65535
FRAGMENT_LIFE_S = 2.0  # a fast stream repeats an IP id after about a minute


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


class Reassembler:
    def __init__(self) -> None:
        self.lost = self.lost_bytes = 0
        self._partials: dict[bytes, _Partial] = {}

    def add(self, ip: IpHeader, piece: bytes, time_s: float) -> bytes | None:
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

    def _partial_for(self, ip: IpHeader, piece: bytes, time_s: float) -> _Partial:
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
