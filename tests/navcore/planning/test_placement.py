from dataclasses import replace

from msgspec import structs
from numpy.testing import assert_allclose

from navcore.imu_models import IMU_MODELS
from navcore.planning import placement
from navcore.planning.sensors import SENSOR_SETS, Landmark
from navcore.planning.trips import run_trips
from navcore.planning.visibility import Reception
from tests.support.planned import sky, street, tunnel

WHEELS = replace(SENSOR_SETS["wheels"], systems="GE")


def run(world, sensors, profile="standard", rows=(0,)):
    return run_trips(*world, sensors, 5.0, profile, sky().time_s[list(rows)])


def place(world, sensors=WHEELS, profile="standard", rows=(0,)):
    before = run(world, sensors, profile, rows)
    return placement.place_poles(*world, sensors, before, 5.0, profile)


def with_poles(poles):
    return replace(WHEELS, landmarks=tuple(Landmark(p.east_m, p.north_m) for p in poles))


def test_the_poles_mend_a_long_tunnel_and_none_can_be_spared():
    world = street(520, (40, 60, tunnel), (160, 450, tunnel))
    poles, trips = place(world)
    assert trips.availability == 1.0
    assert_allclose(trips.level_m, run(world, with_poles(poles)).level_m, rtol=1e-6)
    assert all(160.0 < pole.distance_m < 480.0 for pole in poles)
    assert {round(pole.east_m) for pole in poles} == {-5, 5}
    assert len(poles) < 300 / 35  # of the dissertation's row
    for pair in range(0, len(poles), 2):
        assert run(world, with_poles(poles[:pair] + poles[pair + 2 :])).availability == 0.0


def test_a_route_that_holds_gets_none():
    assert place(street(80, (30, 50, tunnel))).poles == []


def test_a_trip_that_was_not_designed_for_is_mended_in_another_round(monkeypatch):
    monkeypatch.setattr(placement, "DESIGN_TRIPS", 1)
    world = street(400)
    for row, points in (0, slice(3, 16)), (40, slice(25, 36)):
        world[1].reception[row, points] = Reception.BLOCKED
    poles, trips = place(world, rows=(0, 40))
    assert trips.availability == 1.0
    assert min(pole.distance_m for pole in poles) < 160.0 < 250.0 < poles[-1].distance_m


def test_what_poles_cannot_mend_is_reported_and_not_buried_in_them():
    shaky = structs.replace(IMU_MODELS["consumer"], velocity_random_walk_mps_per_sqrt_h=30.0)
    sensors = replace(WHEELS, imu=shaky)
    poles, trips = place(street(200, (0, 200, tunnel)), sensors, "strict")
    assert trips.availability == 0.0
    assert len(poles) <= 2 * 200 / placement.LEAST_APART_M
