import os
import pickle
import struct
import tracemalloc

import numpy as np
import pytest
import zstandard
from hypothesis import given
from hypothesis import strategies as st

from drivers.errors import InputError
from drivers.formats.grid_map import build_grid_map, codec, open_grid_map
from drivers.formats.grid_map.index import HEADER_BYTES, Summary, index_bytes
from drivers.formats.grid_map.layout import INDEX, digest_of, tile_path
from navcore.grid.tiles import Plane, TileError
from tests.navcore.grid.rough_ground import assert_is_rounded, drive, reference

TILES = reference(drive())
SOUND = codec.encode(TILES[0, 0].astype(np.float32))
HEADER = SOUND[:18]


def file_of(folder, key):
    return tile_path(folder, key, open_grid_map(folder).digests()[key])


def write_index(folder, digests, origin=None):
    (folder / INDEX).write_bytes(index_bytes(Summary(origin, True, 1, len(digests)), digests))


def flipped(data, at):
    return data[:at] + bytes([data[at] ^ 0x10]) + data[at + 1 :]


def test_a_stored_map_gives_back_its_tiles(folder):
    grid_map = pickle.loads(pickle.dumps(open_grid_map(folder)))  # as a campaign's workers get it
    assert grid_map.summary == ((48.0, 11.0, 500.0), True, 1, 4)
    for key, exact in TILES.items():
        tile = grid_map.tile(key)
        assert (tile.dtype, tile.flags.c_contiguous) == (np.float32, True)
        assert_is_rounded(tile, exact)
        assert not tile[:, exact[Plane.COUNT] == 0].any()
    assert [grid_map.tile(key) for key in ((1, 0), (0, -2), (2**40, 0))] == [None] * 3


@pytest.mark.parametrize("lowest_m", [-430.0, 5200.0])
def test_every_value_that_a_cell_can_hold_is_rounded_finely(lowest_m):
    shares = np.random.default_rng(0).uniform(size=(5, 256, 256))
    counts = np.rint(1e6 ** shares[0])
    planes = counts, 255 * shares[1], (127 * shares[2]) ** 2, lowest_m + 500 * shares[3]
    tile = np.array((*planes, (250 * shares[4] ** 8) ** 2), np.float32)
    data = codec.encode(tile)
    assert len(data) < codec.MOST_BYTES
    assert_is_rounded(codec.decode(data), tile)


