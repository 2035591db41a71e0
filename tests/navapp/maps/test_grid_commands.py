import struct
import zlib

import numpy as np
import pytest

from drivers.formats.grid_map import open_grid_map
from navcore.grid.tiles import CELL_M, TILE_CELLS, Plane
from tests.navcore.grid.rough_ground import assert_is_rounded, drive, reference, saved

ORIGIN = ("--origin", 48.0, 11.0, 500.0)


def read_png(path):
    """The palette's numbers, [row, column]."""
    data, at, chunks = path.read_bytes(), 8, {}
    while at < len(data):
        end = at + 8 + int.from_bytes(data[at : at + 4])
        assert zlib.crc32(data[at + 4 : end]) == int.from_bytes(data[end : end + 4])
        chunks[data[at + 4 : at + 8]], at = data[at + 8 : end], end + 4
    width, height = struct.unpack_from(">II", chunks[b"IHDR"])
    assert (data[:4], len(chunks[b"PLTE"])) == (b"\x89PNG", 768)
    return np.frombuffer(zlib.decompress(chunks[b"IDAT"]), "u1").reshape(height, width + 1)[:, 1:]


def cells_around(grid_map, east_m, north_m, reach):
    """As far as the place's own tile goes."""
    key, (east, north) = np.divmod(np.floor(np.divide((east_m, north_m), CELL_M)), TILE_CELLS)
    tile = grid_map.tile((int(key[0]), int(key[1])))
    rows, columns = (slice(max(int(at) - reach, 0), int(at) + reach + 1) for at in (north, east))
    return np.zeros((len(Plane), 1, 1)) if tile is None else tile[:, rows, columns]


@pytest.fixture
def out(tmp_path):
    return tmp_path / "map"


@pytest.fixture
def build(command, out):
    return lambda *options: command("map", "build", "--out", out, *options, "--json")


def test_a_map_is_built_and_is_changed_only_when_told_how(build, out, tmp_path, contents):
    first, later = saved(tmp_path / "first", drive()), saved(tmp_path / "later", drive((70, 8, 0)))
    outcome = build(*first, *ORIGIN)
    wanted = {"map": str(out), "scans": 6, "origin": [48, 11, 500], "has_intensity": True}
    assert (outcome.json, outcome.err) == (wanted | {"drives": 1, "tiles": 4}, "")
    assert_is_rounded(open_grid_map(out).tile((0, 0)), reference(drive())[0, 0])
    before = contents(out)
    assert "Give --add to add this drive to it, or --replace" in build(*later, *ORIGIN).refusal
    assert "either --add or --replace" in build(*later, "--add", "--replace").refusal
    assert contents(out) == before
    assert build(*later, *ORIGIN, "--add").json == wanted | {"drives": 2, "tiles": 5}
    assert build(*later, *ORIGIN, "--replace").json == wanted | {"drives": 1, "tiles": 1}


def test_no_input_is_taken_for_the_map(build, tmp_path, contents):
    options = saved(tmp_path, drive())
    before = contents(tmp_path)
    for name in ("", "scans", "poses.tum", "scans/0.pcd", "poses.tum/map"):
        assert (
            str(tmp_path / name) in build(*options, "--out", tmp_path / name, "--replace").refusal
        )
    assert contents(tmp_path) == before


def test_a_damaged_scan_leaves_the_old_map(build, out, tmp_path, contents):
    options = saved(tmp_path, drive())
    build(*options)
    before = contents(out)
    (tmp_path / "scans/4.pcd").write_bytes(b"cut")
    assert "4.pcd" in build(*options, "--add").refusal
    assert contents(out) == before


@pytest.mark.parametrize(
    ("scans", "warning"),
    [
        (drive(step_m=1e-5), "only the first scan counts"),  # in degrees
        ([s._replace(position_m=s.position_m[::-1]) for s in drive()], "climb"),  # a camera's
        ([s._replace(rot_map_lidar=np.roll(np.eye(3), 1, 0)) for s in drive()], "not upright"),
    ],
)
def test_poses_that_look_wrong_get_a_warning(build, tmp_path, scans, warning):
    outcome = build(*saved(tmp_path, scans))
    [line] = outcome.err.splitlines()
    assert (outcome.code, warning in line) == (0, True)


