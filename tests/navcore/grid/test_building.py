import tracemalloc
from collections import Counter, deque

import numpy as np
import pytest
from msgspec.structs import replace
from numpy.testing import assert_allclose

from cython_ext.grid_cells import gather
from navcore.grid.building import MEMORY_RETURNS, OPEN_TILES, in_memory, pooled, updated, visits
from navcore.grid.overview import MOST_PIXELS, Overview
from navcore.grid.tiles import CELL_M, TILE_M, Plane
from navcore.lidar.sweep_motion import PosedScan
from navcore.measurements import LidarScan
from tests.navcore.grid.rough_ground import drive, reference, scan_at

LEVEL = np.eye(3).tolist()


def assert_maps(grid_map, tiles):
    for key, wanted in tiles.items():
        assert_allclose(grid_map.tile(key), wanted, rtol=1e-5, atol=1e-6)  # float32, a few times


def cell(count, intensity, altitude_m=0.0):
    return np.array((count, intensity, 4.0, altitude_m, 1e-4), np.float32).reshape(5, 1, 1)


@pytest.mark.parametrize("start_m", [(-6.0, -0.5, 0.0), (587_834.3, 9_141_023.7, 5200.0)])
def test_cells_hold_the_moments_of_their_returns_in_any_order(start_m):
    scans = drive(start_m)
    tiles = reference(scans)
    assert len(tiles) == 4
    for order in (scans, scans[::-1], scans[::2] + scans[1::2]):
        assert_maps(in_memory(order, None), tiles)


def test_an_unseen_tile_is_none_even_between_seen_ones():
    points_m = np.array([(-20, -20, -2), (20, 20, -2), (0, 41, -2), (np.nan, 0, 0)], np.float32)
    scans = [PosedScan(LidarScan(0.0, points_m), (0.0, 0.0, 0.0), LEVEL)]
    assert sorted(key for key, _ in visits(scans)) == [(-1, -1), (0, 0)]
    assert in_memory(scans, (1.0, 2.0, 3.0)).tile((0, -1)) is None


def test_a_route_that_comes_back_is_pooled():
    away = drive((100, 0, 0), OPEN_TILES, TILE_M, size=5)
    scans = drive(count=2) + away + drive(count=3, seed=50, shade=200)
    assert Counter(key for key, _ in visits(scans))[-1, 0] == 2
    assert_maps(in_memory(scans, None), reference(scans[:2] + scans[-3:]))


def test_memory_does_not_grow_with_the_route():
    def peak_bytes(tiles):
        scans = drive((8, 8, 0), tiles, TILE_M, size=5)
        tracemalloc.start()
        deque(visits(scans), maxlen=0)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    assert peak_bytes(3 * OPEN_TILES) < 1.05 * peak_bytes(OPEN_TILES + 2)


def test_a_wait_counts_as_one_view():
    scans = drive()
    jitters_m = np.random.default_rng(0).normal(0, 0.02, (30, 3))
    waiting = [scan_at(scans[2].position_m + jitter_m, shade=230) for jitter_m in jitters_m]
    assert_maps(in_memory(scans[:3] + waiting + scans[3:], None), reference(scans))


def test_a_crawl_still_counts():
    tile = in_memory(drive((8, 8, 0), 31, 0.07, size=10), None).tile((0, 0))
    assert tile[Plane.COUNT].sum() == 10 * 11  # every third scan


def test_scans_are_deskewed_by_their_neighbours_and_a_lone_one_is_not():
    def of_a_post(time_s):
        offset_s = np.linspace(-0.1, 0.0, 50, dtype=np.float32)
        xyz_m = np.full((50, 3), (20.06, 5.06, -1.0), np.float32)
        xyz_m[:, 0] -= 10.0 * (time_s + offset_s)
        return PosedScan(LidarScan(time_s, xyz_m, None, offset_s), (10.0 * time_s, 0, 0), LEVEL)

    scans = [of_a_post(time_s) for time_s in (0.0, 0.1, 0.2)]
    lost = scans[1]._replace(position_m=(np.nan, 0.0, 0.0))
    assert in_memory([*scans, lost], None).tile((0, 0))[Plane.COUNT, 40, 160] == 150
    smeared = in_memory(scans[:1], None).tile((0, 0))[Plane.COUNT]
    assert (smeared.sum(), np.count_nonzero(smeared)) == (50, 9)


def test_scans_without_intensity_give_altitudes():
    scans = [each._replace(scan=replace(each.scan, intensity=None)) for each in drive()]
    wanted = reference(drive())[0, 0]
    wanted[[Plane.INTENSITY, Plane.INTENSITY_VARIANCE]] = 0.0
    assert_maps(in_memory(scans, None), {(0, 0): wanted})


@pytest.mark.parametrize(("earlier", "later"), [(0, 3), (3, 0), (MEMORY_RETURNS, 1), (90, 200)])
def test_adding_is_pooling_unless_the_past_would_drown_the_drive(earlier, later):
    tiles = cell(earlier, 30.0), cell(later, 90.0, 0.1)
    assert_allclose(updated(*tiles), pooled(*tiles))


def test_a_changed_street_is_learnt_but_not_from_a_glimpse():
    tile = old = cell(50_000, 30.0)
    for _ in range(3):
        tile = updated(tile, cell(40, 110.0))
    assert tile[:2].ravel().tolist() == [50_120, 100.0]
    assert updated(old, cell(1, 110.0))[Plane.INTENSITY] < 35.0


@pytest.mark.parametrize(("points", "cells"), [((9, 3), (4, 4, 5)), ((9, 4), (4, 4, 4))])
def test_the_kernel_refuses_wrong_shapes(points, cells):
    with pytest.raises(ValueError, match="shapes"):
        gather(np.zeros(points, np.float32), (0.0, 0.0, 0.0), CELL_M, np.zeros(cells))


@pytest.mark.parametrize(("far", "pixel_m"), [(15, 0.125), (16, 0.25), (3000, 32), (10**6, 8192)])
def test_an_overview_has_north_up_and_a_bounded_size(far, pixel_m):
    shades = {(-2, 5): 10.0, (far - 2, 5 + far // 8): 200.0}
    overview = Overview(shades, Plane.INTENSITY)
    for key, shade in shades.items():
        tile = np.zeros((5, 256, 256), np.float32)
        tile[:, ::2] = cell(7, shade)
        overview.draw(key, tile)
    image, span = overview.shades()
    assert (overview.pixel_m, overview.south_west_m) == (pixel_m, (-64.0, 160.0))
    assert MOST_PIXELS / 2 < image.shape[1] <= MOST_PIXELS
    assert (image[-1, 0], image[:2, -1].max(), image[0, 0]) == (1, 255, 0)
    assert span == pytest.approx((10.0, 200.0), abs=2.0)  # percentiles of as few as two pixels
