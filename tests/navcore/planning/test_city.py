import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from cython_ext.shadows import Prisms
from navcore.planning.city import City, Prism
from navcore.planning.visibility import Reception
from tests.support.ray_oracle import Oracle

BLOCKED, REFLECTED, CLEAR = Reception.BLOCKED, Reception.REFLECTED, Reception.CLEAR
ENDLESS_M = 1e6
ANTENNA_M = 2.0
ZENITH = np.array([[0.0, 0.0, 1.0]])


def directions(count, seed=0):
    """Evenly over the sky above 3 degrees."""
    rng = np.random.default_rng(seed)
    azimuth_rad, up = rng.uniform(0, math.tau, count), rng.uniform(0.05, 1, count)
    level = np.sqrt(1 - up**2)
    return np.column_stack((level * np.sin(azimuth_rad), level * np.cos(azimuth_rad), up))


SKY = directions(2000)


def turned(vectors, angle_rad):
    result = np.array(vectors, dtype=float)
    flat = (result[..., 0] + 1j * result[..., 1]) * np.exp(1j * angle_rad)
    result[..., 0], result[..., 1] = flat.real, flat.imag
    return result


def ring(west, south, east, north, angle_rad=0.0):
    return turned([(west, south), (east, south), (east, north), (west, north)], angle_rad)


def seen(prisms, direction_enu=SKY, antenna=(0.0, 0.0, ANTENNA_M)):
    return City(prisms).reception(antenna, direction_enu)


@given(
    west_m=st.floats(2, 30),
    east_m=st.floats(2, 30),
    west_top_m=st.floats(5, 200),
    east_top_m=st.floats(5, 200),
    angle_rad=st.floats(0, math.tau),
)
def test_an_endless_canyon_matches_its_closed_form(
    west_m, east_m, west_top_m, east_top_m, angle_rad
):
    prisms = [
        Prism((ring(-west_m - 20, -ENDLESS_M, -west_m, ENDLESS_M, angle_rad),), 0.0, west_top_m),
        Prism((ring(east_m, -ENDLESS_M, east_m + 20, ENDLESS_M, angle_rad),), 0.0, east_top_m),
    ]
    across, _, up = SKY.T
    near_m, far_m = np.where(across > 0, [[east_m], [west_m]], [[west_m], [east_m]])
    tops_m = np.array([[east_top_m], [west_top_m]]) - ANTENNA_M
    near_top_m, far_top_m = np.where(across > 0, tops_m, tops_m[::-1])
    slope = up / abs(across)
    # An echo meets the far wall below its top, having come in over the near one.
    has_echo = (slope * far_m <= far_top_m) & (slope * (2 * far_m + near_m) > near_top_m)
    expected = np.where(slope * near_m <= near_top_m, BLOCKED, np.where(has_echo, REFLECTED, CLEAR))
    # The kernel turns an echo 1 mm before its wall, which moves the borders as much.
    borders_m = far_top_m / slope - far_m, near_top_m / slope - 2 * far_m - near_m
    is_plain = np.abs(borders_m).min(axis=0) > 0.003
    assert_array_equal(seen(prisms, turned(SKY, angle_rad))[is_plain], expected[is_plain])


@pytest.mark.parametrize("angle_rad", [0.0, 0.7, math.pi / 2, 4.0])
@pytest.mark.parametrize("sense", [1, -1])
def test_a_single_wall_shades_one_window_of_sky_and_mirrors_its_image(angle_rad, sense):
    gap_m, south_m, north_m, top_m = 12.0, -15.0, 40.0, 30.0
    wall = Prism((ring(gap_m, south_m, gap_m + 0.01, north_m, angle_rad)[::sense],), 0.0, top_m)
    _, north, up = (SKY * gap_m / abs(SKY[:, :1])).T
    in_window = (south_m < north) & (north < north_m) & (ANTENNA_M + up < top_m)
    expected = np.where(in_window, np.where(SKY[:, 0] > 0, BLOCKED, REFLECTED), CLEAR)
    assert min(np.bincount(expected)[1:]) > 200
    assert_array_equal(seen([wall], turned(SKY, angle_rad)), expected)


def test_a_deck_hides_the_zenith_and_leaves_the_low_sky():
    deck = Prism((ring(-ENDLESS_M, -6, ENDLESS_M, 6),), 5.0, 6.5)
    is_under = abs(SKY[:, 1]) / SKY[:, 2] * (5.0 - ANTENNA_M) < 6
    assert_array_equal(seen([deck]), np.where(is_under, BLOCKED, CLEAR))
    assert seen([deck], ZENITH) == BLOCKED
    assert (seen([deck], antenna=(0.0, 0.0, 7.0)) == CLEAR).all()


def test_a_courtyard_has_a_window_of_sky_and_a_room_has_none():
    house = Prism((ring(-30, -30, 30, 30), ring(-10, -10, 10, 10)), 0.0, 12.0)
    is_out = abs(SKY[:, :2]).max(axis=1) < SKY[:, 2]
    assert_array_equal(seen([house]) != BLOCKED, is_out)
    assert seen([house], ZENITH) == CLEAR
    assert (seen([house], np.vstack((SKY, ZENITH)), (20.0, 0.0, ANTENNA_M)) == BLOCKED).all()


def test_the_ground_alone_blocks_in_an_empty_city():
    below = [(1.0, 0.0, 0.0), (0.0, 0.6, -0.8), (math.nan,) * 3]
    assert seen([], np.vstack((ZENITH, below))).tolist() == [CLEAR, BLOCKED, BLOCKED, BLOCKED]
    assert seen([], np.empty((0, 3))).size == 0


@pytest.mark.parametrize("count", [1, 2, 7, 33])
def test_a_jumble_of_prisms_matches_brute_force(count):
    rng, prisms = np.random.default_rng(count), []
    for _ in range(count):
        angles_rad = np.linspace(0, math.tau, 7)[1:] + rng.uniform(0, 1, 6)
        star = rng.uniform(3, 14, (6, 1)) * np.column_stack(
            (np.cos(angles_rad), np.sin(angles_rad))
        )
        centre_m, base_m = turned((rng.uniform(16, 20 + 2 * count), 0), rng.uniform(0, 7)), 0.0
        if rng.random() < 0.3:
            base_m = rng.uniform(3, 20)
        prisms.append(Prism((star + centre_m,), base_m, base_m + rng.uniform(10, 60)))
    oracle, antenna = Oracle(prisms), np.array([0.0, 0.0, ANTENNA_M])
    expected = [oracle.reception(antenna, direction) for direction in SKY[:300]]
    assert set(expected) == {BLOCKED, REFLECTED, CLEAR}
    assert_array_equal(seen(prisms, SKY[:300]), expected)


def test_the_kernel_refuses_what_it_would_read_past():
    boxes, spans, walls = np.zeros((2, 6)), np.zeros((1, 2), dtype=np.intp), np.zeros((0, 4))
    for bad in ((boxes[:1], spans, walls), (boxes, spans + 1, walls), (boxes, spans, boxes)):
        with pytest.raises(ValueError, match=r"must be|outside|numbers"):
            Prisms(*bad)
    prisms, marks = Prisms(boxes, spans, walls), np.zeros(2, dtype=bool)
    with pytest.raises(ValueError, match="one mark"):
        prisms.mark_blocked((0, 0, 0), ZENITH, marks)
    with pytest.raises(ValueError, match="lowest first"):
        prisms.mark_reflected((0, 0, 0), np.vstack((ZENITH, SKY[:1])), marks)
