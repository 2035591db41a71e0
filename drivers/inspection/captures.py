"""Which kind a file is of, and what `inspect` says of captures and recordings."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import msgspec

from drivers.can.candump import NO_STAMPS, lacks_stamps
from drivers.formats.bags.detection import is_bag
from drivers.formats.chunks import Chunks
from drivers.formats.packing import CHUNK_BYTES, peek
from drivers.formats.pcap import looks_like_pcap
from drivers.formats.results import RECORDING_FILE, RECORDING_MAGIC
from drivers.formats.text import read_text
from drivers.gnss.framer import Framer
from drivers.inputs import Data
from drivers.inspection.other_files import describe_bag, describe_oxts, describe_text
from drivers.inspection.streams import CanFrames, Counting, decoded
from drivers.stim300.decoder import Decoder

NOTHING_FOUND = (
    "no UBX, NMEA, RTCM3, STIM300, candump or pcap data was found: "
    "a serial capture may have been made at the wrong baud rate, and only gzip is unpacked"
)
EMPTY = "the file is empty"
UNUSED_METADATA = "--metadata is not used, since this is no pcap file"


def inspect(path: Path, metadata_file: Path | None = None) -> dict[str, Any]:
    """With `kind`, `messages`, `discarded_bytes` and `notices` at least."""
    if (path / RECORDING_FILE).is_file():
        path /= RECORDING_FILE
    file = Chunks(path)
    if is_bag(path):
        found = describe_bag(path)
    else:
        found = describe_oxts(path) or _capture(file, metadata_file)
    if metadata_file and found["kind"] != "ouster":
        found["notices"].append(UNUSED_METADATA)
    if file.fault:
        found["notices"].append(f"{file.fault}, so only what could be unpacked is counted")
    return found


def _capture(file: Chunks, metadata_file: Path | None) -> dict[str, Any]:
    head, chunks = peek(file)
    if head.startswith(RECORDING_MAGIC):
        return _recording(file.path)
    if looks_like_pcap(head):
        return _pcap(chunks, metadata_file)
    return _stream(file.path, chunks, head)


def _stream(path: Path, chunks: Iterable[bytes], head: bytes) -> dict[str, Any]:
    kind, decoder = decoded(chunks)
    if kind:
        return _found(kind, [decoder], [])
    if lacks_stamps(head[:CHUNK_BYTES]):
        return _found("unknown", [decoder], [NO_STAMPS])
    why = NOTHING_FOUND if head else EMPTY
    return describe_text(path) or _found("unknown", [decoder], [why])


def _found(kind: str, decoders: Iterable[Counting], notices: list[str]) -> dict[str, Any]:
    return {
        "kind": kind,
        "messages": dict(sorted(pair for decoder in decoders for pair in decoder.counts.items())),
        "discarded_bytes": sum(decoder.discarded_bytes for decoder in decoders),
        "notices": notices,
    }


def _pcap(chunks: Iterable[bytes], file: Path | None) -> dict[str, Any]:
    from drivers.ouster.capture import survey
    from drivers.ouster.metadata import parse_metadata

    metadata = parse_metadata(read_text(file), str(file)) if file else None
    return {"kind": "ouster", **msgspec.to_builtins(survey(chunks, metadata))}


def _recording(path: Path) -> dict[str, Any]:
    from drivers.formats.recording import LIDAR_METADATA, Recording
    from drivers.ouster.assembler import ScanAssembler
    from drivers.ouster.metadata import parse_metadata

    decoders: dict[str, Counting] = {"imu": Decoder(), "gnss": Framer(), "wheels": CanFrames()}
    decoders["corrections"] = Framer()
    duration_s = 0.0
    with Recording(path) as recording:
        if text := recording.documents.get(LIDAR_METADATA):
            decoders["lidar"] = ScanAssembler(parse_metadata(text, str(path)))
        for entry in recording:
            duration_s = entry.input.host_s
            if isinstance(data := entry.input, Data) and data.source in decoders:
                for part in data.parts:
                    decoders[data.source].feed(part)
    for decoder in decoders.values():
        decoder.flush()
    found = _found("recording", decoders.values(), [f"it {fault}" for fault in recording.faults])
    return {**found, "duration_s": round(duration_s, 3)}
