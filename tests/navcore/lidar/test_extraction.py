"""Extraction finds each pole where it is, says how well, and finds nothing else."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from navcore.lidar.extraction import evidence, extract, locate_poles
from navcore.lidar.prediction import Knot, Prediction, Window
from navcore.measurements import LidarScan
from navcore.settings import ExtractionSettings
from tests.navcore.lidar.cylinders import LEVEL, Board, Post, Rig, only, tilted
from tests.studies import pole_accuracy

SETTINGS, STILL, POST = ExtractionSettings(), Rig(), Post(8.0, 3.0)
SCAN, EXPECTED = STILL.scan(POST), STILL.expecting(POST.window())
WIDE = Window(0.0, 0.0, 25.0, None)


def found(rig, scan, *windows, settings=SETTINGS):
    return extract(scan, rig.expecting(*windows), settings).poles


def misses(rig, poles, posts):
    """Each detection's distance from the nearest post, and its square in its own sigmas."""
    rows = []
    for pole in poles:
        seen_m = complex(*(np.array(rig.mount) @ (pole.forward_m, pole.left_m, pole.up_m))[:2])
        miss_m = (
            min((seen_m - complex(*post[:2]) for post in posts), key=abs) * abs(seen_m) / seen_m
        )
        nees = (miss_m.real / pole.sigma_range_m) ** 2 + (miss_m.imag / pole.sigma_cross_m) ** 2
        rows.append((abs(miss_m), nees))
    return np.reshape(rows, (-1, 2)).T


def ring(rng, near_m, far_m, radii_m, lean=0.0):
    """Twelve posts, none hiding another or standing at the seam."""
    places_m = rng.uniform(near_m, far_m, 12) * np.exp(
        1j * (np.linspace(-2.6, 2.6, 12) + rng.uniform(-0.05, 0.05, 12))
    )
    return [
        Post(at.real, at.imag, rng.uniform(*radii_m), lean=tuple(rng.normal(0.0, lean, 2)))
        for at in places_m.tolist()
    ]


@pytest.mark.parametrize(
    ("rig", "lean"),
    [
        (STILL, 0.0),
        (STILL, 0.025),
        (Rig(speed_mps=15.0, turn_radps=0.5), 0.0),
        (Rig(mount=tilted(4.0, 6.0), grade=-0.08), 0.0),
        (Rig(mount=tilted(180.0, 0.0)), 0.0),
        (Rig(height_m=0.5, grade=0.05), 0.0),
        (Rig(height_m=3.2, columns=2048, beams=32), 0.0),
    ],
    ids=["still", "leaning", "moving", "tilted", "inverted", "low", "high"],
)
def test_centres_are_within_2_cm_and_their_sigmas(rig, lean):
    rng, rows = np.random.default_rng(1), []
    for seed in range(2):
        posts = ring(rng, 5.0, 15.0, (0.06, 0.25), lean)
        poles = found(rig, rig.scan(*posts, seed=seed), *(post.window() for post in posts))
        assert len(poles) == len(posts)
        rows.append(misses(rig, poles, posts))
    miss_m, nees = np.hstack(rows)
    assert math.sqrt(np.mean(miss_m**2)) < 0.02
    assert 0.1 < nees.mean() < 2.0  # 2 if the sigmas were exact


@pytest.mark.parametrize("columns", [512, 1024])
@pytest.mark.parametrize("has_radius", [True, False])
def test_a_column_or_two_give_honest_sigmas(columns, has_radius):
    rig, rng, rows = Rig(columns=columns), np.random.default_rng(2), []
    for seed in range(4):
        posts = ring(rng, 12.0, 20.0, (0.04, 0.12))
        windows = [Window(*p[:2], 1.2, p.radius_m if has_radius else None) for p in posts]
        rows.append(misses(rig, found(rig, rig.scan(*posts, seed=seed), *windows), posts))
    _, nees = np.hstack(rows)
    assert len(nees) > 30
    assert nees.mean() < 2.0
    assert nees.max() < 13.8  # chi-square's 0.999


