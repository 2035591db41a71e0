"""Bytes to datagrams, still in the unit's own integers."""

from collections import Counter
from typing import Literal, TypeAlias

from msgspec import Struct

from cython_ext.stim300 import Framer, unpack_normal

Counts: TypeAlias = tuple[int, int, int]
Kind: TypeAlias = Literal["part_number", "serial_number", "configuration", "bias_trim", "errors"]

_KEYS = [f"STIM300-0x{identifier:02X}" for identifier in range(256)]
_KINDS: dict[int, Kind] = {
    0xB1: "part_number",
    0xB3: "part_number",
    0xB5: "serial_number",
    0xB7: "serial_number",
    0xBC: "configuration",
    0xBD: "configuration",
    0xBE: "errors",
    0xBF: "errors",
    0xD1: "bias_trim",
    0xD2: "bias_trim",
}


class Sample(Struct, frozen=True, gc=False):
    """What navigation needs of a normal-mode datagram. A status of 0 is healthy."""

    identifier: int
    counter: int
    latency_us: int
    gyro: Counts
    gyro_status: int
    acc: Counts | None
    acc_status: int
    pulse: int | None  # the PPS field, if there is one and it is healthy


class Special(Struct, frozen=True):
    """Sent at power-on, or in answer to a command."""

    kind: Kind
    datagram: bytes


class Decoder:
    """Takes every datagram type, with or without CR LF, and needs no setting."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self._framer = Framer()

    @property
    def discarded_bytes(self) -> int:
        return self._framer.discarded_bytes

    def feed(self, data: bytes) -> list[Sample | Special]:
        return self._decode(self._framer.feed(data))

    def flush(self) -> list[Sample | Special]:
        """End the stream, and count a cut datagram as discarded. Another stream may follow."""
        return self._decode(self._framer.flush())

    def _decode(self, datagrams: list[bytes]) -> list[Sample | Special]:
        messages: list[Sample | Special] = []
        for datagram in datagrams:
            self.counts[_KEYS[datagram[0]]] += 1
            fields = unpack_normal(datagram)
            messages.append(Sample(*fields) if fields else Special(_KINDS[datagram[0]], datagram))
        return messages
