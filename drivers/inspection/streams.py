"""Counting the messages in a stream of bytes, and telling whose they are."""

from collections import Counter
from collections.abc import Iterable
from typing import Protocol

from drivers.can.candump import CandumpDecoder
from drivers.can.frames import count_key, unpack
from drivers.gnss.framer import Framer
from drivers.stim300.decoder import Decoder


class Counting(Protocol):
    counts: Counter[str]

    @property
    def discarded_bytes(self) -> int: ...

    def feed(self, data: bytes, /) -> object: ...

    def flush(self) -> object: ...


class CanFrames:
    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self.discarded_bytes = 0

    def feed(self, data: bytes) -> None:
        self.counts.update(count_key(can_id) for can_id, _ in unpack(data))

    def flush(self) -> None:
        """Frames come whole."""


def kind_of(data: bytes) -> str | None:
    """Of a serial stream: gnss, stim300 or candump."""
    return decoded([data])[0]


def decoded(chunks: Iterable[bytes]) -> tuple[str | None, Counting]:
    """The decoder that makes sense of the most bytes is the right one."""
    decoders: dict[str, Counting] = {
        "gnss": Framer(),
        "stim300": Decoder(),
        "candump": CandumpDecoder(),
    }
    for chunk in chunks:
        for decoder in decoders.values():
            decoder.feed(chunk)
    for decoder in decoders.values():
        decoder.flush()
    kinds = [kind for kind, decoder in decoders.items() if decoder.counts]
    kind = min(kinds, key=lambda kind: decoders[kind].discarded_bytes, default=None)
    return kind, decoders[kind or "gnss"]
