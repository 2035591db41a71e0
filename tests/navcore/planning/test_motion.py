import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from cython_ext.filter import Filter
from navcore.planning.cruise import PLACE
from navcore.planning.motion import (
    BRAKING_MPS2,
    CORNERING_MPS2,
    STEP_S,
    STEP_US,
    Leg,
    along_legs,
    along_route,
    beside,
    epochs_of,
)
from navcore.planning.route import sample_route
from navcore.planning.streets import straight


def bent(turn_deg):
    ahead_m = 100.0 * np.array([np.sin(np.radians(turn_deg)), np.cos(np.radians(turn_deg))])
    return sample_route(PLACE, np.array([[0.0, 100.0], [0.0, 0.0], -ahead_m]), 0.0, 2.0)


@settings(max_examples=25)
@given(st.floats(-175.0, 175.0), st.floats(1.0, 40.0), st.none() | st.floats(20.0, 250.0))
def test_a_route_is_driven_to_its_end_as_a_car_could(turn_deg, speed_mps, stop_every_m):
    motion = along_route(bent(turn_deg), speed_mps, stop_every_m, 2.0)
    assert motion.distance_m[-1] >= 200.0 - 1e-6
    assert motion.speed_mps.max() <= speed_mps + 1e-9
    assert np.abs(np.diff(motion.speed_mps)).max() <= 1.001 * BRAKING_MPS2 * STEP_S
    cornering_mps2 = np.abs(np.diff(motion.heading_rad)) / STEP_S * motion.speed_mps[1:]
    assert cornering_mps2.max() <= 1.2 * CORNERING_MPS2  # the grid's cells are straight
    assert np.trapezoid(motion.speed_mps, dx=STEP_S) == pytest.approx(
        motion.distance_m[-1], abs=0.3
    )


def test_each_stop_costs_its_time_and_that_of_braking():
    plain, stopping = (along_route(straight(500.0), 6.0, every, 10.0) for every in (None, 200.0))
    added_s = STEP_S * (len(stopping.speed_mps) - len(plain.speed_mps))
    assert added_s == pytest.approx(2 * (10.0 + 6.0 / BRAKING_MPS2), abs=0.5)
    assert set(stopping.distance_m[stopping.speed_mps == 0.0]) == {200.0, 400.0}


def test_the_strapdown_follows_the_samples():
    legs = [Leg(5.0, 8.0), Leg(6.0, 8.0, 90.0), Leg(4.0, 2.0, -45.0)]
    first, *epochs = epochs_of(along_legs(legs, heading_rad=1.0), PLACE)
    ekf = Filter(STEP_US, 0.0, 0.0)
    ekf.place_at(first.time_us, first.place, first.vel_enu_mps, first.rot_enu_flu)
    for epoch in epochs:
        for _, acc_mps2, gyro_radps in epoch.samples:
            ekf.predict(acc_mps2, gyro_radps, STEP_S)
        # The samples leave out the Coriolis force, of about 1 mm/s each second.
        assert_allclose(ekf.vel_enu_mps, epoch.vel_enu_mps, atol=0.02)
        assert_allclose(ekf.rot_enu_flu, epoch.rot_enu_flu, atol=1e-4)
    assert epochs[15].wheels.rear_left_mps > 8.0 > epochs[15].wheels.rear_right_mps


def test_left_of_a_northward_street_is_west_even_past_its_end():
    assert_allclose(beside(straight(50.0), np.array([20.0, 70.0]), 5.0), [[-5, 20], [-5, 70]])


@pytest.mark.parametrize(
    ("length_m", "speed_mps", "words"),
    [(100.0, 0.0, "speed"), (100.0, np.nan, "speed"), (9000.0, 0.1, "25 hours")],
)
def test_a_trip_that_cannot_be_planned_says_why(length_m, speed_mps, words):
    with pytest.raises(ValueError, match=words):
        along_route(straight(length_m), speed_mps)
