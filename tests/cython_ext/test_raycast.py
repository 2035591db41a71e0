import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation

from cython_ext.raycast import MOST_SOLIDS, SOLID, Shape, cast
from hil.os1 import Beams
from hil.simulation.street.optics import Optics
from hil.simulation.street.solids import solids

BEAMS = Beams(rows=16)
SHARP = Optics(inside_m=0.0, beam_radius_m=0.0, half_divergence_rad=0.0, least_signal=0.0)
NOTHING, NO_ROAD = np.zeros(0, SOLID), np.zeros((0, 2, 3))
ROUNDING_M = 6e-4  # ranges are whole millimetres, and directions single precision
COLUMN_S = np.arange(1024)[:, None, None] * 0.1 / 1024


def sweep(things=NOTHING, road_m=NO_ROAD, optics=SHARP, vel_mps=(0, 0, 0), spin=(0, 0, 0), key=1):
    """Ranges and reflectivities, and each ray's start and direction, worked out apart."""

    def pose(time_s):
        return Rotation.from_rotvec(np.outer(time_s, spin)).as_matrix(), np.outer(time_s, vel_mps)

    rots, places_m = pose(np.linspace(0.0, 0.1, 33))
    poses = np.concatenate((rots, places_m[:, :, None]), axis=2)
    rays = BEAMS.directions.astype(np.float32), BEAMS.origins_m
    road_m, gains = np.array(road_m, float), np.ones(BEAMS.rows)
    range_mm, shade = cast(things, road_m, poses, *rays, 0.1, optics, key, gains, None)
    rots, places_m = pose(COLUMN_S)
    starts_m = BEAMS.origins_m[:, None] @ rots.mT + places_m[:, None]
    return range_mm / 1000, shade, starts_m, BEAMS.directions @ rots.mT


def pole(x_m, y_m, radius_m, **fields):
    fields = {"height_m": 60.0, "reflectivity": 50.0, **fields}
    return solids(Shape.CYLINDER, np.array([[x_m, y_m, -30.0]]), radius_m, **fields)


def wall(x_m, reflectivity=50.0):
    sizes = {"half_length_m": 1.0, "height_m": 400.0, "reflectivity": reflectivity}
    return solids(Shape.BOX, np.array([[x_m + 1.0, 0.0, -200.0]]), 200.0, **sizes)


@pytest.mark.parametrize("grade", [0.0, 0.08, -0.3])
def test_a_sloping_road_is_a_plane(grade):
    ends_m = np.outer([-200, 200], [0.6, 0.8, grade]) - [0, 0, 1.8]
    range_m, _, start_m, way = sweep(road_m=[ends_m], vel_mps=(6, 8, 10 * grade))
    normal = np.array([-0.6 * grade, -0.8 * grade, 1.0])
    expected_m = -(start_m @ normal + 1.8) / (way @ normal)
    expected_m[(expected_m < 0.0) | (expected_m >= 100.0)] = 0.0
    assert np.count_nonzero(expected_m) > 5000
    assert_allclose(range_m, expected_m, rtol=0.0, atol=ROUNDING_M)


@pytest.mark.parametrize("azimuth_rad", np.arange(8) * np.pi / 4)
def test_a_leaning_moving_pole_is_met_where_it_is_at_each_columns_time(azimuth_rad):
    x_m, y_m, lean = 4 * np.cos(azimuth_rad), 4 * np.sin(azimuth_rad), np.array([0.01, -0.02])
    thing = pole(x_m, y_m, 0.4, lean=lean, vel_mps=(-9.0, 3.0, 0.0))
    range_m, _, start_m, way = sweep(thing, vel_mps=(12, -5, 0), spin=(0.1, -0.2, 0.6))
    start_m = start_m - thing["base_m"] - COLUMN_S * thing["vel_mps"]
    start, way = (v[..., :2] - v[..., 2:] * lean for v in (start_m, way))
    a, b, c = np.vecdot(way, way), np.vecdot(start, way), np.vecdot(start, start) - 0.4**2
    is_hit = (b * b > a * c) & (b < 0.0)
    assert is_hit.sum() > 40  # the one astern slips through the seam of the sweep
    assert_array_equal(range_m > 0.0, is_hit)
    expected_m = (-b - np.sqrt(np.abs(b * b - a * c))) / a
    assert_allclose(range_m[is_hit], expected_m[is_hit], rtol=0.0, atol=ROUNDING_M)


