"""Opening text as people save it: any byte-order mark, any line ends."""

import codecs
import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from drivers.errors import InputError

MOST_CHARACTERS = 20_000_000  # of a file that is read whole

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it begins with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ARCHIVES = (b"\x1f\x8b", b"PK\x03\x04", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"\xd0\xcf\x11\xe0")


def _encoding(start: bytes) -> str:
    if encoding := marked_encoding(start):
        return encoding
    if start[1:2] == b"\0":
        return "utf-16-le"
    return "utf-16-be" if start[:1] == b"\0" else "utf-8-sig"


@contextmanager
def open_text(path: Path) -> Iterator[TextIO]:
    """Bytes of a legacy code page become U+FFFD: they can only be in titles and comments."""
    with open_bytes(path) as raw:
        start = raw.peek(4)
        if start.startswith(_ARCHIVES):
            raise InputError(
                f"{path}: is compressed, or a workbook. Unpack it, or save it as plain text."
            )
        with io.TextIOWrapper(raw, encoding=_encoding(start), errors="replace") as text:
            yield text


def read_text(path: Path) -> str:
    with open_text(path) as text:
        content = text.read(MOST_CHARACTERS + 1)
    if len(content) > MOST_CHARACTERS:
        raise InputError(
            f"{path}: over the limit of {MOST_CHARACTERS:,} characters. Check the name."
        )
    return content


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
