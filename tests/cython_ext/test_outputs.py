"""What is published: its value against rigid-body geometry, and its sigmas."""

import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose

from cython_ext import outputs
from cython_ext.earth import offset_enu_m
from cython_ext.state import Index
from tests.cython_ext import reference
from tests.cython_ext.body import Body
from tests.cython_ext.filters import central_differences, fewer, filters, numbers, vectors

arms_m = vectors(3.0)


def spread(ekf, jacobian):
    return np.sqrt(np.einsum("...i,ij,...j", jacobian, ekf.covariance(), jacobian))


@given(ekf=filters(), point_m=arms_m)
def test_the_pose_is_the_points_and_the_vehicles_on_gps_time(ekf, point_m):
    body = Body(ekf)
    place, vel_mps, angles_rad, _, _ = outputs.pose(ekf, point_m)
    swing_mps = body.centripetal_mps2(point_m) * abs(body.delay_s)
    # Over 8 m at 80 degrees, the meridians converge by 0.06 mm.
    limit_m = 1e-4 + swing_mps * abs(body.delay_s) / 2
    expected_m = body.position_m(point_m, body.delay_s)
    assert_allclose(reference.enu_m(ekf.place, place), expected_m, rtol=0, atol=limit_m)
    assert_allclose(
        vel_mps, body.velocity_mps(point_m, body.delay_s), rtol=0, atol=1e-8 + swing_mps
    )
    vehicle = body.attitude_at(body.delay_s) * body.mount.inv()
    assert (reference.rot_enu_vehicle(*angles_rad) * vehicle.inv()).magnitude() < 1e-12


@given(ekf=filters(), point_m=arms_m)
def test_the_sigmas_along_and_across_match_central_differences(ekf, point_m):
    place, _, (_, _, heading_rad), *sigmas_m = outputs.pose(ekf, point_m)
    jacobian = central_differences(
        lambda f: offset_enu_m(place, outputs.pose(f, point_m)[0]), ekf, step=1e-3
    )
    axes = reference.rot_enu_vehicle(0.0, 0.0, heading_rad).as_matrix().T[:2]
    # A place resolves 3e-9 m, in steps of 1e-3; east's scale changes by 1e-5 over the arm.
    assert_allclose(sigmas_m, spread(ekf, axes @ jacobian), rtol=3e-5)


@fewer
@given(ekf=filters(), axle_m=arms_m)
def test_the_motion_is_the_rear_axles_and_its_sigma_matches_central_differences(ekf, axle_m):
    body = Body(ekf)
    speed_mps, sigma_mps, yaw_radps = outputs.motion(ekf, axle_m)
    assert speed_mps == pytest.approx(body.axle_mps(axle_m, 0.0)[0], abs=1e-8)
    assert yaw_radps == pytest.approx(body.mount.apply(body.rate_radps)[2], abs=1e-14)
    jacobian = central_differences(lambda f: outputs.motion(f, axle_m)[0], ekf, step=1e-5)
    assert sigma_mps == pytest.approx(spread(ekf, jacobian), rel=1e-7)


def differenced_heading_sigma_rad(ekf):
    def heading_rad(each):
        return outputs.pose(each, (0.0, 0.0, 0.0))[2][2]

    middle_rad = heading_rad(ekf)
    jacobian = central_differences(lambda f: np.sin(heading_rad(f) - middle_rad), ekf, step=1e-5)
    return spread(ekf, jacobian)


@fewer
@given(ekf=filters(zeroed=[Index.IMU_DELAY]), roll_rad=numbers(0.5), heading_rad=numbers(np.pi))
def test_the_heading_sigma_matches_central_differences_on_the_flat(ekf, roll_rad, heading_rad):
    imu = reference.rot_enu_vehicle(roll_rad, 0.0, heading_rad) * Body(ekf).mount
    ekf.place_at(0, ekf.place, ekf.vel_enu_mps, imu.as_matrix())
    expected_rad = differenced_heading_sigma_rad(ekf)
    assert outputs.heading_sigma_rad(ekf) == pytest.approx(expected_rad, rel=1e-7)


@given(ekf=filters(zeroed=[Index.MOUNT_PITCH, Index.MOUNT_YAW]))
def test_the_heading_sigma_matches_central_differences_in_a_turn_on_a_slope(ekf):
    # This allows a Jacobian that is first-order in the turn during the delay, up to 0.09 rad.
    expected_rad = differenced_heading_sigma_rad(ekf)
    assert outputs.heading_sigma_rad(ekf) == pytest.approx(expected_rad, rel=0.01)
