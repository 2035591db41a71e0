"""Unpacking as a stream, with a stop to files that are made to unpack without end."""

import gzip
import io
import zlib
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from drivers.errors import InputError

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

GZIP_MAGIC = b"\x1f\x8b\x08"
CHUNK_BYTES = 1 << 16
HEAD_BYTES = 1 << 20  # damage at the start of a file may be nearly this long
MOST_RATIO = 200  # real logs shrink up to 20 times, and one row repeated about 300
MOST_DENSE_BYTES = 20_000_000  # on end, that may be packed more densely than that
MOST_UNPACKED_BYTES = 10**12
CUT = "its gzip data is cut short"
CORRUPT = "its gzip data is damaged"

Opener: TypeAlias = Callable[[io.RawIOBase], io.BufferedIOBase]

_PACKED_READ_BYTES = 8192


class _Metered(io.RawIOBase):
    """A pipe cannot tell how far it has been read."""

    def __init__(self, raw: io.BufferedReader) -> None:
        self._raw = raw
        self.count = 0

    def read(self, size: int = -1) -> bytes:
        data = self._raw.read(min(size, _PACKED_READ_BYTES))
        self.count += len(data)
        return data


class Unpacked:
    """The bytes of every member, as far as they go."""

    def __init__(self, path: Path, raw: io.BufferedReader, opener: Opener = gzip.open) -> None:
        self._path, self._packed = path, _Metered(raw)
        self._file = opener(self._packed)
        self.fault: str | None = None  # CUT or CORRUPT, once it has been read through

    def __iter__(self) -> Iterator[bytes]:
        """A dense stretch is held back until it ends, so that no time goes on parsing a bomb."""
        held: list[bytes] = []
        total = released = paid = 0
        for chunk in self._chunks():
            held.append(chunk)
            total += len(chunk)
            if total - released > MOST_DENSE_BYTES or total > MOST_UNPACKED_BYTES:
                raise InputError(
                    f"{self._path}: unpacks to more than the limit, which is {MOST_RATIO} times "
                    f"the packed size over any {MOST_DENSE_BYTES / 1e6:g} MB, and "
                    f"{MOST_UNPACKED_BYTES / 1e12:g} TB in all. If it is real data, unpack it."
                )
            if total - released <= MOST_RATIO * (self._packed.count - paid):
                yield from held
                held, released, paid = [], total, self._packed.count
        yield from held

    def _chunks(self) -> Iterator[bytes]:
        try:
            while chunk := self._file.read1(CHUNK_BYTES):
                yield chunk
        except EOFError:
            self.fault = CUT
        except (zlib.error, OSError) as error:
            if getattr(error, "errno", None):  # the disk's, not the data's
                raise
            self.fault = CORRUPT


class _Stream(io.RawIOBase):
    def __init__(self, chunks: Iterable[bytes]) -> None:
        self._chunks: Iterator[bytes] = filter(None, chunks)
        self._chunk, self._count = io.BytesIO(), 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: "WriteableBuffer") -> int:
        if not (count := self._chunk.readinto(buffer)):
            self._chunk = io.BytesIO(next(self._chunks, b""))
            count = self._chunk.readinto(buffer)
        self._count += count
        return count

    def tell(self) -> int:
        return self._count

    def close(self) -> None:
        self._chunks = iter(())  # which ends a generator, and so closes its file
        super().close()


def as_file(chunks: Iterable[bytes]) -> io.BufferedReader:
    """It cannot seek."""
    return io.BufferedReader(_Stream(chunks))


def peek(chunks: Iterable[bytes], size: int = HEAD_BYTES) -> tuple[bytes, Iterator[bytes]]:
    """The first bytes, and all the chunks still: a pipe can be read only once."""
    rest, taken = iter(chunks), []
    for chunk in rest:
        taken.append(chunk)
        if (size := size - len(chunk)) <= 0:
            break
    return b"".join(taken), chain(taken, rest)