def test_culling_loses_no_box_of_a_crowd():
    rng = np.random.default_rng(0)
    boxes = solids(
        Shape.BOX,
        rng.uniform([-40, -40, -3], [40, 40, 3], (150, 3)),
        rng.uniform(0.1, 1.0, 150),
        half_length_m=rng.uniform(0.1, 5.0, 150),
        height_m=rng.uniform(0.2, 5.0, 150),
        yaw_rad=rng.uniform(-4, 4, 150),
        vel_mps=rng.uniform(-15, 15, (150, 3)),
    )
    range_m, _, start_m, way = sweep(boxes, vel_mps=(30, 10, 1))
    expected_m = np.full(range_m.shape, np.inf)
    for box in boxes:
        rot = Rotation.from_euler("z", box["yaw_rad"]).as_matrix()
        start = (start_m - box["base_m"] - COLUMN_S * box["vel_mps"]) @ rot
        high = np.array([box["half_length_m"], box["half_width_m"], box["height_m"]])
        faces_m = np.array([high * [-1, -1, 0] - start, high - start]) / (way @ rot)
        enters_m, leaves_m = faces_m.min(axis=0).max(axis=-1), faces_m.max(axis=0).min(axis=-1)
        is_nearest = (enters_m > 0.0) & (enters_m < np.minimum(leaves_m, expected_m))
        expected_m[is_nearest] = enters_m[is_nearest]
    assert np.isfinite(expected_m).sum() > 4000
    assert_allclose(range_m, np.nan_to_num(expected_m, posinf=0.0), rtol=0.0, atol=ROUNDING_M)


def test_a_wide_beam_widens_a_pole_against_the_sky_but_not_against_a_brighter_wall():
    wide = SHARP._replace(beam_radius_m=0.05)
    range_m, shade, start_m, way = sweep(pole(5.0, 0.0, 0.2), optics=wide)
    across = (start_m[..., 0] - 5.0) * way[..., 1] - start_m[..., 1] * way[..., 0]
    miss_m = np.where(way[..., 0] > 0.0, np.abs(across) / np.hypot(way[..., 0], way[..., 1]), 9.0)
    assert_array_equal(range_m > 0.0, miss_m < 0.25)
    assert shade[(miss_m > 0.2) & (miss_m < 0.25)].max() < shade[miss_m < 0.15].min()
    things = np.concatenate((pole(5.0, 0.0, 0.2, reflectivity=10.0), wall(6.5, 200.0)))
    ahead_m = sweep(things, optics=wide)[0] * way[..., 0]
    assert (ahead_m[miss_m < 0.15] < 5.0).all()
    assert (ahead_m[(miss_m > 0.18) & (miss_m < 0.25)] > 6.4).all()


def test_foliage_stops_beams_inside_its_ball_and_lets_some_through():
    ball = solids(Shape.FOLIAGE, np.array([[6.0, 0.0, -2.0]]), 2.0, height_m=4.0)
    range_m, _, start_m, way = sweep(ball)
    from_middle_m = np.linalg.norm(start_m + range_m[..., None] * way - [6, 0, 0], axis=-1)
    assert from_middle_m[range_m > 0.0].max() < 2.0 + ROUNDING_M
    offsets_m = np.array([6.0, 0.0, 0.0]) - start_m
    squares = 4.0 - np.vecdot(offsets_m, offsets_m) + np.vecdot(offsets_m, way).clip(0.0) ** 2
    expected = (1.0 - np.exp(-2.0 * np.sqrt(squares.clip(0.0)) / 0.7)).sum()
    assert np.count_nonzero(range_m) == pytest.approx(expected, abs=30)  # 4 sigma
    assert np.count_nonzero(squares > 0.0) > expected + 40


def test_noise_and_dropouts_have_their_stated_sizes_and_follow_the_key():
    noisy = SHARP._replace(range_sigma_m=0.02, dropout_share=0.2)
    true_m, first_m, again_m, other_m = (
        sweep(wall(5.0), optics=optics, key=key)[0]
        for optics, key in ((SHARP, 1), (noisy, 1), (noisy, 1), (noisy, 2))
    )
    is_hit = true_m > 0.0
    errors_m = (first_m - true_m)[first_m > 0.0]
    assert (errors_m.mean(), errors_m.std()) == pytest.approx((0.0, 0.02), abs=1e-3)
    assert np.mean(first_m[is_hit] == 0.0) == pytest.approx(0.2, abs=0.02)
    assert_array_equal(first_m, again_m)
    assert np.mean(first_m[is_hit] == other_m[is_hit]) < 0.1


def test_false_returns_are_near_and_faint_and_never_behind_a_surface():
    range_m, shade, _, way = sweep(wall(3.0), optics=SHARP._replace(false_share=0.3))
    is_flake = (range_m > 0.0) & (way[..., 0] < 0.0)
    assert 2 * is_flake.mean() == pytest.approx(0.3, abs=0.02)
    assert (range_m[is_flake].mean(), shade[is_flake].mean()) == pytest.approx((7, 2), rel=0.08)
    assert (range_m * way[..., 0]).max() < 3.02


def test_a_dark_surface_and_extinction_shorten_the_reach():
    def reach_m(reflectivity, **figures):
        optics = SHARP._replace(least_signal=Optics().least_signal, **figures)
        return sweep(wall(20.0, reflectivity), optics=optics)[0].max()

    assert reach_m(1.5) == 0.0
    assert 20.0 < reach_m(80.0, extinction_per_m=0.02) < 0.7 * reach_m(80.0)


def test_arrays_that_do_not_fit_are_refused():
    with pytest.raises(ValueError, match="do not fit"):
        sweep(np.zeros(MOST_SOLIDS + 1, SOLID))
    with pytest.raises(ValueError, match="do not fit"):
        sweep(road_m=np.zeros((1, 2, 2)))
