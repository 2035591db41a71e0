import errno
import itertools
import os
import shutil
import signal
from pathlib import Path

import pytest
from msgspec.structs import replace

from drivers.errors import InputError
from drivers.formats.grid_map import build_grid_map, open_grid_map
from drivers.formats.grid_map.layout import INDEX
from navcore.grid.building import OPEN_TILES
from navcore.grid.tiles import TILE_M, Plane
from tests.navcore.grid.rough_ground import assert_is_rounded, drive, reference

ORIGIN = (48.0, 11.0, 500.0)
LATER = drive((-2.0, 1.5, 0.0), 1, seed=20, shade=200)  # in one of the map's tiles
ELSEWHERE = drive((70.0, 1.5, 0.0), 1, seed=21)


def files(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def cells(folder):
    grid_map = open_grid_map(folder)
    return {key: grid_map.tile(key).tobytes() for key in grid_map.digests()}


def test_a_build_gives_the_same_bytes_every_time_and_mends_a_map(folder, built):
    next((folder / "tiles").iterdir()).write_bytes(b"damaged")
    (folder / INDEX).write_bytes(b"damaged")
    build_grid_map(folder, drive(), ORIGIN)
    assert files(folder) == files(built)


def test_a_route_that_comes_back_leaves_one_file_a_tile(folder):
    scans = drive() + drive((100, 8, 0), OPEN_TILES, TILE_M, size=5) + LATER
    summary = build_grid_map(folder, scans, None)
    assert len(files(folder)) - 1 == summary.tiles == 4 + OPEN_TILES
    # A count that is 5 % off moves the mean of shades 140 apart by 1.75.
    assert_is_rounded(open_grid_map(folder).tile((0, 0)), reference(drive() + LATER)[0, 0], 5)


def test_adding_equals_building_together_where_cells_are_not_full(tmp_path):
    first, second = drive(size=300), drive(seed=9, size=300, shade=150) + ELSEWHERE
    build_grid_map(tmp_path, first + drive((-90, 8, 0), 1), None)
    assert build_grid_map(tmp_path, second, None, add=True) == (None, True, 2, 6)
    for key, exact in reference(first + second).items():
        assert_is_rounded(open_grid_map(tmp_path).tile(key), exact, 2)
    assert len(files(tmp_path)) == 7


def test_a_repaved_street_is_learnt_however_often_the_old_one_was_seen(tmp_path):
    build_grid_map(tmp_path, drive((8, 8, 0), 1, size=200_000, shade=40), None)
    for seed in range(3):
        build_grid_map(tmp_path, drive((8, 8, 0), 1, seed=seed, size=20_000, shade=120), None, True)
    tile = open_grid_map(tmp_path).tile((0, 0))
    assert tile[Plane.INTENSITY][tile[Plane.COUNT] > 0].mean() == pytest.approx(109.5, abs=1.0)


def test_what_does_not_fit_the_map_is_not_added(folder):
    def refusal(scans=LATER, origin=ORIGIN, path=folder):
        before = files(folder.parent)
        with pytest.raises(InputError) as error:
            build_grid_map(path, scans, origin, add=True)
        assert files(folder.parent) == before
        return str(error.value)

    assert "--origin 48.0 11.0 500.0" in refusal(origin=(48.0000001, 11.0, 500.0))
    assert "--origin 48.0 11.0 500.0" in refusal(origin=None)
    dark = [each._replace(scan=replace(each.scan, intensity=None)) for each in LATER]
    assert "only the map has intensities" in refusal(dark)
    assert "no scan has a return" in refusal([])
    assert "no such map" in refusal(path=folder.parent / "other")
    next(folder.glob("tiles/e0_n0_*")).unlink()
    assert ".tile: is missing" in refusal()
    build_grid_map(folder, drive(), None)
    assert "has no origin" in refusal()


@pytest.mark.parametrize("name", ["notes.txt", "tiles", "tiles/roof.tile", "scans/1.bin"])
def test_no_map_is_begun_among_other_files_or_over_one(tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("mine")
    for path, cause in ((tmp_path, "is not a grid map, and holds"), (tmp_path / name, "is a file")):
        with pytest.raises(InputError, match=cause):
            build_grid_map(path, LATER, None)
    assert files(tmp_path) == {Path(name): b"mine"}


def test_other_files_in_a_map_and_other_maps_are_left_alone(folder, tmp_path):
    mine = {Path("map.png"): b"mine", Path("tiles/e0_n0.tile"): b"mine"}
    for name, data in mine.items():
        (folder / name).write_bytes(data)
    linked = shutil.copytree(folder, tmp_path / "linked", copy_function=os.link)
    before = files(linked)
    build_grid_map(folder, LATER, None)
    assert mine.items() <= files(folder).items()
    shutil.rmtree(folder / "tiles")
    (folder / "tiles").symlink_to(linked / "tiles")
    with pytest.raises(InputError, match="is a link"):
        build_grid_map(folder, LATER, None)
    assert files(linked) == before


def test_a_second_build_is_turned_away(folder):
    def scans():
        with pytest.raises(InputError, match="another build"):
            build_grid_map(folder, ELSEWHERE, None)
        yield from LATER

    build_grid_map(folder, scans(), None)
    assert cells(folder).keys() == {(0, 0)}


def failing_at(step, fail, patch):
    """Call `fail` in place of that one of the build's changes to the disk."""
    steps = itertools.count()

    def guarded(call):
        return lambda *args, **more: fail() if next(steps) == step else call(*args, **more)

    for name in ("mkdir", "fsync", "replace", "unlink", "rmdir"):
        patch.setattr(os, name, guarded(getattr(os, name)))


def is_killed_at(step, build):
    if not (pid := os.fork()):
        try:
            failing_at(step, lambda: os.kill(os.getpid(), signal.SIGKILL), pytest.MonkeyPatch())
            build()
        finally:
            os._exit(0)
    return os.WIFSIGNALED(os.waitpid(pid, 0)[1])


@pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")
@pytest.mark.parametrize("mode", ["new", "replace", "add"])
def test_a_build_killed_at_any_step_leaves_one_whole_map_and_the_next_tidies(built, tmp_path, mode):
    def start(name):
        return tmp_path / name if mode == "new" else shutil.copytree(built, tmp_path / name)

    def build(path):
        return lambda: build_grid_map(path, LATER + ELSEWHERE, ORIGIN, mode == "add")

    build(start("done"))()
    old, new, outcomes = None if mode == "new" else cells(built), cells(tmp_path / "done"), []
    while is_killed_at(len(outcomes), build(path := start(str(len(outcomes))))):
        found = cells(path) if (path / INDEX).exists() else None
        assert found in (old, new)
        outcomes.append(found == new)
        build_grid_map(path, ELSEWHERE, None)
        assert len(files(path)) == 2
    assert outcomes == sorted(outcomes)
    assert set(outcomes) == {False, True}


@pytest.mark.parametrize(
    ("fault", "raised"),
    [(OSError(errno.ENOSPC, "No space"), InputError), (KeyboardInterrupt(), KeyboardInterrupt)],
)
@pytest.mark.parametrize("step", range(3, 13))
def test_a_full_disk_or_an_interrupt_leaves_no_trace(folder, built, fault, raised, step):
    def fail():
        raise fault

    with pytest.MonkeyPatch.context() as patch:
        failing_at(step, fail, patch)
        with pytest.raises(raised):
            build_grid_map(folder, LATER + ELSEWHERE, ORIGIN, add=True)
    assert files(folder) == files(built)


def test_a_failed_first_build_leaves_no_folder(tmp_path):
    with pytest.raises(InputError, match="no scan has a return"):
        build_grid_map(tmp_path / "map", [], None)
    assert not any(tmp_path.iterdir())