@pytest.mark.parametrize(("case", "rms_m"), [("clear", 0.02), ("heavy rain", 0.03)])
def test_the_simulated_street_meets_its_goal(case, rms_m):
    scanner, rng = pole_accuracy.scanner_in(pole_accuracy.CASES[case], 7), np.random.default_rng(0)
    rows, there = [], 0
    for number in range(5, 400, 20):
        truth = pole_accuracy.truth_of(scanner, number)
        prediction = Prediction(truth.knots, pole_accuracy.windows_on(truth, rng, True))
        rows += pole_accuracy.errors_of(extract(scanner.scan(number), prediction, SETTINGS), truth)
        there += (np.hypot(*truth.axes_m.T) <= 15.0).sum()
    near = np.array([row for row in rows if row[0] <= 15.0])
    assert len(near) > 0.85 * there
    assert math.sqrt((near[:, 1:3] ** 2).sum(axis=1).mean()) < rms_m
    assert abs(near[:, 1:3] / near[:, 3:5]).max() < 3.5


def test_where_the_window_lies_does_not_move_the_centre():
    assert len({found(STILL, SCAN, Window(8.0 + by_m, 3.0, 1.2, 0.1)) for by_m in (-1, 0, 1)}) == 1
    assert not found(STILL, SCAN, Window(9.5, 3.0, 1.2, 0.1))


def test_wide_and_overlapping_windows_give_every_pole_once():
    posts = ring(np.random.default_rng(3), 5.0, 14.0, (0.08, 0.2))
    windows = [Window(*each, 15.0, 0.1) for each in np.random.default_rng(4).normal(size=(300, 2))]
    poles = found(STILL, STILL.scan(*posts), *windows)
    assert len(poles) == len(posts)
    assert misses(STILL, poles, posts)[0].max() < 0.05


def test_the_mapped_radius_narrows_only_a_narrow_window_s_range():
    post = Post(18.0, 1.0, 0.06)
    scan = STILL.scan(post)
    free, wide, narrow = (
        found(STILL, scan, window)[0]
        for window in (Window(18.0, 1.0, 1.2, None), post.window(8.0), post.window())
    )
    assert wide == free
    assert narrow.sigma_range_m < 0.8 * free.sigma_range_m


def test_a_wrong_mapped_radius_widens_the_sigmas_and_moves_nothing():
    (free,), (wrong,) = (found(STILL, SCAN, Window(8.0, 3.0, 1.2, r)) for r in (None, 0.3))
    assert (wrong.forward_m, wrong.left_m) == (free.forward_m, free.left_m)
    assert wrong.sigma_cross_m > 0.15


@pytest.mark.parametrize("bearing_deg", [35, 60, 90, 135, 270])
def test_an_unmapped_pole_beside_the_mapped_one_is_returned_too(bearing_deg):
    """At 35 degrees from the line of sight they stand in each other's way."""
    way = math.radians(bearing_deg)
    posts = Post(7.0, 0.0, 0.12), Post(7.0 + 0.4 * math.cos(way), 0.4 * math.sin(way), 0.12)
    poles = found(STILL, STILL.scan(*posts), posts[0].window())
    miss_m, nees = misses(STILL, poles, posts)
    assert len(poles) == 2
    assert miss_m.max() < 0.05
    assert nees.max() < 9.2


@pytest.mark.parametrize("gap_m", [0.0, 0.2, 0.5])
def test_a_pedestrian_neither_shifts_the_centre_nor_counts(gap_m):
    for way in np.linspace(0.0, 2.0 * np.pi, 8, endpoint=False):
        at_m = complex(*POST[:2]) + (gap_m + 0.32) * np.exp(1j * way)
        person = Post(at_m.real, at_m.imag, 0.22, top_m=0.05)
        (miss_m,), _ = misses(STILL, found(STILL, STILL.scan(POST, person), POST.window()), [POST])
        assert miss_m < 0.02


def test_someone_one_column_wider_than_a_far_pole_does_not_shift_it():
    rng = np.random.default_rng(8)
    posts = ring(rng, 14.0, 20.0, (0.1, 0.15))
    places_m = [complex(*post[:2]) for post in posts]
    people_m = [at_m + 0.12j * at_m / abs(at_m) for at_m in places_m]
    people = [Post(at_m.real, at_m.imag, 0.14, top_m=0.1) for at_m in people_m]
    windows = [post.window() for post in posts]
    alone, beside = (
        misses(STILL, found(STILL, STILL.scan(*posts, *others), *windows), posts)[0]
        for others in ([], people)
    )
    assert len(beside) == len(posts)
    assert beside.mean() < alone.mean() + 0.005


