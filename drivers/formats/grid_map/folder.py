"""A map's folder while a build has it: locked, changed in one step, and left tidy.

New tiles lie beside the old ones, and count for nothing until the new index takes its place.
"""

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from drivers.errors import InputError
from drivers.formats.grid_map import codec
from drivers.formats.grid_map.index import Digests, Summary, index_bytes
from drivers.formats.grid_map.layout import (
    INDEX,
    TILE_NAME,
    TILES,
    UNFINISHED,
    digest_of,
    tile_path,
)
from drivers.formats.grid_map.reader import open_grid_map, read_tile
from drivers.formats.staging import unwritable
from navcore.grid.tiles import Key, Tile


class Draft:
    """The tiles that a build has written so far."""

    def __init__(self, folder: Path) -> None:
        self.digests: dict[Key, bytes] = {}
        self._folder = folder
        self._created: set[Key] = set()  # the others' files are the old map's as well

    def read(self, key: Key) -> Tile:
        return read_tile(self._folder, key, self.digests[key])

    def write(self, key: Key, tile: Tile) -> None:
        if key in self._created:
            self._created.remove(key)
            tile_path(self._folder, key, self.digests[key]).unlink()
        data = codec.encode(tile)
        self.digests[key] = digest_of(data)
        path = tile_path(self._folder, key, self.digests[key])
        if not path.exists():
            self._created.add(key)
        self._put(path, data)

    def commit(self, summary: Summary, digests: Digests) -> None:
        _sync(self._folder / TILES)
        self._put(self._folder / INDEX, index_bytes(summary, digests))
        _sync(self._folder)

    def _put(self, path: Path, data: bytes) -> None:
        unfinished = self._folder / UNFINISHED
        with unfinished.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        unfinished.replace(path)


@contextmanager
def drafting(folder: Path) -> Iterator[Draft]:
    try:
        if os.path.lexists(folder) and not folder.is_dir():
            raise InputError(f"{folder}: is a file. A grid map is a folder: name a new one.")
        is_new = not folder.exists()
        folder.mkdir(parents=True, exist_ok=True)
        with _descriptor(folder) as lock:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)  # it ends with the process
            _refuse_unless_own(folder)
            try:
                (folder / TILES).mkdir(exist_ok=True)
                _tidy(folder)  # after a build that was killed
                yield Draft(folder)
            finally:
                with suppress(OSError):  # the next build tries again
                    _tidy(folder)
                    (folder / TILES).rmdir()  # only if it is empty
                    if is_new:
                        folder.rmdir()
    except BlockingIOError:
        raise InputError(f"{folder}: another build is writing it. Wait for that to end.") from None
    except OSError as error:
        raise unwritable(folder, error) from None


def _refuse_unless_own(folder: Path) -> None:
    """A map may have other files beside it, but none is begun among them."""
    tiles = folder / TILES
    if tiles.is_symlink():
        raise InputError(f"{tiles}: is a link, perhaps to another map's. Put a copy in its place.")
    if os.path.lexists(folder / INDEX):
        return
    others = [path for path in folder.iterdir() if path.name != UNFINISHED]
    if tiles.is_dir():
        others.remove(tiles)
        others += [path for path in tiles.iterdir() if not TILE_NAME.fullmatch(path.name)]
    if shown := sorted(path for path in others if not path.name.startswith(".")):
        raise InputError(
            f"{folder}: is not a grid map, and holds {shown[0].relative_to(folder)}. "
            "Name a new or empty folder."
        )


def _tidy(folder: Path) -> None:
    """Delete the tiles that the index on disk does not name."""
    (folder / UNFINISHED).unlink(missing_ok=True)
    try:
        digests = open_grid_map(folder).digests() if os.path.lexists(folder / INDEX) else {}
    except InputError:
        return  # nothing tells which they are
    kept = {tile_path(folder, *entry).name for entry in digests.items()}
    for path in (folder / TILES).iterdir():
        if TILE_NAME.fullmatch(path.name) and path.name not in kept:
            path.unlink()


def _sync(folder: Path) -> None:
    with _descriptor(folder) as descriptor:
        os.fsync(descriptor)


@contextmanager
def _descriptor(folder: Path) -> Iterator[int]:
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        yield descriptor
    finally:
        os.close(descriptor)
