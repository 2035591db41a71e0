"""The pole's model: its value against rigid-body geometry, and its Jacobian."""

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from cython_ext import landmarks
from cython_ext.earth import moved_by
from cython_ext.landmarks import Rig
from tests.cython_ext.body import Body
from tests.cython_ext.filters import FIXED, central_differences, entangle, fewer, filters, vectors

RIG, SURVEY = FIXED, FIXED + Rig.STATES
VALUES = np.array([0.02, 0.01, 0.05, -0.03, 0.1, 0.2, -0.04, 0.06])
points_m = vectors(20.0).filter(lambda point: np.linalg.norm(point) > 2.0)


@st.composite
def rigged(draw):
    ekf = draw(filters())
    ekf.take_slots(0, VALUES, abs(VALUES))
    entangle(ekf, np.random.default_rng(0))
    return ekf


def mapped_m(ekf, arm_m, point_m):
    body, (yaw_rad, delay_s, forward_m, left_m, *shift_m) = Body(ekf), VALUES[: Rig.STATES]
    whole_m = np.add(arm_m, (forward_m, left_m, 0.0)) + Rotation.from_euler("z", yaw_rad).apply(
        point_m
    )
    time_s = body.delay_s - delay_s
    # The model leaves out the arm's own acceleration, and the vehicle's over the LiDAR's delay.
    limit_m = 1e-9 + body.centripetal_mps2(whole_m) * time_s**2 / 2
    limit_m += np.linalg.norm(body.acc_mps2) * delay_s * (abs(body.delay_s) + delay_s)
    return body.position_m(whole_m, time_s)[:2] - shift_m, limit_m


@given(ekf=rigged(), arm_m=vectors(3.0), point_m=points_m)
def test_a_point_is_placed_by_the_rigid_body_at_the_lidars_time(ekf, arm_m, point_m):
    expected_m, limit_m = mapped_m(ekf, arm_m, point_m)
    assert_allclose(landmarks.locate(ekf, arm_m, point_m, RIG)[0], expected_m, 0, limit_m)


@fewer
@given(ekf=rigged(), arm_m=vectors(3.0), point_m=points_m)
def test_its_covariance_is_that_of_the_states_carried_through(ekf, arm_m, point_m):
    def located_m(moved):
        step_m = np.subtract(moved.corrected_enu_m, ekf.corrected_enu_m)[:2]
        return step_m + landmarks.locate(moved, arm_m, point_m, RIG)[0]

    jacobian = central_differences(located_m, ekf, step=1e-5)
    (ee, en), (_, nn) = jacobian @ ekf.covariance() @ jacobian.T
    assert_allclose(landmarks.locate(ekf, arm_m, point_m, RIG)[1], (ee, en, nn), 0, 1e-6)


@fewer
@given(ekf=rigged(), arm_m=vectors(3.0), point_m=points_m, pole_m=vectors(20.0))
def test_the_jacobian_matches_central_differences(ekf, arm_m, point_m, pole_m):
    pole = moved_by(ekf.place, (*pole_m[:2] / 100.0, 0.0))[:2]

    def model(moved):
        return landmarks.range_and_bearing(
            moved, arm_m, point_m, RIG, (3.0, -4.0), (0.1, 0.2), pole, SURVEY
        )

    numeric = -central_differences(lambda moved: model(moved).innovation, ekf, step=1e-5)
    assert_allclose(np.array(model(ekf).jacobian)[:, : ekf.size], numeric, rtol=0, atol=1e-6)


@given(ekf=rigged(), arm_m=vectors(3.0), point_m=points_m, miss_m=vectors(0.05))
def test_the_innovations_are_the_measured_range_and_bearing_less_the_poles(
    ekf, arm_m, point_m, miss_m
):
    seen_m, _, sight_m = landmarks.locate(ekf, arm_m, point_m, RIG)
    assume(np.hypot(*sight_m) > 2.0)
    pole = moved_by(ekf.place, (*(seen_m + miss_m[:2] - VALUES[Rig.STATES :]), 0.0))[:2]
    rows = landmarks.range_and_bearing(ekf, arm_m, point_m, RIG, sight_m, (1, 1), pole, SURVEY)
    measured, predicted = complex(*sight_m), complex(*(sight_m + miss_m[:2]))
    expected = abs(measured) - abs(predicted), np.angle(measured / predicted)
    assert_allclose(rows.innovation, expected, rtol=0, atol=0.071**2 / 4)  # second order


@given(ekf=filters())
def test_states_that_are_not_there_are_refused(ekf):
    with pytest.raises(IndexError):
        landmarks.locate(ekf, (0, 0, 0), (1, 0, 0), RIG)


@fewer
@given(ekf=rigged(), arm_m=vectors(3.0), axis=vectors(1.0), offset_m=vectors(3.0))
def test_a_match_is_compared_with_the_lidar_at_its_own_time(ekf, arm_m, axis, offset_m):
    def model(moved):
        here_m = offset_m - np.subtract(moved.corrected_enu_m, ekf.corrected_enu_m)
        return landmarks.matched_position(moved, arm_m, RIG, here_m, [(axis, 0.1, {SURVEY: 0.7})])

    axis[2] = 0.0 if axis[2] < 0.0 else axis[2]
    if not axis[2]:
        lidar_m, limit_m = mapped_m(ekf, arm_m, np.zeros(3))
        lidar_m += VALUES[Rig.MAP_SHIFT : Rig.STATES]  # which is the pole map's alone
        expected_m = (offset_m[:2] - lidar_m) @ axis[:2] - 0.7 * VALUES[Rig.STATES]
        assert_allclose(model(ekf).innovation, [expected_m], rtol=0, atol=2 * limit_m)
    numeric = -central_differences(lambda moved: model(moved).innovation, ekf, step=1e-5)
    assert_allclose(np.array(model(ekf).jacobian)[:, : ekf.size], numeric, rtol=0, atol=1e-6)


@given(ekf=rigged(), kept=st.floats(0.0, 1.0))
def test_fading_is_one_step_of_a_gauss_markov_process(ekf, kept):
    transition, noise = np.eye(ekf.size), np.zeros(ekf.size)
    transition[SURVEY, SURVEY], noise[SURVEY] = kept, (1 - kept**2) * 0.3**2
    expected = transition @ ekf.covariance() @ transition + np.diag(noise)
    landmarks.fade(ekf, SURVEY, [kept], [0.3])
    assert_allclose(ekf.covariance(), expected, rtol=1e-12)
    assert ekf.value(SURVEY) == kept * VALUES[Rig.STATES]
