"""A capture's bytes as the device sent them, however the file has been stored since."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path

from drivers.errors import InputError
from drivers.formats.text import marked_encoding, open_bytes

CHUNK_BYTES = 1 << 16
HEAD_BYTES = 1 << 20  # damage at the start of a file may be nearly this long
CUT = "its gzip data is cut short"
CORRUPT = "its gzip data is damaged"

_SAMPLE_BYTES = 4096
_GZIP_MAGIC = b"\x1f\x8b\x08"
_UNMARKED = {
    "utf-16-le": re.compile(rb"([\t-~]\0){16}"),
    "utf-16-be": re.compile(rb"(\0[\t-~]){16}"),
}
_UNENDED_SENTENCE = re.compile(rb"\*[0-9A-Fa-f]{2}\r?\Z")


class Chunks:
    """Gzip is unpacked as far as it goes, and a text log gets back its encoding and line ends."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.fault: str | None = None  # CUT or CORRUPT, once it has been read through

    def __iter__(self) -> Iterator[bytes]:
        if self.path.is_char_device():  # which would never end
            raise InputError(f"{self.path}: is a device. Save its output to a file, and name that.")
        with open_bytes(self.path) as raw:
            yield from _with_line_feeds(_narrowed(self._unpacked(raw)))

    def _unpacked(self, raw: io.BufferedReader) -> Iterator[bytes]:
        file = gzip.GzipFile(fileobj=raw) if raw.peek(3).startswith(_GZIP_MAGIC) else raw
        try:
            while chunk := file.read1(CHUNK_BYTES):
                yield chunk
        except EOFError:
            self.fault = CUT
        except (zlib.error, gzip.BadGzipFile):
            self.fault = CORRUPT


def peek(chunks: Iterable[bytes], size: int = HEAD_BYTES) -> tuple[bytes, Iterator[bytes]]:
    """The first bytes, and all the chunks still: a pipe can be read only once."""
    rest, taken = iter(chunks), []
    for chunk in rest:
        taken.append(chunk)
        if (size := size - len(chunk)) <= 0:
            break
    return b"".join(taken), chain(taken, rest)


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
    end = b""
    for chunk in chunks:
        end = (end + chunk[-4:])[-4:]
        yield chunk
    if _UNENDED_SENTENCE.search(end):
        yield b"\n"
