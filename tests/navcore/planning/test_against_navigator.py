"""The planner's sigma is within 10 % of the navigator's, at every point and on both axes."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from navcore.planning.cruise import PLACE
from navcore.planning.journey import Journey
from navcore.planning.route import sample_route
from navcore.planning.sensors import SENSOR_SETS
from tests.support.driven_trips import navigated_sigmas_m
from tests.support.planned import highest, street, tunnel, walls

MIXED = (30, 60, tunnel), (90, 170, highest(3)), (200, 240, walls(2.0))


def sigmas_m(world, sensors, speed_mps=5.0, profile="standard", seeds=1):
    journey = Journey(*world, sensors, speed_mps, profile)
    departure_s = journey.visibility.time_s[5]
    planned_m = journey.at_points(journey.levels_m(departure_s)) / journey.limits.k
    runs_m = [navigated_sigmas_m(journey, departure_s, seed) for seed in range(seeds)]
    return planned_m, np.mean([journey.at_points(run_m) for run_m in runs_m], axis=0)


@pytest.mark.parametrize(
    ("sensors", "speed_mps", "profile"),
    [
        (SENSOR_SETS["ins"], 5.0, "standard"),
        (replace(SENSOR_SETS["ins"], imu="ellipse2", systems="GE"), 12.0, "strict"),
        (replace(SENSOR_SETS["wheels"], imu="automotive"), 3.0, "standard"),
        (replace(SENSOR_SETS["stops"], stop_every_m=140.0), 5.0, "standard"),
    ],
)
def test_through_a_tunnel_three_satellites_and_a_canyon(sensors, speed_mps, profile):
    planned_m, navigated_m = sigmas_m(street(260, *MIXED), sensors, speed_mps, profile)
    assert planned_m.max() > 2.0 * planned_m.min()
    assert_allclose(planned_m, navigated_m, rtol=0.1)


def test_round_a_corner_in_a_tunnel():
    corner = sample_route(PLACE, np.array([[0.0, 0.0], [0.0, 100.0], [120.0, 100.0]]), 0.0, 2.0)
    world = street(None, (30, 190, tunnel), route=corner)
    assert_allclose(*sigmas_m(world, SENSOR_SETS["wheels"]), rtol=0.1)


def test_with_poles_it_is_the_navigators_mean():
    """There the navigator adds the distance to a branch, which is noise."""
    sensors = replace(SENSOR_SETS["poles"], systems="GE")
    assert_allclose(*sigmas_m(street(180, (30, 160, tunnel)), sensors, seeds=6), rtol=0.1)


def test_gnss_alone_floats_as_navcore_rtk_does_once_its_ambiguities_are_lost():
    world = street(200, (50, 50, tunnel), (60, 200, highest(8)))
    planned_m, navigated_m = sigmas_m(world, SENSOR_SETS["gnss"])
    assert planned_m[:5].max() < 0.1 < planned_m[6:].max(axis=1).min()
    assert_allclose(planned_m[6:], navigated_m[6:], rtol=0.1)
