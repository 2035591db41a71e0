"""A map holds what stands still, where extraction will find it, and no surer than it is."""

import math
import tracemalloc
import weakref

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from navcore.lidar.axis import Axis
from navcore.lidar.mapping import find_poles
from navcore.lidar.sightings import Sightings
from navcore.lidar.sweep_motion import PosedScan, TimedPose, knots_through
from tests.navcore.lidar.cylinders import LEVEL, Board, Post, Rig
from tests.studies import pole_accuracy

UTM_M = (587_000.0, 4_141_000.0, 30.0)
POSTS = Post(6.0, 5.0), Post(6.4, 5.0 + 0.5), Post(10.0, -6.0, 0.25, lean=(0.03, 0.0))
DRIVING = Rig(speed_mps=10.0, columns=1024, beams=32)


def trip(shapes_at, rig=DRIVING, scans=8):
    for number in range(scans):
        time_s = 0.1 * number
        east_m = rig.speed_mps * time_s
        shapes = (each._replace(east_m=each.east_m - east_m) for each in shapes_at(time_s))
        scan = rig.scan(*shapes, seed=number, time_s=100.0 + time_s)
        yield PosedScan(scan, (UTM_M[0] + east_m, *UTM_M[1:]), LEVEL)


@pytest.fixture(scope="module")
def drive():
    return list(trip(lambda _: POSTS))


def assert_maps(poles, posts):
    assert len(poles) == len(posts)
    for post in posts:
        place_m = UTM_M[0] + post.east_m, UTM_M[1] + post.north_m
        pole = min(poles, key=lambda each: math.dist(each[:2], place_m))
        assert math.dist(pole[:2], place_m) < min(0.02, 3.0 * pole.sigma_m)
        assert pole.radius_m == pytest.approx(post.radius_m, abs=0.015)
        assert pole.up_m == pytest.approx(UTM_M[2])


def test_poles_are_mapped_from_a_moving_lidar_far_from_the_origin(drive):
    assert_maps(find_poles(iter(drive)), POSTS)


def test_given_knots_need_no_neighbours(drive):
    far_apart = [
        each._replace(scan=replace(each.scan, time_s=10.0 * number))
        for number, each in enumerate(drive)
    ]
    assert find_poles(far_apart) == []
    knots = DRIVING.expecting().knots
    assert_maps(find_poles(each._replace(knots=knots) for each in far_apart), POSTS)


def test_a_scan_without_a_pose_is_passed_over(drive):
    broken = drive[3]._replace(position_m=(math.nan, 0.0, 0.0))
    assert_maps(find_poles([*drive[:3], broken, *drive[4:]]), POSTS)


def test_a_glimpse_is_not_mapped(drive):
    assert find_poles([]) == find_poles(drive[:3]) == []


def test_a_sweep_that_was_not_deskewed_still_gives_each_pole_once():
    scans = trip(lambda _: POSTS[::2], scans=14)
    assert len(find_poles(s._replace(scan=replace(s.scan, offset_s=None)) for s in scans)) == 2


@pytest.mark.parametrize(
    "others_at",
    [
        lambda time_s: [Post(9.0 + 0.7 * time_s, 2.5)],
        lambda time_s: [Post(9.0 + 5.0 * time_s, 2.5)],
        lambda _: [Post(9.0, 2.5, 0.2, top_m=0.0)],
        lambda _: [Post(14.0, 0.0, 0.06), Board(14.0, 0.0, 4.0, top_m=-0.3)],
        lambda _: [Post(4.0, 24.0, 0.2)],
    ],
    ids=["carried", "driven", "standing person", "window pillar", "always far"],
)
def test_what_is_no_landmark_is_left_out(others_at):
    assert_maps(find_poles(trip(lambda time_s: [POSTS[0], *others_at(time_s)])), POSTS[:1])


def test_what_moves_past_a_parked_lidar_is_left_out():
    parked = DRIVING._replace(speed_mps=0.0)
    scans = trip(lambda time_s: [POSTS[0], Post(9.0 + 0.7 * time_s, 2.5)], parked)
    assert_maps(find_poles(scans), POSTS[:1])


def test_standing_still_adds_no_certainty():
    parked = list(trip(lambda _: POSTS[:1], DRIVING._replace(speed_mps=0.0), scans=4))
    for_long = (
        each._replace(scan=replace(each.scan, time_s=0.1 * n)) for n, each in enumerate(50 * parked)
    )
    (brief,), (long,) = find_poles(parked), find_poles(for_long)
    assert (brief.sightings, long.sightings) == (4, 200)
    assert long.sigma_m == pytest.approx(brief.sigma_m)


def test_only_a_few_scans_are_held(drive):
    held = []

    def copies():
        for each in drive:
            assert sum(points() is not None for points in held) <= 3
            xyz_m = each.scan.xyz_m.copy()
            held.append(weakref.ref(xyz_m))
            yield each._replace(scan=replace(each.scan, xyz_m=xyz_m))

    assert find_poles(copies())


def test_passing_clutter_is_forgotten():
    sightings, sizes = Sightings(), []
    clutter = Axis(3.0, 3.0, 0.1, 0.0, 1e-4, 1e-4, 0.0, 1e-4, 3.0, True, False)
    tracemalloc.start()
    for scan in range(2000):
        sightings.add([clutter], (2.0 * scan, 0.0, 0.0), 0.0)
        if scan % 1000 == 999:
            sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[1] < 1.5 * sizes[0]


@given(turn_radps=st.floats(-1.0, 1.0), acc_mps2=st.floats(-8.0, 8.0), gap_s=st.floats(0.05, 1.0))
def test_knots_follow_a_steady_turn_and_acceleration(turn_radps, acc_mps2, gap_s):
    def pose(time_s):
        rot = Rig(turn_radps=turn_radps).pose(time_s + 2.0)[0]
        return TimedPose(time_s, (0.0, 5.0 * time_s + acc_mps2 * time_s**2 / 2, 0.0), rot)

    knots = knots_through(pose(0.0), [pose(-0.1), pose(gap_s)], -0.08, 0.02)
    assert {-0.08, 0.0, 0.02} <= {knot.offset_s for knot in knots}
    for offset_s, rot, position_m in knots:
        np.testing.assert_allclose(position_m, pose(offset_s).position_m, atol=1e-9)
        np.testing.assert_allclose(rot, pose(offset_s).rot_map_lidar, atol=1e-9)


def test_real_even_and_odd_scans_give_the_same_map(real_data):
    scans = pole_accuracy.kitti_scans(real_data)
    even, odd = find_poles(scans[::2]), find_poles(scans[1::2])
    agreed, median_m = pole_accuracy.agreement(even, odd)
    assert min(len(even), len(odd)) >= 8
    assert agreed >= 0.8 * max(len(even), len(odd))
    assert median_m <= 0.05
    rows, there = pole_accuracy.residuals(even, scans[1::2])
    assert len(rows) > 0.6 * there
    assert np.median(np.hypot(rows[:, 0], rows[:, 1])) < 0.05