DAMAGE = {
    "missing": lambda path: path.unlink(),
    "empty": lambda path: path.write_bytes(b""),
    "cut": lambda path: path.write_bytes(path.read_bytes()[:-1]),
    "longer": lambda path: path.write_bytes(path.read_bytes() + b"\0"),
    "huge": lambda path: os.truncate(path, 1 << 32),
    "bit in the header": lambda path: path.write_bytes(flipped(path.read_bytes(), 16)),
    "bit in the cells": lambda path: path.write_bytes(flipped(path.read_bytes(), 200)),
    "swapped": lambda path: path.write_bytes(next(path.parent.glob("e-1_*")).read_bytes()),
    "folder": lambda path: (path.unlink(), path.mkdir()),
    "pipe": lambda path: (path.unlink(), os.mkfifo(path)),
    "link to itself": lambda path: (path.unlink(), path.symlink_to(path)),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_tile_is_named_and_the_others_are_read(folder, damage):
    path = file_of(folder, (0, 0))
    DAMAGE[damage](path)
    grid_map = open_grid_map(folder)
    with pytest.raises(TileError, match=path.name):
        grid_map.tile((0, 0))
    assert grid_map.tile((0, -1)).any()
    path.unlink() if damage == "huge" else None


def test_a_stale_tile_is_refused_and_an_open_map_follows_a_build(folder):
    grid_map, stale = open_grid_map(folder), file_of(folder, (0, 0)).read_bytes()
    build_grid_map(folder, drive(shade=200), grid_map.origin)
    assert grid_map.tile((0, 0))[Plane.INTENSITY].max() > 180
    file_of(folder, (0, 0)).write_bytes(stale)
    with pytest.raises(TileError, match="another tile"):
        grid_map.tile((0, 0))
    build_grid_map(folder, drive(), (49.0, 11.0, 500.0))
    with pytest.raises(TileError, match="another origin"):
        grid_map.tile((0, 0))


def bomb(states_size):
    packer = zstandard.ZstdCompressor(1, write_content_size=states_size)
    return HEADER + packer.compress(bytes(30_000_000))


@pytest.mark.parametrize(
    "forge",
    [
        lambda: bomb(True),
        lambda: bomb(False),
        lambda: SOUND[:9],
        lambda: SOUND[:-5],
        lambda: flipped(SOUND, 8),
        lambda: SOUND[:10] + struct.pack("<d", np.nan) + SOUND[18:],
        lambda: HEADER + zstandard.compress(bytes(70_000)),
    ],
)
def test_a_bad_tile_with_a_right_checksum_is_refused_in_little_memory(folder, forge):
    data = forge()
    write_index(folder, {(0, 0): digest_of(data)})
    file_of(folder, (0, 0)).write_bytes(data)
    tracemalloc.start()
    with pytest.raises(TileError, match="is not a tile of format version 1"):
        open_grid_map(folder).tile((0, 0))
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 3e6


@given(at=st.integers(0, len(SOUND) - 1), junk=st.binary(min_size=1, max_size=8))
def test_any_bytes_decode_to_finite_cells_or_are_refused(at, junk):
    try:
        tile = codec.decode(SOUND[:at] + junk + SOUND[at + len(junk) :])
    except ValueError:
        return
    assert np.isfinite(tile).all()


def test_no_damage_to_the_index_passes_for_an_unmapped_place(folder):
    grid_map, sound = open_grid_map(folder), (folder / INDEX).read_bytes()
    blanked = sound[:HEADER_BYTES].ljust(len(sound), b"\0")
    places = range(len(sound))
    for data in (blanked, *(flipped(sound, at) for at in places), *(sound[:at] for at in places)):
        (folder / INDEX).write_bytes(data)
        with pytest.raises(TileError, match=INDEX):
            grid_map.tile((0, 0))
        with pytest.raises(InputError, match=INDEX):
            open_grid_map(folder).digests()


def test_half_of_an_older_index_is_noticed(folder):
    older = (folder / INDEX).read_bytes()
    build_grid_map(folder, drive(shade=200), None)
    (folder / INDEX).write_bytes(
        (folder / INDEX).read_bytes()[:HEADER_BYTES] + older[HEADER_BYTES:]
    )
    with pytest.raises(TileError, match="is damaged"):
        open_grid_map(folder).tile((5, 5))


def test_what_is_no_map_of_this_version_is_refused(folder):
    (folder / INDEX).write_bytes(b"NAVCGRID\2\0")
    for path, cause in (
        (folder, "format version 2"),
        (folder / "tiles", "is not a grid map"),
        (folder / INDEX, "is not a grid map"),
        (folder / "other", "no such map"),
    ):
        with pytest.raises(InputError, match=cause):
            open_grid_map(path)


@pytest.mark.parametrize("step", [(1, 0), (0, 1), (1, 1), (1, -1)])
def test_a_road_of_100_km_is_read_with_as_few_bytes(folder, monkeypatch, step):
    digests, pread, sizes = open_grid_map(folder).digests(), os.pread, []
    keys = [(step[0] * at + e, step[1] * at + n) for at in range(3125) for e, n in TILES]
    write_index(folder, dict.fromkeys(keys, b"12345678") | digests)
    assert open_grid_map(folder).digests().keys() == set(keys)

    def counted(*arguments):
        sizes.append(len(data := pread(*arguments)))
        return data

    monkeypatch.setattr(os, "pread", counted)
    assert open_grid_map(folder).tile((0, 0)).any()
    assert sum(sizes) < len(SOUND) + 1000
