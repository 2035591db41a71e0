"""A tile as bytes. Only the cells that were seen take room, and their values are rounded."""

import struct
from typing import NamedTuple

import numpy as np
import zstandard
from numpy.typing import NDArray

from cython_ext.grid_unpack import unpack
from navcore.grid.tiles import TILE_CELLS, Plane, Tile

MAGIC, VERSION = b"NAVCTILE", 1
ALTITUDE_STEP_M = 1 / 128  # 16 bits of them span 512 m

_HEADER = struct.Struct("<8sHd")  # magic, version, and the lowest altitude
_CELLS = TILE_CELLS**2
_ROWS = 5  # bytes of a cell that was seen, besides its count
_MOST_UNPACKED_BYTES = _CELLS * (1 + _ROWS)
MOST_BYTES = 2 * _MOST_UNPACKED_BYTES


class _Scale(NamedTuple):
    """A byte for a size: in even steps up to `knee` of them, and in even ratios beyond."""

    step: float
    knee: float
    most: float

    def codes(self, values: NDArray[np.float32]) -> NDArray[np.uint8]:
        return _rounded(self.knee * np.arcsinh(values / (self.step * self.knee)))

    def levels(self) -> NDArray[np.float32]:
        levels = self.step * self.knee * np.sinh(np.arange(256) / self.knee)
        return np.asarray(levels.clip(max=self.most), np.float32)


_COUNT = _Scale(0.5, 16, 2**24)  # half steps keep the small counts exact
_INTENSITY_SIGMA, _ALTITUDE_SIGMA_M = _Scale(1.0, 6, 127.5), _Scale(0.005, 6, 256.0)
_LEVELS = np.array(
    (np.rint(_COUNT.levels()), _INTENSITY_SIGMA.levels() ** 2, _ALTITUDE_SIGMA_M.levels() ** 2)
)


def encode(tile: Tile) -> bytes:
    counts = _COUNT.codes(tile[Plane.COUNT])
    seen = tile[:, counts > 0]
    lowest_m = float(np.floor(seen[Plane.ALTITUDE].min()))
    steps = np.rint((seen[Plane.ALTITUDE].astype(float) - lowest_m) / ALTITUDE_STEP_M)
    # A road's rise from one cell to the next is small, and so compresses well.
    rises = np.diff(steps.clip(0, 0xFFFF).astype(np.uint16), prepend=np.uint16(0)) + 0x80
    rows = (
        counts,
        _rounded(seen[Plane.INTENSITY]),
        _INTENSITY_SIGMA.codes(np.sqrt(seen[Plane.INTENSITY_VARIANCE])),
        _ALTITUDE_SIGMA_M.codes(np.sqrt(seen[Plane.ALTITUDE_VARIANCE])),
        (rises & 0xFF).astype(np.uint8),
        (rises >> 8).astype(np.uint8),
    )
    packer = zstandard.ZstdCompressor().compressobj(sum(row.size for row in rows))
    blocks = [  # a block for each row, so that each gets a code of its own
        packer.compress(row.tobytes()) + packer.flush(zstandard.COMPRESSOBJ_FLUSH_BLOCK)
        for row in rows
    ]
    return b"".join((_HEADER.pack(MAGIC, VERSION, lowest_m), *blocks, packer.flush()))


def decode(data: bytes) -> Tile:
    """Raises ValueError for anything but a tile."""
    try:
        magic, version, lowest_m = _HEADER.unpack_from(data)
        frame = data[_HEADER.size :]
        if (magic, version) != (MAGIC, VERSION) or not abs(lowest_m) < 1e9:
            raise ValueError("its header is not a tile's")
        if not _CELLS < zstandard.frame_content_size(frame) <= _MOST_UNPACKED_BYTES:
            raise ValueError("it does not unpack to a tile's size")
        unpacked = np.frombuffer(zstandard.decompress(frame), np.uint8)
    except (struct.error, zstandard.ZstdError) as error:
        raise ValueError(error) from None
    counts, codes = unpacked[:_CELLS], unpacked[_CELLS:].reshape(_ROWS, -1)
    tile = np.zeros((len(Plane), _CELLS), np.float32)
    unpack(counts, codes, _LEVELS, lowest_m, ALTITUDE_STEP_M, tile)
    return tile.reshape(len(Plane), TILE_CELLS, TILE_CELLS)


def _rounded(values: NDArray[np.floating]) -> NDArray[np.uint8]:
    return np.asarray(np.rint(values).clip(0, 255), np.uint8)
