import pickle
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.stats import binomtest

from navcore.integrity.limits import PROFILES
from navcore.planning.journey import in_a_row
from navcore.planning.sensors import SENSOR_SETS, SensorSet
from navcore.planning.trips import TELLING_TRIPS, Stretch, Trips, run_trips
from navcore.planning.visibility import Reception
from tests.support.planned import highest, sky, street, tunnel, walls


def trip(world, sensors="ins", speed_mps=5.0, profile="standard", rows=(3,)):
    sensors = SENSOR_SETS.get(sensors, sensors)
    return run_trips(*world, sensors, speed_mps, profile, sky().time_s[list(rows)])


def made_up(level_m):
    """Levels by trip and point, across the track."""
    trips, points = np.shape(level_m)
    return Trips(
        departure_s=900.0 * np.arange(trips),
        distance_m=10.0 * np.arange(points),
        level_m=np.stack((np.zeros((trips, points)), level_m), axis=2),
        limits=PROFILES["standard"],
        duration_s=60.0,
    )


@pytest.mark.parametrize("name", SENSOR_SETS)
def test_under_an_open_sky_every_set_keeps_even_the_strict_limits(name):
    assert trip(street(60), name, profile="strict").availability == 1.0


def test_a_tunnel_is_lost_at_once_without_an_imu_later_with_one_and_never_with_poles():
    world = street(220, (50, 200, tunnel))
    gnss_m, ins_m, wheels_m, poles_m = (
        trip(world, name).lost_at_m[0] for name in ("gnss", "ins", "wheels", "poles")
    )
    assert gnss_m == 50.0
    # From a perfect start it would coast for 15.6 s, which is 78 m.
    assert 80.0 < ins_m <= wheels_m < 45.0 + 78.0
    assert poles_m is None


def test_speed_and_the_standard_profile_each_get_a_trip_through():
    world = street(100, (30, 60, tunnel))
    assert trip(world).availability == 1.0
    assert trip(world, speed_mps=2.0).availability == 0.0
    assert trip(world, profile="strict").availability == 0.0


def test_a_stop_helps_only_with_zero_velocity_updates():
    world, stops = street(200, (30, 200, tunnel)), replace(SENSOR_SETS["stops"], stop_every_m=70.0)
    sets = stops, "wheels", replace(stops, zero_velocity=False)
    with_m, driving_m, without_m = (trip(world, each).level_m[0, -1, 0] for each in sets)
    assert with_m < min(driving_m, without_m)


def test_a_reflected_signal_is_as_good_as_none():
    blocked, reflected = (
        trip(street(100, (20, 90, walls(3.0)), reception=kind))
        for kind in (Reception.BLOCKED, Reception.REFLECTED)
    )
    assert_array_equal(blocked.level_m, reflected.level_m)
    assert blocked.level_m.max() > trip(street(100)).level_m.max()


@pytest.mark.parametrize("at_m", [100, 110, 120])
def test_a_bridge_between_two_epochs_still_ends_every_arc(at_m):
    """At 60 m/s an epoch has three points. GPS on L1 alone cannot fix its integers again."""
    sensors = SensorSet(imu=None, systems="G", frequencies=1)
    assert trip(street(300), sensors, 60.0).availability == 1.0
    assert not trip(street(300, (at_m, at_m, tunnel)), sensors, 60.0).is_ok[0, 14:].any()


def test_a_map_of_the_rows_poles_does_what_the_row_does():
    world = street(150, (20, 150, tunnel))
    mapped = replace(SENSOR_SETS["wheels"], landmarks=in_a_row(world[0], 35.0 * np.arange(6)))
    assert_array_equal(trip(world, mapped).level_m, trip(world, "poles").level_m)
    rough = replace(mapped, landmarks=tuple(p._replace(sigma_m=0.3) for p in mapped.landmarks))
    assert trip(world, rough).availability == 0.0


@pytest.mark.parametrize("name", ["gnss", "stops", "poles"])
def test_a_trip_is_the_same_whichever_others_are_run_and_in_whichever_process(name):
    world = street(80, (20, 60, highest(3)))
    sensors = replace(SENSOR_SETS[name], stop_every_m=40.0, stop_s=3.0, systems="GE")
    whole = trip(world, sensors, rows=(7, 30, 95))
    world, sensors = pickle.loads(pickle.dumps((world, sensors)))
    parts = [pickle.loads(pickle.dumps(trip(world, sensors, rows=r))) for r in ((7,), (30, 95))]
    assert_array_equal(Trips.joined(parts).level_m, whole.level_m)
    assert not np.array_equal(*whole.level_m[:2])


def test_a_day_without_satellites_is_never_available():
    route, visibility = street(30)
    visibility.reception[:] = Reception.BELOW_MASK
    assert not any(trip((route, visibility), name).is_ok.any() for name in SENSOR_SETS)


def test_stretches_are_where_any_trip_fails_and_nan_fails():
    trips = made_up([[0.6, 0.1, 0.1, 0.6, 0.1, 0.5], [0.1, 0.1, np.nan, 0.1, 0.1, 0.1], [0.1] * 6])
    assert trips.failing_stretches() == [Stretch(0.0, 5.0, 1 / 3), Stretch(15.0, 35.0, 2 / 3)]
    assert trips.lost_at_m == [0.0, 20.0, None]
    assert trips.verdict == "Misses 99.9 %: 2 of 3 trips lose continuity."


def test_a_day_without_a_failure_does_not_claim_the_requirement():
    def least(trips):
        return binomtest(trips, trips, alternative="greater").proportion_ci(0.95).low

    assert f"show {100 * least(96):.1f} %" in made_up(np.zeros((96, 1))).verdict
    assert least(TELLING_TRIPS - 1) < 0.999 <= least(TELLING_TRIPS)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"imu": None, "wheels": True}, "need an IMU"),
        ({"imu": "gyro"}, "no IMU gyro"),
        ({"systems": "X"}, "letters of"),
        ({"frequencies": 3}, "1 or 2"),
        ({"pole_spacing_m": 0.0}, "spacing of the poles"),
        ({"stop_every_m": float("nan")}, "between stops"),
    ],
)
def test_a_senseless_sensor_set_says_why(keys, words):
    with pytest.raises(ValueError, match=words):
        SensorSet(**keys)
