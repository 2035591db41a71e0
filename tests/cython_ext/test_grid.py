"""The matcher's kernels, against plain NumPy and SciPy and closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import ndimage, special, stats
from scipy.spatial.transform import Rotation

from cython_ext import grid_histogram as histogram
from cython_ext.grid_costs import costs
from cython_ext.grid_fit import fitted
from cython_ext.grid_images import Layer, scan_cells, smoothed
from navcore import LidarScan
from navcore.grid.overlay import ABOUT_UP, Pose
from navcore.grid.patches import Patch
from navcore.grid.points import level_points
from navcore.lidar.prediction import Knot
from tests.cython_ext.filters import fewer, vectors

seeds = st.integers(0, 1000)
STILL = (Knot(0.0, np.eye(3), (0.0, 0.0, 0.0)),)
CORNER_M = 4e6, -500.0  # as in UTM, where a float has steps of a quarter of a metre


def probabilities(nats):
    return special.softmax(-nats.astype(float))


def surface(seed, side=16):
    nats = np.random.default_rng(seed).exponential(3.0, (side, side))
    return np.float32(nats - nats.min())


def test_only_returns_within_the_bounds_count():
    kept = [(2.6, 0, 0), (0, -29.9, -4.9), (10, 10, 0.29)]
    left = [(2.4, 0, 0), (0, 30.1, 0), (9, 0, -5.1), (9, 0, 0.31), (np.nan, 5, 0), (5, np.inf, 0)]
    scan = LidarScan(0.0, np.float32([*left, *kept]), np.arange(9, dtype=np.uint8))
    assert_allclose(level_points(scan, STILL, 30.0), np.c_[kept, (6, 7, 8)], atol=1e-5)
    assert level_points(LidarScan(0.0, np.empty((0, 3), np.float32)), STILL, 30.0).shape == (0, 4)


def test_beams_of_unlike_gain_come_out_alike_and_paint_stays():
    elevation, azimuth = np.meshgrid(np.radians(np.arange(-16, -5, 0.5)), np.arange(0, 6.28, 0.01))
    ground = 1.8 / np.tan(-elevation) * np.exp(1j * azimuth)
    is_paint = (abs(ground.imag - 2.0) < 0.2).ravel()
    gains = np.where(np.arange(elevation.shape[1]) % 2, 1.2, 0.8)
    shade = np.rint(np.where(is_paint, 150, 50) * np.broadcast_to(gains, ground.shape).ravel())
    xyz_m = np.c_[ground.real.ravel(), ground.imag.ravel(), np.full(ground.size, -1.8)]
    evened = level_points(LidarScan(0.0, np.float32(xyz_m), np.uint8(shade)), STILL, 30.0)[:, 3]
    assert evened[~is_paint].std() < shade[~is_paint].std() / 5
    assert evened[is_paint].mean() / evened[~is_paint].mean() == pytest.approx(3.0, rel=0.05)


@given(seed=seeds)
def test_a_cell_has_the_moments_of_its_returns(seed):
    rng = np.random.default_rng(seed)
    centres_m = (rng.permutation(400)[:30, None] // (1, 20) % 20 - 9.5) @ [[0.8, 0.6], [-0.6, 0.8]]
    points = np.c_[centres_m.repeat(5, 0), np.zeros((150, 2))]
    points = np.float32(points + rng.uniform(-1, 1, (150, 4)) * (0.3, 0.3, 2, 100))
    groups = points.reshape(30, 5, 4).astype(float)
    expected = np.c_[groups.mean(1), groups[:, :, 3].var(1)]
    cells = scan_cells(rng.permutation(points), 1.0, 15.0)
    assert_allclose(cells[cells[:, 2].argsort()], expected[expected[:, 2].argsort()], 1e-4, 1e-3)


@given(seed=seeds)
def test_smoothing_is_a_binomial_mean_of_the_cells_that_have_returns(seed):
    rng = np.random.default_rng(seed)
    tile = np.float32(rng.uniform(0.0, 1.0, (5, 9, 9)) + np.reshape((0, 0, 0, 900, 0), (5, 1, 1)))
    tile *= (has := rng.uniform(size=(9, 9)) < 0.3)

    def summed(values):
        return ndimage.convolve(has * values, np.outer((1, 2, 1), (1, 2, 1)), mode="constant")

    known = summed(1.0) > 0
    _, shade, spread, up, up_spread = tile.astype(float)
    shade, spread, mean, square = (
        summed(v)[known] / summed(1.0)[known] for v in (shade, spread, up, up**2 + up_spread)
    )
    layers = smoothed(tile)
    assert_allclose(layers[:, known], (shade, spread + 1 / 12, mean, square - mean**2), 1e-5, 1e-6)
    assert not layers[:, ~known].any()


@fewer
@given(seed=seeds, turn_rad=vectors(0.1), slope=vectors(0.2), side=st.sampled_from((8, 24)))
def test_the_costs_are_equations_6_and_7(seed, turn_rad, slope, side):
    rng = np.random.default_rng(seed)
    layers = np.float32(rng.uniform(0.1, 1.0, (4, 80, 90)) * np.reshape((9, 1, 1, 1), (4, 1, 1)))
    layers *= rng.uniform(size=(80, 90)) < 0.8
    cells = np.float32(rng.uniform((-14, -14, -1, 0, 0), (14, 14, 0, 9, 3), (40, 5)))
    pose = Pose(
        CORNER_M[0] + 21, CORNER_M[1] + 19, 1.0, tuple(turn_rad), 0.9, 2.0, tuple(slope[:2])
    )
    steps, (seen, missed) = np.arange(side) - side // 2, np.zeros((2, 4, 2, side, side))
    means = np.zeros((4, 2, 1, 1))
    for cell in cells.astype(float):
        east_m, north_m, up_m = Rotation.from_rotvec(turn_rad).apply(cell[:3]) + np.r_[21, 19, 1]
        rows, columns = int(2 * north_m) + steps[:, None], int(2 * east_m) + steps
        if min(rows.min(), columns.min()) < 0 or rows.max() >= 79 or columns.max() >= 89:
            continue
        shade, variance, altitude_m, _ = layers[:, rows, columns]
        up_m += (slope[0] * steps + slope[1] * steps[:, None]) / 2
        theirs, ours = variance + 4.0, 0.81 * cell[4] + 4.0
        by_intensity = (shade - 0.9 * cell[3]) ** 2 * (theirs + ours) / (theirs * ours)
        both = np.clip((by_intensity, (altitude_m - up_m) ** 2), 0, [[[9]], [[0.3]]])
        both[1] += 2.0 * both[1].clip(max=0.1)
        block, mean = (
            2 * (cell[1] > 0) + (cell[0] > 0),
            both[:, variance > 0].mean(1)[:, None, None],
        )
        seen[block] += both * (variance > 0)
        missed[block] += mean * (variance == 0)
        means[block] += mean
    expected = seen + missed * (seen + 0.02 * means) / (1.02 * means - missed + 1e-30)
    found = costs(Patch(layers, CORNER_M, 0.5), cells, pose, side, (9, 0.3, 0.1, 2.0), 2, 14.0)
    assert_allclose(found, expected, rtol=1e-4, atol=1e-4)  # of floats


def hills(east_m, north_m):
    shade = 50 + 20 * np.sin(1.1 * east_m + 0.3 * north_m) * np.cos(0.9 * north_m)
    return shade, 0.04 * east_m - 0.02 * north_m + 0.1 * np.sin(1.3 * east_m) * np.sin(north_m)


def on_hills(step_m, turn_rad):
    shade, up_m = hills(*np.meshgrid(*[(np.arange(320) + 0.5) / 8] * 2))
    layers = np.float32((shade, np.full_like(shade, 9.0), up_m, np.zeros_like(shade)))
    east_m, north_m = np.random.default_rng(0).uniform(5, 35, (2, 3000))
    shade, up_m = hills(east_m, north_m)
    seen_m = np.c_[east_m - 20, north_m - 20, up_m - 2] - step_m
    cells = np.c_[Rotation.from_rotvec(turn_rad).inv().apply(seen_m), shade, 0 * shade]
    start = Pose(CORNER_M[0] + 20, CORNER_M[1] + 20, 2.0)
    return Patch(layers, CORNER_M, 0.125), np.ascontiguousarray(cells, np.float32), start


@fewer
@given(step_m=vectors(0.2), turn_rad=vectors(0.01), weight=st.floats(0.0, 0.9))
def test_lucas_kanade_finds_the_pose_and_the_slope(step_m, turn_rad, weight):
    patch, cells, start = on_hills(step_m, turn_rad)
    pose = fitted(patch, cells, start, (weight, 1 - weight), (), 30)
    assert_allclose(np.subtract(pose.position_m, start.position_m), step_m, atol=0.002)
    assert_allclose(pose.turn_rad, turn_rad, atol=1e-4)
    assert_allclose(pose.slope, (0.04, -0.02), atol=0.005)


def test_it_does_not_move_in_a_way_that_is_held_nor_off_the_map():
    patch, cells, start = on_hills((0.1, 0.05, 0.0), (0.0, 0.0, 0.005))
    pose = fitted(patch, cells, start, (0.5, 0.5), (ABOUT_UP, (0.6, 0.8, 0, 0, 0, 0)), 10)
    east_m, north_m, _ = np.subtract(pose.position_m, start.position_m)
    assert_allclose((0.6 * east_m + 0.8 * north_m, pose.turn_rad[2]), 0.0, atol=1e-4)
    assert east_m > 0.02
    far = start._replace(east_m=1e12)
    assert fitted(patch, cells, far, (0.5, 0.5), (), 3) == far
    assert not costs(patch, cells, far._replace(north_m=np.nan), 8, (1, 1, 1, 1), 2, 30.0).any()


def test_arrays_of_another_shape_are_refused():
    patch, cells, pose = on_hills((0, 0, 0), (0, 0, 0))
    for bad in (patch._replace(layers=patch.layers[: Layer.ALTITUDE]), cells), (patch, cells[:0]):
        with pytest.raises(ValueError, match="shape"):
            costs(*bad, pose, 8, (1, 1, 1, 1), 2, 30.0)
    with pytest.raises(ValueError, match="window"):
        costs(patch, cells, pose, 12, (1, 1, 1, 1), 2, 30.0)
    with pytest.raises(ValueError, match="outside"):
        histogram.moments(surface(0), 1.0, (8, 0), 1)


@given(seed=seeds)
def test_the_likelihoods_are_equation_8_and_one_block_can_be_left_out(seed):
    sums = np.float32(np.random.default_rng(seed).uniform(0, 9, (5, 2, 8, 8)))
    cues, per_cost = histogram.likelihoods(sums, (2.0, 100.0), (50.0, 20.0))
    whole = sums.sum(0)
    assert_allclose(per_cost, (50 / np.sqrt(2 * whole[0].min()), 0.2), rtol=1e-5)
    for cue, cost, scale in zip(cues, whole, per_cost, strict=True):
        assert_allclose(cue, scale * (cost - cost.min()), atol=1e-3)
    blocks = np.einsum("bcne,c->bne", sums, per_cost)
    blocks -= blocks[:, 6:7, 1:2]
    left_out = [np.delete(blocks, block, 0).sum(0) for block in range(5)]
    expected = np.min([blocks.sum(0), *left_out], 0).clip(0)
    assert_allclose(histogram.without_best_witness(sums, per_cost, (-3, 2)), expected, atol=1e-3)


@given(seed=seeds, shift=vectors(3.0), sigma=st.floats(0.8, 3.0))
def test_the_prediction_is_equation_3(seed, shift, sigma):
    north, east = np.mgrid[:16, :16].reshape(2, -1)
    squares = (east[:, None] - east - shift[0]) ** 2 + (north[:, None] - north - shift[1]) ** 2
    expected = np.exp(-squares / (2 * sigma**2)) @ probabilities(surface(seed)).ravel()
    found = probabilities(histogram.predicted(surface(seed), shift[:2], sigma))
    assert_allclose(found.ravel(), expected / expected.sum(), atol=1e-6)


@given(seed=seeds, likeness=st.floats(0.0, 1.0))
def test_the_update_is_equation_4(seed, likeness):
    nats = surface(seed)
    before = np.float32(likeness * nats + (1 - likeness) * surface(seed + 1))
    likelihood, prior = probabilities(nats), probabilities(before)
    expected = likelihood * prior ** (1 / max(stats.entropy(likelihood.ravel(), prior.ravel()), 1))
    found = probabilities(histogram.posterior(nats, before))
    assert_allclose(found, expected / expected.sum(), atol=1e-5)


@given(seed=seeds, radius=st.integers(1, 20))
def test_the_peaks_and_moments_are_those_of_the_surface(seed, radius):
    nats = surface(seed)
    north, east = np.mgrid[-8:8, -8:8]
    is_peak = nats == ndimage.minimum_filter(nats, 3)
    peaks = sorted(zip(nats[is_peak], east[is_peak], north[is_peak], strict=True))[:2]
    assert histogram.two_peaks(nats) == [((e, n), value) for value, e, n in peaks]
    near = np.maximum(abs(east - 5), abs(north + 2)) <= radius
    places, weights = (east[near], north[near]), probabilities(nats)[near] ** 2
    mean, covariance = histogram.moments(nats, 2.0, (5, -2), radius)
    assert_allclose(mean, np.average(places, 1, weights), atol=1e-4)
    assert_allclose(covariance, np.cov(places, aweights=weights, ddof=0).flat[[0, 1, 3]], atol=1e-3)
