"""The index says which tiles a map has, and the checksum of each.

It is a hash table, so that finding a tile takes one short read however large the map is.
"""

import math
import struct
import zlib
from collections.abc import Iterator, Mapping
from typing import NamedTuple, TypeAlias

from drivers.geodesy import Origin
from navcore.grid.tiles import Key

MAGIC, VERSION = b"NAVCGRID", 1
DIGEST_BYTES = 8

Digests: TypeAlias = Mapping[Key, bytes]

_START = struct.Struct("<8sH")  # magic and version: the same in every version
_HEADER = struct.Struct("<8sH3d?IIIHI")
_KEY = struct.Struct("<ii")
_SLOT = struct.Struct(f"<ii{DIGEST_BYTES}s")
_CRC_BYTES = 4
_TILES_A_BUCKET = 16

HEADER_BYTES = _HEADER.size + _CRC_BYTES


class Summary(NamedTuple):
    origin: Origin | None
    has_intensity: bool
    drives: int
    tiles: int


class Header(NamedTuple):
    summary: Summary
    buckets: int
    slots: int  # of each bucket
    stamp: int  # the CRC of all slots. It ties each bucket to this one index

    @classmethod
    def parse(cls, data: bytes) -> "Header":
        """Raises ValueError, as `bucket` does."""
        if len(data) < _START.size or not data.startswith(MAGIC):
            raise ValueError("is not the index of a grid map")
        if (version := _START.unpack_from(data)[1]) != VERSION:
            raise ValueError(f"has format version {version}, and this navcore reads {VERSION}")
        fields = _HEADER.unpack(_unsealed(data, HEADER_BYTES, 0))
        lat_deg, lon_deg, height_m, has_intensity, drives, tiles, buckets, slots, stamp = fields[2:]
        origin = None if math.isnan(lat_deg) else (lat_deg, lon_deg, height_m)
        is_place = abs(lat_deg) <= 90.0 and math.isfinite(lon_deg + height_m)
        if not 0 < tiles <= buckets * slots or (origin and not is_place):
            raise ValueError("is damaged")
        return cls(Summary(origin, has_intensity, drives, tiles), buckets, slots, stamp)

    @property
    def bucket_bytes(self) -> int:
        return self.slots * _SLOT.size + _CRC_BYTES

    def offset(self, number: int) -> int:
        return HEADER_BYTES + number * self.bucket_bytes

    def bucket(self, number: int, data: bytes) -> Iterator[tuple[Key, bytes]]:
        slots = _unsealed(data, self.bucket_bytes, self.stamp ^ number)
        return (((e, n), digest) for e, n, digest in _SLOT.iter_unpack(slots) if any(digest))


def bucket_number(key: Key, buckets: int) -> int:
    return zlib.crc32(_KEY.pack(*key)) % buckets


def index_bytes(summary: Summary, digests: Digests) -> bytes:
    buckets = [b""] * (len(digests) // _TILES_A_BUCKET + 1)
    for key, digest in sorted(digests.items()):
        buckets[bucket_number(key, len(buckets))] += _SLOT.pack(*key, digest)
    size, stamp = max(map(len, buckets)), zlib.crc32(b"".join(buckets))
    origin = summary.origin or (math.nan,) * 3
    shape = len(buckets), size // _SLOT.size
    header = _HEADER.pack(MAGIC, VERSION, *origin, *summary[1:], *shape, stamp)
    return _sealed(header, 0) + b"".join(
        _sealed(slots.ljust(size, b"\0"), stamp ^ number) for number, slots in enumerate(buckets)
    )


def _sealed(content: bytes, seed: int) -> bytes:
    return content + zlib.crc32(content, seed).to_bytes(_CRC_BYTES, "little")


def _unsealed(data: bytes, size: int, seed: int) -> bytes:
    content = data[:-_CRC_BYTES]
    if len(data) != size or data != _sealed(content, seed):
        raise ValueError("is damaged")
    return content
