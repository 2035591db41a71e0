"""Observations and ephemerides from a file of any kind: RINEX, or a capture of UBX or RTCM 3."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from drivers.device import Notice
from drivers.errors import InputError
from drivers.formats.chunks import Chunks
from drivers.formats.packing import peek
from drivers.rinex import is_rinex, read_rinex

if TYPE_CHECKING:
    from drivers.gnss.raw_stream import Kind, Raw, RawStream

_HEAD_BYTES = 4096
_MOST_NAMES = 8
_WANTED = {"ubx": "UBX RXM-RAWX", "rtcm": "RTCM MSM4 to MSM7"}


def read_raw(
    path: Path, near_s: float | None = None, kind: "Kind | None" = None
) -> "Iterator[Raw]":
    """`near_s` and `kind` are `RawStream`'s. A file with nothing usable raises InputError."""
    file = Chunks(path)
    head, chunks = peek(file, _HEAD_BYTES)
    if is_rinex(head):
        yield from read_rinex(chunks, str(path))
    else:
        yield from _read_capture(file, chunks, near_s, kind)
    if file.fault:
        yield Notice(f"{path}: {file.fault}")


def _read_capture(
    file: Chunks, chunks: Iterable[bytes], near_s: float | None, kind: "Kind | None"
) -> "Iterator[Raw]":
    from drivers.gnss.raw_stream import RawStream

    stream = RawStream(near_s, kind)
    causes: list[str] = []  # held back until the file has proved to be of some use
    is_usable = False
    for record in _records(stream, chunks):
        if isinstance(record, Notice):
            causes.append(record.cause)
        else:
            is_usable = True
            yield record
        while is_usable and causes:
            yield Notice(f"{file.path}: {causes.pop(0)}")
    if not is_usable:
        counts = stream.framer.counts.most_common()
        names = [f"{count} {name}" for name, count in counts[:_MOST_NAMES]]
        held = ", ".join(names) + (" and more" if counts[_MOST_NAMES:] else "")
        why = "".join(f"; {cause}" for cause in (*(causes if counts else ()), file.fault) if cause)
        wanted = _WANTED[kind] if kind else " or ".join(_WANTED.values())
        raise InputError(
            f"{file.path}: has no usable observations or ephemerides. "
            f"It holds {held or 'no RINEX header and no UBX, RTCM or NMEA message'}{why}. "
            f"Name a RINEX file, or a log of {wanted}."
        )


def _records(stream: "RawStream", chunks: Iterable[bytes]) -> "Iterator[Raw]":
    for chunk in chunks:
        yield from stream.feed(chunk)
    yield from stream.flush()