def test_poses_in_ecef_are_refused(build, out, tmp_path):
    assert "as in ECEF" in build(*saved(tmp_path, drive((4.2e6, 8e5, 4.7e6)))).refusal
    assert not out.exists()


def test_scans_without_intensity_get_a_warning(build, command, out, tmp_path):
    outcome = build(*saved(tmp_path, drive(), has_intensity=False))
    assert "6 of 6 scans have no intensity" in outcome.err
    assert not outcome.json["has_intensity"]
    assert "--layer altitude" in command("map", "picture", out, "--out", tmp_path / "a.png").refusal


@pytest.mark.parametrize("plane", [Plane.INTENSITY, Plane.ALTITUDE])
def test_a_picture_shows_the_layer_and_skips_a_damaged_tile(build, command, out, tmp_path, plane):
    build(*saved(tmp_path, drive()))
    (lost := next(out.glob("tiles/e-1_n0_*"))).write_bytes(b"")
    options = "--layer", plane.name.lower(), "--json"
    outcome = command("map", "picture", out, "--out", tmp_path / "map.png", *options)
    drawn, pixels = outcome.json, read_png(tmp_path / "map.png")
    assert (drawn["south_west_m"], drawn["pixel_m"], pixels.shape) == (
        [-32, -32],
        CELL_M,
        (512, 512),
    )
    assert lost.name in outcome.err
    assert not pixels[:TILE_CELLS, :TILE_CELLS].any()
    tile, shown = open_grid_map(out).tile((0, -1)), pixels[::-1][:TILE_CELLS, TILE_CELLS:]
    shades = np.interp(tile[plane], (drawn["darkest"], drawn["brightest"]), (1, 255))
    assert abs(shown - shades * (tile[Plane.COUNT] > 0)).max() < 0.51
    assert ".png" in command("map", "picture", out, "--out", out / "navcore-grid.index").refusal


def test_a_drive_folder_is_added_in_the_frame_of_the_map(build, street, out, tmp_path):
    build(*saved(tmp_path, drive((-900, 8, 0))), "--origin", *street.origin)
    added = build("--recording", street.folder, "--add").json
    assert (added["drives"], added["origin"]) == (2, list(street.origin))
    # The poles' cells stand out from the road only if the navigator's poses put them in place.
    places = [cells_around(open_grid_map(out), *pole_m, 2) for pole_m in street.poles_m[:2].T]
    seen = [cells for cells in places if cells[Plane.COUNT].sum() > 50]
    assert len(seen) >= 4
    assert all(cells[Plane.ALTITUDE_VARIANCE].max() > 0.1 for cells in seen)


def test_the_real_roundabout_has_its_road_at_the_height_of_the_wheels(build, real_data, out):
    folder = real_data / "lidar/kitti-0005"
    outcome = build("--scans", folder / "scans", "--poses", folder / "poses.tum")
    assert (outcome.json["scans"], outcome.err) == (46, "")
    grid_map, poses = open_grid_map(out), np.loadtxt(folder / "poses.tum")
    tiles, heights_m = {key: grid_map.tile(key) for key in grid_map.digests()}, []
    for east_m, north_m, up_m in poses[:, 1:4]:
        around = cells_around(grid_map, east_m, north_m, 12)
        # The van ahead leaves a trail along the route itself.
        is_road = (around[Plane.COUNT] > 20) & (around[Plane.ALTITUDE_VARIANCE] < 0.03**2)
        heights_m += list(up_m - around[Plane.ALTITUDE][is_road])
    assert len(heights_m) > 2000
    assert np.median(heights_m) == pytest.approx(1.73, abs=0.03)  # as KITTI gives its mounting
    seen = sum(np.count_nonzero(tile[Plane.COUNT]) for tile in tiles.values())
    assert sum(path.stat().st_size for path in out.glob("tiles/*")) < 3.5 * seen
