"""Opening text as people save it: any byte-order mark, any line ends, perhaps gzipped."""

import codecs
import io
import os
import re
import select
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from drivers.errors import InputError
from drivers.formats.bags.detection import MCAP_MAGIC, ROS1_MAGIC, SQLITE_MAGIC
from drivers.formats.packing import CORRUPT, CUT, GZIP_MAGIC, Unpacked, as_file, peek

MOST_CHARACTERS = 20_000_000  # of a file that is read whole
MAX_LINE_CHARS = 100_000
CUT_LINE = "(the gzip data is cut short here)"  # which no reader takes for data

_SAMPLE_BYTES = 4096
_WRITER_WAIT_S = 1.0  # for the other end of a named pipe to be opened
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it begins with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ARCHIVE = re.compile(
    rb"\x1f[\x8b\x9d]|PK\x03\x04|\xfd7zXZ|\x28\xb5\x2f\xfd|\xd0\xcf\x11\xe0|BZh[1-9]1AY|7z\xbc\xaf"
    rb"|(?s:.{257})ustar[\0 ]"
)
_DECLARED = re.compile(rb"<\?xml[^>]*encoding=.(iso-8859-(?:[1-9]|15)|windows-125[0-8])\b", re.I)
_CONTROL = re.compile("[\0-\x08\x0e-\x19\x1c-\x1f]")
_MOST_CONTROL_SHARE = 0.05  # random bytes have twice that

_read_pipes: set[tuple[Path, int]] = set()


@contextmanager
def open_text(path: Path) -> Iterator[TextIO]:
    """Bytes of an undeclared code page become U+FFFD: they can only be in titles and comments.

    Where gzip data is cut short, `CUT_LINE` stands for the unfinished line.
    """
    with open_bytes(path) as raw:
        if (start := raw.peek(_SAMPLE_BYTES)).startswith(GZIP_MAGIC):
            stream, encoding = as_file(_unpacked_lines(path, raw)), "utf-8"
        else:
            stream, encoding = raw, _text_encoding(path, start)
        with io.TextIOWrapper(stream, encoding=encoding, errors="replace") as text:
            yield text


def read_text(path: Path, most_characters: int = MOST_CHARACTERS) -> str:
    pieces, count = [], 0
    with open_text(path) as text:
        while piece := text.read(MAX_LINE_CHARS):  # one read would reserve all that it may take
            pieces.append(piece)
            if (count := count + len(piece)) > most_characters:
                raise InputError(
                    f"{path}: over the limit of {most_characters:,} characters. Check the name."
                )
    if (content := "".join(pieces)).endswith(CUT_LINE):
        raise damaged_gzip(path, CUT)
    return content


def has_more_lines(path: Path, most: int) -> bool:
    """Far quicker than parsing them. Counting stops at an overlong line, and spares a pipe."""
    if not path.is_file():
        return False
    with open_text(path) as text:
        while most >= 0 and (count := text.read(MAX_LINE_CHARS).count("\n")):
            most -= count
    return most < 0


def damaged_gzip(path: Path, fault: str) -> InputError:
    return InputError(f"{path}: {fault}. Name an intact copy.")


def marked_encoding(start: bytes) -> str | None:
    """That of a wide byte-order mark."""
    return next((encoding for mark, encoding in _MARKS if start.startswith(mark)), None)


@contextmanager
def open_bytes(path: Path) -> Iterator[io.BufferedReader]:
    try:
        with open(path, "rb", opener=_without_waiting) as raw:
            os.set_blocking(raw.fileno(), True)
            if stat.S_ISFIFO((status := os.fstat(raw.fileno())).st_mode):
                _check_pipe(path, raw, status.st_ino)
            yield raw
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the name and its folder.") from None
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror}). Name a readable file."
        ) from None


def _without_waiting(name: str, flags: int) -> int:
    return os.open(name, flags | os.O_NONBLOCK)


def _check_pipe(path: Path, pipe: io.BufferedReader, inode: int) -> None:
    """A second reading would lack the start of the data, and not know it."""
    if (path, inode) in _read_pipes:
        raise InputError(f"{path}: is a pipe, and must be read twice. Save it to a file.")
    select.select([pipe], [], [], _WRITER_WAIT_S)
    if not pipe.peek(1):
        raise InputError(f"{path}: is a pipe that nothing is written to. Name a file.")
    _read_pipes.add((path, inode))


def _text_encoding(path: Path, start: bytes, is_packed: bool = False) -> str:
    """Refuses what is not text."""
    if _ARCHIVE.match(start):
        raise InputError(
            f"{path}: is compressed, an archive or a workbook, and only gzip is unpacked. "
            "Unpack it, or save it as plain text."
        )
    if start.startswith((ROS1_MAGIC, MCAP_MAGIC, SQLITE_MAGIC)):
        advice = "Unpack it: a bag is not read from gzip" if is_packed else "Name a text file"
        raise InputError(f"{path}: is a ROS bag, a recording or a database. {advice}.")
    encoding = _encoding(start)
    sample = start[:_SAMPLE_BYTES].decode(encoding, "replace")
    sample = sample.strip("\0") or sample  # a power cut leaves zeros after good text
    if len(_CONTROL.findall(sample)) > _MOST_CONTROL_SHARE * len(sample) + 1:
        raise InputError(f"{path}: is binary data. Name a text file.")
    return encoding


def _encoding(start: bytes) -> str:
    if encoding := marked_encoding(start):
        return encoding
    if declared := _DECLARED.match(start):
        return declared[1].decode()
    if start[1:2] == b"\0":
        return "utf-16-le"
    return "utf-16-be" if start[:1] == b"\0" else "utf-8-sig"


def _unpacked_lines(path: Path, raw: io.BufferedReader) -> Iterator[bytes]:
    """In UTF-8. A line is held back until it ends: half of a number is a number too."""
    start, chunks = peek(unpacked := Unpacked(path, raw), _SAMPLE_BYTES)
    if unpacked.fault == CORRUPT:
        raise damaged_gzip(path, CORRUPT)
    unended = ""
    for text in codecs.iterdecode(chunks, _text_encoding(path, start, is_packed=True), "replace"):
        lines = unended + text
        end = max(lines.rfind("\n"), lines.rfind("\r"), len(lines) - MAX_LINE_CHARS) + 1
        yield lines[:end].encode()
        unended = lines[end:]
    if unpacked.fault == CORRUPT:
        raise damaged_gzip(path, CORRUPT)
    yield (CUT_LINE if unpacked.fault else unended).encode()
