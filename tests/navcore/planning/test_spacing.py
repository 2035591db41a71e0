from dataclasses import replace

import pytest

from navcore.planning.sensors import SENSOR_SETS
from navcore.planning.spacing import largest_spacing_m, worst_sigma_m
from navcore.planning.trips import run_trips
from tests.support.planned import sky, street, tunnel


def test_inertial_and_poles_at_35_m_give_the_dissertations_sigma():
    assert worst_sigma_m(35.0, aiding="none") == pytest.approx(0.03, abs=0.005)


@pytest.mark.parametrize("aiding", ["none", "wheels"])
def test_sigma_passes_a_decimetre_between_60_and_100_m(aiding):
    assert worst_sigma_m(60.0, aiding=aiding) < 0.1 < worst_sigma_m(100.0, aiding=aiding)


def test_the_largest_spacing_holds_in_a_longer_tunnel_and_a_tenth_more_does_not():
    sensors, world = SENSOR_SETS["ins"], street(1500, (0, 1500, tunnel))
    largest_m = largest_spacing_m(sky(), sensors, 10.0)
    rows = (replace(sensors, pole_spacing_m=share * largest_m) for share in (0.98, 1.1))
    found = [run_trips(*world, row, 10.0, departures_s=sky().time_s[:1]) for row in rows]
    assert [trips.availability for trips in found] == [1.0, 0.0]
