"""WGS 84 against its published values, its exact potential and pymap3d."""

import numpy as np
import pymap3d
import pytest
from hypothesis import given
from numpy.testing import assert_allclose

from cython_ext.earth import level_cruise, offset_enu_m
from tests.cython_ext import reference
from tests.cython_ext.filters import places, vectors

REST = (0.0, 0.0, 0.0)


@pytest.mark.parametrize(
    ("lat_deg", "gravity_mps2"), [(0, 9.7803253359), (90, 9.8321849378), (-90, 9.8321849378)]
)
def test_gravity_has_its_published_values(lat_deg, gravity_mps2):
    place = (np.radians(lat_deg), 1.0, 0.0)
    # The values are published to ten decimals.
    assert_allclose(level_cruise(place, REST)[0], [0, 0, gravity_mps2], rtol=0, atol=2e-10)
    assert_allclose(reference.gravity_enu_mps2(place), [0, 0, -gravity_mps2], rtol=0, atol=1e-9)


@given(place=places)
def test_gravity_is_the_gradient_of_the_normal_potential(place):
    # The series in height drops flattening^2: 1e-10 for each metre. The plumb line leans by 8e-9.
    limit_mps2 = 1e-9 + 1.5e-10 * abs(place[2])
    force_mps2, _ = level_cruise(place, REST)
    assert_allclose(force_mps2, -reference.gravity_enu_mps2(place), rtol=0, atol=limit_mps2)


@given(place=places, vel_enu_mps=vectors(60.0))
def test_a_level_cruise_feels_what_its_path_through_space_demands(place, vel_enu_mps):
    east_m, north_m = reference.radii_m(place)
    per_s = vel_enu_mps[[1, 0, 2]] / [north_m, east_m * np.cos(place[0]), 1.0]
    ahead, behind = (reference.rot_ecef_enu(place + sign * per_s) for sign in (1, -1))
    turning = reference.rot_ecef_enu(place).T @ (ahead - behind) / 2
    earth_radps = reference.earth_enu_radps(place)
    force_mps2, rate_radps = level_cruise(place, vel_enu_mps)
    # Central differences over a second err by rate^3 / 6, under 1e-13.
    assert_allclose(reference.skew(rate_radps - earth_radps), turning, rtol=0, atol=1e-12)
    expected_mps2 = turning @ vel_enu_mps + 2 * np.cross(earth_radps, vel_enu_mps)
    moving_mps2 = np.subtract(force_mps2, level_cruise(place, REST)[0])
    assert_allclose(moving_mps2, expected_mps2, rtol=0, atol=1e-10)


@given(origin=places, away=vectors(1.0))
def test_an_offset_is_pymap3ds_but_for_the_earths_curvature(origin, away):
    place = np.add(origin, away * [1e-5, 1e-5, 50.0])
    place[1] = (place[1] + np.pi) % (2 * np.pi) - np.pi
    expected_m = np.array(pymap3d.geodetic2enu(*place, *origin, deg=False))
    # A parallel's radius is the Earth's times the cosine of the latitude.
    limit_m = 1e-8 + expected_m @ expected_m / (6.3e6 * np.cos(origin[0]))
    assert_allclose(offset_enu_m(origin, place), expected_m, rtol=0, atol=limit_m)


def test_an_offset_takes_the_short_way_across_the_date_line():
    west, east = (0.0, np.pi - 1e-6, 0.0), (0.0, 1e-6 - np.pi, 0.0)
    assert_allclose(offset_enu_m(west, east), [2e-6 * reference.SEMI_MAJOR_M, 0, 0], atol=1e-8)
    assert_allclose(offset_enu_m(east, west), [-2e-6 * reference.SEMI_MAJOR_M, 0, 0], atol=1e-8)
