"""What a capture holds, whichever device it is of."""

from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Protocol

import msgspec

from drivers.can.candump import CandumpDecoder, looks_like_candump
from drivers.can.frames import ERROR, id_text, unpack
from drivers.formats.captures import read_chunks, read_head
from drivers.formats.pcap import looks_like_pcap
from drivers.formats.results import RECORDING_MAGIC
from drivers.formats.text import read_text
from drivers.gnss.framer import Framer
from drivers.inputs import Data
from drivers.stim300.decoder import Decoder

NOTHING_FOUND = (
    "no UBX, NMEA, RTCM3, STIM300, candump or pcap data was found: "
    "a serial capture may have been made at the wrong baud rate"
)


class Counting(Protocol):
    counts: Counter[str]

    @property
    def discarded_bytes(self) -> int: ...

    def feed(self, data: bytes, /) -> object: ...

    def flush(self) -> object: ...


class _CanFrames:
    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self.discarded_bytes = 0

    def feed(self, data: bytes) -> None:
        ids = (can_id for can_id, _ in unpack(data))
        self.counts.update("CAN-ERROR" if i & ERROR else f"CAN-{id_text(i)}" for i in ids)

    def flush(self) -> None:
        """Frames come whole."""


def inspect(path: Path, metadata_file: Path | None = None) -> dict[str, Any]:
    """With `kind`, `messages`, `discarded_bytes` and `notices` at least."""
    head = read_head(path)
    if looks_like_pcap(head):
        return _pcap(path, metadata_file)
    if head.startswith(RECORDING_MAGIC):
        return _recording(path)
    if looks_like_candump(head):
        return _stream(read_chunks(path), {"candump": CandumpDecoder()})
    return _stream(read_chunks(path), {"gnss": Framer(), "stim300": Decoder()})


def _stream(chunks: Iterable[bytes], decoders: dict[str, Counting]) -> dict[str, Any]:
    """The decoder that makes sense of the most bytes is the right one."""
    for chunk in chunks:
        for decoder in decoders.values():
            decoder.feed(chunk)
    for decoder in decoders.values():
        decoder.flush()
    kind, best = min(decoders.items(), key=lambda pair: pair[1].discarded_bytes)
    return _found(kind, [best], []) if best.counts else _found("unknown", [best], [NOTHING_FOUND])


def _found(kind: str, decoders: Iterable[Counting], notices: list[str]) -> dict[str, Any]:
    return {
        "kind": kind,
        "messages": dict(sorted(pair for decoder in decoders for pair in decoder.counts.items())),
        "discarded_bytes": sum(decoder.discarded_bytes for decoder in decoders),
        "notices": notices,
    }


def _pcap(path: Path, file: Path | None) -> dict[str, Any]:
    from drivers.ouster.capture import survey
    from drivers.ouster.metadata import parse_metadata

    metadata = parse_metadata(read_text(file), str(file)) if file else None
    return {"kind": "ouster", **msgspec.to_builtins(survey(read_chunks(path), metadata))}


def _recording(path: Path) -> dict[str, Any]:
    from drivers.formats.recording import LIDAR_METADATA, Recording
    from drivers.ouster.assembler import ScanAssembler
    from drivers.ouster.metadata import parse_metadata

    decoders: dict[str, Counting] = {"imu": Decoder(), "gnss": Framer(), "wheels": _CanFrames()}
    duration_s = 0.0
    with Recording(path) as recording:
        if text := recording.documents.get(LIDAR_METADATA):
            decoders["lidar"] = ScanAssembler(parse_metadata(text, str(path)))
        for entry in recording:
            duration_s = entry.input.host_s
            if isinstance(data := entry.input, Data) and data.source in decoders:
                for part in data.parts:
                    decoders[data.source].feed(part)
    found = _found("recording", decoders.values(), [f"it {fault}" for fault in recording.faults])
    return {**found, "duration_s": round(duration_s, 3)}
