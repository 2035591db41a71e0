import numpy as np
from numpy.testing import assert_allclose

from navcore.planning.route import sample_route

ORIGIN = (0.7, -1.5, 0.0)


def test_points_are_ten_metres_apart_in_the_lane_to_the_right():
    north_then_west = np.array([(0.0, 0.0), (0.0, 0.0), (0.0, 25.0), (-22.0, 25.0)])
    route = sample_route(ORIGIN, north_then_west, 3.0, 1.8)
    assert route.distance_m.tolist() == [0, 10, 20, 30, 40]
    assert_allclose(np.degrees(route.heading_rad), [0, 0, 0, -90, -90], atol=1e-9)
    expected = [(3, 0, 1.8), (3, 10, 1.8), (3, 20, 1.8), (-5, 28, 1.8), (-15, 28, 1.8)]
    assert_allclose(route.position_enu_m, expected, atol=1e-9)


def test_a_jittering_track_keeps_its_heading():
    north_m = np.arange(0.0, 100.0, 0.5)
    track = np.column_stack((np.random.default_rng(0).normal(0, 0.15, north_m.size), north_m))
    assert abs(np.degrees(sample_route(ORIGIN, track, 0.0, 2.0).heading_rad)).max() < 6
