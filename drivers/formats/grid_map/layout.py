"""The names in a map's folder. A tile's name holds its checksum, so a new one replaces no other."""

import hashlib
import re
from pathlib import Path

from drivers.formats.grid_map.index import DIGEST_BYTES
from navcore.grid.tiles import Key

INDEX = "navcore-grid.index"
TILES = "tiles"
UNFINISHED = "navcore-grid.unfinished"  # each file, while it is being written
TILE_NAME = re.compile(rf"e-?[0-9]+_n-?[0-9]+_[0-9a-f]{{{2 * DIGEST_BYTES}}}\.tile")


def digest_of(data: bytes) -> bytes:
    return hashlib.sha256(data).digest()[:DIGEST_BYTES]


def tile_path(folder: Path, key: Key, digest: bytes) -> Path:
    return folder / TILES / f"e{key[0]}_n{key[1]}_{digest.hex()}.tile"
