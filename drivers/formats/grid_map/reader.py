"""Reading a stored map. Nothing is held between calls, so any thread or process may make them."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from drivers.errors import InputError
from drivers.formats.grid_map import codec
from drivers.formats.grid_map.index import HEADER_BYTES, Header, Summary, bucket_number
from drivers.formats.grid_map.layout import INDEX, TILES, digest_of, tile_path
from drivers.geodesy import Origin
from navcore.grid.tiles import Key, Tile, TileError

_FARTHEST_KEY = 2**31


@dataclass(frozen=True)
class StoredMap:
    """A `GridMap`. It follows a build that ends meanwhile, unless that moves the origin."""

    folder: Path
    summary: Summary

    @property
    def origin(self) -> Origin | None:
        return self.summary.origin

    def tile(self, key: Key) -> "Tile | None":
        if max(map(abs, key)) >= _FARTHEST_KEY:
            return None
        with _index(self.folder) as (file, header):
            if header.summary.origin != self.origin:
                raise ValueError("has been replaced by one with another origin")
            digest = dict(_bucket(file, header, bucket_number(key, header.buckets))).get(key)
        return read_tile(self.folder, key, digest) if digest else None

    def owns(self, path: Path) -> bool:
        """Whether a file written there would be taken for the index or a tile."""
        path, folder = (Path(os.path.realpath(each)) for each in (path, self.folder))
        return path == folder / INDEX or path.parent == folder / TILES

    def digests(self) -> dict[Key, bytes]:
        """Of every tile. Raises InputError if any part of the index is damaged."""
        with _as_mistake(), _index(self.folder) as (file, header):
            return dict(e for at in range(header.buckets) for e in _bucket(file, header, at))


def open_grid_map(path: Path) -> StoredMap:
    """Raises InputError unless it is a map's folder. No tile is read yet."""
    if not os.path.lexists(path / INDEX):
        fault = f"is not a grid map: it has no {INDEX}" if os.path.lexists(path) else "no such map"
        raise InputError(f"{path}: {fault}. Name a folder that navcore map build made.")
    with _as_mistake(), _index(path) as (file, header):
        if os.fstat(file).st_size != header.offset(header.buckets):
            raise ValueError("is damaged")
    return StoredMap(path, header.summary)


def read_tile(folder: Path, key: Key, digest: bytes) -> Tile:
    with _opened(tile_path(folder, key, digest)) as file:
        data = os.pread(file, codec.MOST_BYTES, 0)
        if digest_of(data) != digest:
            raise ValueError("is damaged, or is another tile")
        try:
            return codec.decode(data)
        except ValueError:
            raise ValueError(f"is not a tile of format version {codec.VERSION}") from None


@contextmanager
def _index(folder: Path) -> Iterator[tuple[int, Header]]:
    with _opened(folder / INDEX) as file:
        yield file, Header.parse(os.pread(file, HEADER_BYTES, 0))


def _bucket(file: int, header: Header, number: int) -> Iterator[tuple[Key, bytes]]:
    return header.bucket(number, os.pread(file, header.bucket_bytes, header.offset(number)))


@contextmanager
def _opened(path: Path) -> Iterator[int]:
    """Yield a descriptor. Whatever is then wrong with the file becomes a TileError."""
    try:
        file = os.open(path, os.O_RDONLY | os.O_NONBLOCK)  # or a pipe in its place would hang
        try:
            yield file
        finally:
            os.close(file)
    except FileNotFoundError:
        raise TileError(f"{path}: is missing") from None
    except OSError as error:
        raise TileError(f"{path}: cannot be read ({error.strerror})") from None
    except ValueError as error:
        raise TileError(f"{path}: {error}") from None


@contextmanager
def _as_mistake() -> Iterator[None]:
    try:
        yield
    except TileError as error:
        raise InputError(f"{error}. Copy the map again, or build it anew.") from None
