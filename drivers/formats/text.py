"""Opening text as people save it: any byte-order mark, any line ends, perhaps gzipped."""

import codecs
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from drivers.errors import InputError
from drivers.formats.packing import CORRUPT, CUT, GZIP_MAGIC, Unpacked, peek

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

MOST_CHARACTERS = 20_000_000  # of a file that is read whole
MAX_LINE_CHARS = 100_000
CUT_LINE = "(the gzip data is cut short here)"  # which no reader takes for data

_SAMPLE_BYTES = 512
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it begins with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ARCHIVES = re.compile(
    rb"\x1f[\x8b\x9d]|PK\x03\x04|\xfd7zXZ|\x28\xb5\x2f\xfd|\xd0\xcf\x11\xe0|BZh[1-9]1AY|7z\xbc\xaf"
    rb"|(?s:.{257})ustar[\0 ]"
)


def _encoding(path: Path, start: bytes) -> str:
    if _ARCHIVES.match(start):
        raise InputError(
            f"{path}: is compressed, an archive or a workbook, and only gzip is unpacked. "
            "Unpack it, or save it as plain text."
        )
    if encoding := marked_encoding(start):
        return encoding
    if start[1:2] == b"\0":
        return "utf-16-le"
    return "utf-16-be" if start[:1] == b"\0" else "utf-8-sig"


@contextmanager
def open_text(path: Path) -> Iterator[TextIO]:
    """Bytes of a legacy code page become U+FFFD: they can only be in titles and comments.

    Where gzip data is cut short, `CUT_LINE` stands for the unfinished line.
    """
    with open_bytes(path) as raw:
        if raw.peek(3).startswith(GZIP_MAGIC):
            stream, encoding = io.BufferedReader(_Stream(_unpacked_lines(path, raw))), "utf-8"
        else:
            stream, encoding = raw, _encoding(path, raw.peek(4))
        with io.TextIOWrapper(stream, encoding=encoding, errors="replace") as text:
            yield text


def read_text(path: Path, most_characters: int = MOST_CHARACTERS) -> str:
    with open_text(path) as text:
        content = text.read(most_characters + 1)
    if len(content) > most_characters:
        raise InputError(
            f"{path}: over the limit of {most_characters:,} characters. Check the name."
        )
    if content.endswith(CUT_LINE):
        raise InputError(f"{path}: {CUT}. Copy or download it again.")
    return content


def _unpacked_lines(path: Path, raw: io.BufferedReader) -> Iterator[bytes]:
    """In UTF-8. A line is held back until it ends: half of a number is a number too."""
    start, chunks = peek(unpacked := Unpacked(path, raw), _SAMPLE_BYTES)
    unended = ""
    for text in codecs.iterdecode(chunks, _encoding(path, start), "replace"):
        lines = unended + text
        end = max(lines.rfind("\n"), lines.rfind("\r"), len(lines) - MAX_LINE_CHARS) + 1
        yield lines[:end].encode()
        unended = lines[end:]
    if unpacked.fault == CORRUPT:
        raise InputError(f"{path}: {CORRUPT}. Copy or download it again.")
    yield (CUT_LINE if unpacked.fault else unended).encode()


class _Stream(io.RawIOBase):
    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks, self._chunk = filter(None, chunks), io.BytesIO()

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: "WriteableBuffer") -> int:
        if count := self._chunk.readinto(buffer):
            return count
        self._chunk = io.BytesIO(next(self._chunks, b""))
        return self._chunk.readinto(buffer)


def marked_encoding(start: bytes) -> str | None:
    """That of a wide byte-order mark."""
    return next((encoding for mark, encoding in _MARKS if start.startswith(mark)), None)


@contextmanager
def open_bytes(path: Path) -> Iterator[io.BufferedReader]:
    try:
        with path.open("rb") as raw:
            yield raw
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the name and its folder.") from None
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror}). Name a readable file."
        ) from None