def test_flakes_do_not_cut_a_pole_out_of_a_wall():
    scan = STILL.scan(Board(10.0, 2.0, 4.0))
    is_flake = abs(scan.xyz_m[:, 1] / scan.xyz_m[:, 0] - 0.0153) < 0.003  # its third column
    scan.xyz_m[is_flake] *= np.resize(np.linspace(0.2, 0.8, 7), is_flake.sum())[:, None]
    assert not found(STILL, scan, WIDE)


def test_a_pole_partly_behind_something_is_right_or_left_out():
    post, counts = Post(10.0, 0.0, 0.2), []
    for edge_m in np.linspace(-0.15, 0.15, 11):
        poles = found(STILL, STILL.scan(post, Board(5.0, edge_m + 1.0, 2.0)), post.window())
        assert (misses(STILL, poles, [post])[1] < 9.2).all()
        counts.append(len(poles))
    assert (counts[0], counts[-1]) == (0, 1)


def test_a_pole_at_the_seam_is_right_or_left_out():
    rig, counts = Rig(speed_mps=10.0, turn_radps=-0.3), []
    for north_m in np.linspace(-0.6, 0.6, 13):
        post = Post(-8.0, north_m, 0.15)
        poles = found(rig, rig.scan(post), Window(*post[:2], 1.2, None))
        assert (misses(rig, poles, [post])[1] < 9.2).all()
        counts.append(len(poles))
    assert set(counts) == {0, 1}


def test_a_pole_cut_by_a_lost_packet_is_left_out():
    middle_s = SCAN.offset_s[np.hypot(*(SCAN.xyz_m[:, :2] - POST[:2]).T) < 0.15].mean()
    is_lost = (middle_s < SCAN.offset_s) & (SCAN.offset_s < middle_s + 16 * 0.1 / 1024)
    assert not extract(only(SCAN, ~is_lost), EXPECTED, SETTINGS).poles


@pytest.mark.parametrize(
    "shapes",
    [
        [],
        [Post(8.0, 0.0, 0.2, top_m=0.0)],
        [Post(4.0, 0.0, 0.2, top_m=0.1)],
        [Board(8.0, 0.0, 6.0)],
        [Board(8.0, 0.0, 0.4)],
        [Board(3.0, 12.0, 16.0)],
        [Board(8.0, 0.0, 0.3, depth_m=1.0)],
        [Post(8.0, 0.0, 0.1, lean=(0.0, 0.3))],
    ],
    ids=["ground", "person", "near person", "wall", "board", "grazed wall", "bush", "strut"],
)
def test_what_is_no_pole_is_refused(shapes):
    assert not found(STILL, STILL.scan(*shapes), WIDE)


def test_a_faint_pole_is_found_and_faint_spray_does_not_hide_it():
    rng, xyz_m = np.random.default_rng(5), SCAN.xyz_m.copy()
    is_drop = rng.random(len(xyz_m)) < 0.1
    xyz_m[is_drop] *= rng.uniform(0.2, 0.9, (is_drop.sum(), 1)).astype("f4")
    scan = replace(SCAN, xyz_m=xyz_m, intensity=np.zeros_like(SCAN.intensity))
    (miss_m,), _ = misses(STILL, found(STILL, scan, POST.window()), [POST])
    assert miss_m < 0.02


def test_faint_returns_need_more_support_than_bright_ones():
    """Beams that hit in pairs, far apart, give each return one neighbour."""
    rig, post = Rig(beams=32), Post(10.0, 0.0, 0.15)
    scan = rig.scan(post)
    pitch_deg = np.degrees(np.arctan2(scan.xyz_m[:, 2], np.hypot(*scan.xyz_m[:, :2].T)))
    is_lost = np.rint((pitch_deg + 16.0) * 31 / 32) % 4 < 2
    scan.xyz_m[is_lost & (abs(scan.xyz_m[:, 0] - 10.0) < 0.3)] *= 3.0
    faint = replace(scan, intensity=np.zeros_like(scan.intensity))
    keen = ExtractionSettings(least_intensity=0)
    assert found(rig, faint, post.window(), settings=keen) == found(rig, scan, post.window()) != ()
    assert not found(rig, faint, post.window())


