"""Decompression that stops at a limit."""

import bz2
import io
import os
import tempfile
import weakref
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import lz4.frame  # type: ignore[import-untyped]
import zstandard

from drivers.errors import InputError
from drivers.formats.bags.storage import MOST_BYTES
from drivers.formats.text import open_bytes

MOST_RATIO = 1000
FREE_BYTES = 32_000_000  # at any ratio: a covered LiDAR's scan is all zeros

_STEP_BYTES = 1 << 20
_OPENERS: dict[str, Callable[[io.BufferedIOBase], Any]] = {
    "bz2": bz2.BZ2File,
    "lz4": lz4.frame.LZ4FrameFile,
    "zstd": lambda file: zstandard.ZstdDecompressor().stream_reader(file, read_across_frames=True),
}


def unpack(path: Path, compression: str, packed: bytes) -> bytes:
    """As much as there is. Raises ValueError for damage."""
    if compression in ("", "none"):
        return packed
    if compression not in _OPENERS:
        raise ValueError(f"no compression is called {compression!r}")
    return b"".join(_pieces(path, compression, io.BytesIO(packed), MOST_BYTES))


class UnpackedFile:
    """A temporary copy of a file that was compressed as a whole. It goes with this object."""

    def __init__(self, packed: Path) -> None:
        with open_bytes(packed) as source:
            try:
                handle, name = tempfile.mkstemp(prefix="navcore-")
                self.path = Path(name)
                weakref.finalize(self, self.path.unlink, missing_ok=True)
                with os.fdopen(handle, "wb") as file:
                    file.writelines(_pieces(packed, "zstd", source, float("inf")))
            except OSError as error:
                raise InputError(
                    f"{packed}: cannot be unpacked to a temporary file ({error.strerror}). "
                    "Set TMPDIR to a folder with room for it."
                ) from None
            except ValueError:  # what came before the damage showed may be wrong too
                raise InputError(f"{packed}: is damaged. Name an intact copy.") from None


def _pieces(
    path: Path, compression: str, source: io.BufferedIOBase, most_bytes: float
) -> Iterator[bytes]:
    size = 0
    try:
        with suppress(EOFError), _OPENERS[compression](source) as reader:
            while piece := reader.read1(_STEP_BYTES):
                size += len(piece)
                if size > (limit := min(most_bytes, FREE_BYTES + MOST_RATIO * source.tell())):
                    raise InputError(
                        f"{path}: {source.tell():,} bytes of it unpack to over the limit of "
                        f"{limit:,}. Write the bag again without compression."
                    )
                yield piece
    except (OSError, RuntimeError, zstandard.ZstdError) as error:
        raise ValueError(error) from None
