"""Pole maps, and a grid map's index and tiles."""

import struct
import zlib
from contextlib import suppress

import zstandard

from drivers.formats.grid_map import codec, index, layout
from drivers.formats.grid_map.reader import open_grid_map
from drivers.formats.poles.reader import parse_pole_map, pole_map_text, read_pole_map
from navcore.grid.tiles import TILE_CELLS, TileError
from tests.fuzz.harness import SAMPLES, Member, joined, parts, sample, saved, text

ORIGIN = (49.0, 8.4, 110.0)
POLE_MAPS = [
    "lat,lon,radius\n49.01,8.42,0.1\n49.02,8.43,\n",
    "x;y;z\n1,5;2;0\n30;-4;1\n",
    "easting,northing,utm_zone\n457000,5429000,32N\n457010,5429020,32N\n",
]
TILE_HEADER_BYTES, CRC_BYTES = 18, 4


def poles(data, folder):
    origin = ORIGIN if data.startswith(b"x") else None
    return pole_map_text(read_pole_map(saved(folder / "poles", data), origin))


def carried_pole_seeds(_):
    yield pole_map_text(read_pole_map(SAMPLES / "poles.csv"))


def grid_index(data, folder):
    """The header and the buckets, without their CRCs."""
    header, *buckets = parts(data)
    stamp = int.from_bytes(header[-4:], "little")
    pieces = [(header, 0), *((bucket, stamp ^ at) for at, bucket in enumerate(buckets))]
    sealed = (piece + struct.pack("<I", zlib.crc32(piece, seed)) for piece, seed in pieces)
    saved(folder / layout.INDEX, b"".join(sealed))
    stored = open_grid_map(folder)
    with suppress(TileError):  # no tile is there
        stored.tile((0, 0))
    return stored.digests()


def grid_index_seeds(_):
    data, size = sample(f"grid-map/{layout.INDEX}"), index.HEADER_BYTES
    yield joined(data[: size - CRC_BYTES], data[size:-CRC_BYTES])


def stored_tiles(_):
    return [path.read_bytes() for path in sorted(SAMPLES.glob("grid-map/tiles/*"))]


def unpacked_tile(data, _):
    """The header, the counts of the first cells and of the last, and the codes."""
    header, first, last, codes = parts(data, 4)
    counts = first.ljust(TILE_CELLS**2 - len(last), b"\0") + last
    return codec.decode(header + zstandard.compress(counts + codes, 1)).shape


def unpacked_tile_seeds(folder):
    yield joined(stored_tiles(folder)[0][:TILE_HEADER_BYTES], b"\2\0\4", b"\6", bytes(range(15)))


MEMBERS = [
    Member(poles, lambda _: [sample("poles.csv"), sample("poles.geojson"), *POLE_MAPS]),
    Member(lambda data, _: [parse_pole_map(text(data), "poles.csv")], carried_pole_seeds),
    Member(grid_index, grid_index_seeds),
    Member(lambda data, _: codec.decode(data).shape, stored_tiles, (ValueError,)),
    Member(unpacked_tile, unpacked_tile_seeds, (ValueError,)),
]