@pytest.mark.parametrize("returns", [3, 8])
def test_clutter_s_evidence_keeps_to_its_bound(returns):
    """Depths spread over a metre, against a surface in their middle."""
    sigmas = np.random.default_rng(6).uniform(-0.5, 0.5, (20_000, returns)) / 0.04
    is_kept = abs(sigmas) < 3.0
    log_density = (is_kept * (-0.5 * sigmas**2 - math.log(0.04 * math.sqrt(2 * math.pi)))).sum(1)
    values = np.array(
        [evidence(*each, returns) for each in zip(log_density, is_kept.sum(1), strict=True)]
    )
    for rate in 0.1, 0.01:
        assert 0.0 < np.mean(values > -math.log(rate)) <= rate


def test_a_stricter_false_alarm_rate_asks_for_more_returns():
    post = Post(24.0, 0.07, 0.05, top_m=1.5)
    scan = STILL.scan(post)
    assert found(STILL, scan, post.window())
    assert not found(STILL, scan, post.window(), settings=ExtractionSettings(false_alarm=1e-12))


def test_doubt_of_the_velocity_grows_with_the_points_age():
    posts = Post(0.0, 8.0), Post(0.0, -8.0)  # seen 75 and 25 ms before the end
    scan = STILL.scan(*posts)
    for post, age_s in zip(posts, (0.075, 0.025), strict=True):
        sure, unsure = (
            locate_poles(scan, STILL.expecting(post.window(), velocity_sigma_mps=each), SETTINGS)[0]
            for each in (0.0, 2.0)
        )
        assert unsure.along_m2 - sure.along_m2 == pytest.approx((2.0 * age_s) ** 2, rel=0.03)


def test_the_layout_and_order_of_the_arrays_do_not_matter():
    expected = extract(SCAN, EXPECTED, SETTINGS)
    wide = LidarScan(
        SCAN.time_s, np.asfortranarray(SCAN.xyz_m, float), None, SCAN.offset_s.astype(float)
    )
    assert extract(wide, EXPECTED, SETTINGS) == expected
    shuffled = only(SCAN, np.random.default_rng(7).permutation(len(SCAN.xyz_m)))
    for scan in shuffled, replace(SCAN, offset_s=None):
        (miss_m,), (nees,) = misses(STILL, extract(scan, EXPECTED, SETTINGS).poles, [POST])
        assert miss_m < 0.04
        assert nees < 9.2


def test_threads_get_the_same_answer():
    with ThreadPoolExecutor(4) as pool:
        answers = set(pool.map(lambda _: extract(SCAN, EXPECTED, SETTINGS), range(40)))
    assert answers == {extract(SCAN, EXPECTED, SETTINGS)}


@pytest.mark.parametrize(
    "scan",
    [
        only(SCAN, slice(0)),
        only(SCAN, slice(1)),
        replace(SCAN, xyz_m=np.full_like(SCAN.xyz_m, np.nan)),
        replace(SCAN, xyz_m=np.zeros_like(SCAN.xyz_m)),
        replace(SCAN, xyz_m=SCAN.xyz_m.astype(float) * 1e200),
        replace(SCAN, xyz_m=SCAN.xyz_m[:, :2]),
        replace(SCAN, offset_s=SCAN.offset_s[:5]),
        replace(SCAN, offset_s=SCAN.offset_s * np.nan),
    ],
)
def test_a_scan_without_usable_points_gives_nothing(scan):
    assert extract(scan, EXPECTED, SETTINGS).poles == ()


ANY = st.floats() | st.floats(-10.0, 10.0)
VECTORS = st.tuples(ANY, ANY, ANY)
KNOTS = st.builds(Knot, ANY, st.just(LEVEL) | st.tuples(VECTORS, VECTORS, VECTORS), VECTORS)
WINDOWS = st.builds(Window, st.just(8.0) | ANY, st.just(3.0) | ANY, ANY, st.none() | ANY)


@given(
    knots=st.just(EXPECTED.knots) | st.lists(KNOTS, max_size=3).map(tuple),
    windows=st.lists(WINDOWS, max_size=4).map(tuple),
    velocity_sigma_mps=ANY,
    bad=st.floats(width=32),
    stride=st.integers(2, 500),
)
def test_any_numbers_give_plausible_detections(knots, windows, velocity_sigma_mps, bad, stride):
    scan = only(SCAN, np.arange(len(SCAN.xyz_m)))
    scan.xyz_m.ravel()[:: 3 * stride + 1] = scan.offset_s[1::stride] = bad
    assert extract(scan, Prediction(knots, windows, velocity_sigma_mps), SETTINGS).is_plausible()
