"""A capture's bytes as the device sent them, however the file has been stored since."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path

from drivers.errors import InputError
from drivers.formats.packing import CHUNK_BYTES, GZIP_MAGIC, Unpacked, peek
from drivers.formats.text import marked_encoding, open_bytes

_SAMPLE_BYTES = 4096
_UNMARKED = {
    "utf-16-le": re.compile(rb"([\t-~]\0){16}"),
    "utf-16-be": re.compile(rb"(\0[\t-~]){16}"),
}
_UNENDED_SENTENCE = re.compile(rb"\*[0-9A-Fa-f]{2}\r?\Z")
_PADDED_SENTENCE = re.compile(rb"\*[0-9A-Fa-f]{2}[ \t]+[\r\n]")
_PADDING = re.compile(rb"(?<![ \t])[ \t]+(?=[\r\n])")


class Chunks:
    """Gzip is unpacked as far as it goes, and a text log gets back its encoding and line ends."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.fault: str | None = None  # CUT or CORRUPT, once it has been read through

    def __iter__(self) -> Iterator[bytes]:
        yield from _with_line_feeds(_narrowed(self.unpacked()))

    def unpacked(self) -> Iterator[bytes]:
        """For a format that is never text."""
        if self.path.is_char_device():  # which would never end
            raise InputError(f"{self.path}: is a device. Save its output to a file, and name that.")
        with open_bytes(self.path) as raw:
            if raw.peek(3).startswith(GZIP_MAGIC):
                yield from (unpacked := Unpacked(self.path, raw))
                self.fault = unpacked.fault
            else:
                while chunk := raw.read1(CHUNK_BYTES):
                    yield chunk


def _narrowed(chunks: Iterator[bytes]) -> Iterator[bytes]:
    head, chunks = peek(chunks, _SAMPLE_BYTES)
    start = head[:64]
    encoding = marked_encoding(start) or next(
        (name for name, pattern in _UNMARKED.items() if pattern.match(start)), None
    )
    if encoding is None or start.count(0) < len(start) // 3:  # a mark by chance, in binary data
        return chunks
    return (text.encode() for text in codecs.iterdecode(chunks, encoding, "replace"))


def _with_line_feeds(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """Loggers end lines in CR alone or in CR CR LF, and editors leave the last one open."""
    head, chunks = peek(chunks, _SAMPLE_BYTES)
    head = head[:_SAMPLE_BYTES].removeprefix(codecs.BOM_UTF8)
    if not head.isascii():
        yield from chunks
        return
    line_feeds = head.count(b"\n")
    if 2 * head.count(b"\r\r\n") > line_feeds:
        chunks = (chunk.replace(b"\r", b"") for chunk in chunks)
    elif b"\r" in head and not line_feeds:
        chunks = (chunk.replace(b"\r", b"\n") for chunk in chunks)
    if _PADDED_SENTENCE.search(head):
        chunks = _unpadded(chunks)
    end = b""
    for chunk in chunks:
        end = (end + chunk[-4:])[-4:]
        yield chunk
    if _UNENDED_SENTENCE.search(end):
        yield b"\n"


def _unpadded(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """Text copied from a terminal has blanks at the ends of its lines."""
    blanks = b""
    for chunk in chunks:
        text = _PADDING.sub(b"", blanks + chunk)
        yield (kept := text.rstrip(b" \t"))
        blanks = text[len(kept) :][:_SAMPLE_BYTES]
