"""Topics, stamps, and what each type of message becomes."""

import gzip
import math
import re
from itertools import count

import pytest

from drivers.errors import InputError
from drivers.formats.bags.gnss import BagGnss
from drivers.formats.bags.imu import BagImu
from drivers.formats.bags.settings import BagSettings
from drivers.formats.bags.wheels import BagWheels
from drivers.formats.tables.units import Units
from navapp.config import ImuConfig, LidarConfig
from navapp.files import open_imu, open_lidar
from navcore import Fix, WheelSpeed
from tests.drivers.formats.bags.writing import (
    GPS_S,
    NS,
    UNIX_NS,
    fix,
    imu,
    message,
    recorded_at,
    twist,
    write_bag,
)


@pytest.fixture
def bag(tmp_path):
    names = count()
    return lambda **topics: write_bag(
        tmp_path / f"{next(names)}.bag", {f"/{name}": made for name, made in topics.items()}
    )


def times_s(path, time_offset_s=0.0, **settings):
    return [
        sample.time_s for sample in BagImu(path, time_offset_s, settings=BagSettings(**settings))
    ]


def test_the_topic_is_the_only_one_of_its_type_or_the_named_one(bag):
    path = bag(raw=[imu(UNIX_NS)], data=[imu(UNIX_NS + NS)], fix=[fix(UNIX_NS)])
    assert times_s(path, topic="/raw") == times_s(path, topic="raw") == [GPS_S]
    with pytest.raises(InputError, match=r"2 topics of Imu: '/data' .*'/raw' .*Set imu.bag.topic"):
        BagImu(path)
    with pytest.raises(InputError, match="no Imu on '/fix', but on '/data'"):
        times_s(path, topic="/fix")
    with pytest.raises(InputError, match=r"has no Odometry, but '/data'.*wheels.file"):
        BagWheels(path)


def test_a_key_of_another_source_is_refused(bag):
    with pytest.raises(InputError, match=r"imu\.bag\.rtk_status: is for another source"):
        times_s(bag(imu=[imu(UNIX_NS)]), rtk_status=0)


def test_stamps_become_the_gps_time_that_a_table_would_give(bag):
    assert times_s(bag(imu=[imu(UNIX_NS + 123_456_789)])) == [1384035218.123456789]
    assert times_s(bag(imu=[imu(UNIX_NS)]), -0.25) == [GPS_S - 0.25]
    assert times_s(bag(imu=[imu(1_317_042_272 * NS)])) == [1_001_077_487.0]  # 15 leap seconds


def test_zero_stamps_need_the_times_of_recording(bag):
    path = bag(imu=[recorded_at(UNIX_NS + at * NS, imu(0)) for at in range(2)])
    with pytest.raises(InputError, match=r'0.000 s, is not Unix time.*imu.bag.stamps = "record"'):
        times_s(path)
    assert times_s(path, stamps="record") == [GPS_S, GPS_S + 1.0]


def test_a_sensors_own_clock_is_kept_with_the_offset_that_the_message_gives(bag):
    path = bag(imu=[recorded_at(UNIX_NS + at * NS, imu((50 + at) * NS)) for at in range(2)])
    with pytest.raises(InputError, match=r"imu\.time_offset_s") as refusal:
        times_s(path)
    offset_s = float(re.search(r"about (\S+)\.$", str(refusal.value))[1])
    assert times_s(path, offset_s, stamps="gps") == times_s(path, offset_s) == [GPS_S, GPS_S + 1.0]


def test_simulated_time_is_taken_as_it_is_when_asked(bag):
    path = bag(imu=[imu(5 * NS)])
    for stamps in ("utc", "record"):
        with pytest.raises(InputError, match=r'simulated time, set imu.bag.stamps = "gps"'):
            times_s(path, stamps=stamps)
    assert times_s(path, stamps="gps") == [5.0]


def test_stamps_out_of_order_are_dropped_as_a_tables_are(bag):
    stamps_ns = [0, *(UNIX_NS + s * NS for s in (0, 1, 1, 2, 3, 0, 4, 9000, 5, 6))]
    file = BagImu(bag(imu=list(map(imu, stamps_ns))))
    assert [sample.time_s - GPS_S for sample in file] == list(range(7))
    assert file.dropped == {"invalid": 2, "duplicate": 1, "backward": 1}


def test_an_imus_axes_and_units_apply(bag):
    path = bag(imu=[imu(UNIX_NS, (0.5, 0.25, 1.0), (90.0, 0.0, -180.0))])
    (sample,) = BagImu(path, 0.0, "RFU", Units(acc="g", gyro="deg/s"))
    assert sample.acc_flu_mps2 == pytest.approx((2.4516625, -4.903325, 9.80665))
    assert sample.gyro_flu_radps == pytest.approx((0.0, -math.pi / 2, -math.pi))


@pytest.mark.parametrize("field", ["linear_acceleration", "angular_velocity"])
def test_an_imu_that_lacks_a_part_is_refused(bag, field):
    path = bag(imu=[imu(UNIX_NS, **{f"{field}_covariance": [-1.0] + [0.0] * 8})])
    with pytest.raises(InputError, match=r"covariance of -1.*imu\.bag\.topic"):
        list(BagImu(path))


@pytest.mark.parametrize(
    ("status", "sigma_m", "known", "settings", "kind"),
    [
        (2, 0.014, 2, {}, Fix.FIXED),
        (2, 0.02 * 1.2, 1, {}, Fix.FIXED),  # nmea_navsat_driver's, with an HDOP of 1.2
        (2, 0.04, 3, {}, Fix.FLOAT),
        (2, 0.01, 0, {}, Fix.DGPS),
        (2, 0.0, 2, {}, Fix.DGPS),
        (2, math.nan, 2, {}, Fix.DGPS),
        (1, 0.01, 2, {}, Fix.DGPS),
        (0, 0.01, 2, {}, Fix.SINGLE),
        (0, 0.01, 2, {"rtk_status": 0}, Fix.FIXED),
        (0, 0.2, 2, {"rtk_status": 0}, Fix.SINGLE),
        (2, 0.04, 2, {"fixed_within_m": 0.05}, Fix.FIXED),
        (2, 0.001, 2, {"fixed_within_m": 0.0}, Fix.FLOAT),
        (2, 0.0, 0, {"fixed_within_m": math.inf}, Fix.FIXED),
    ],
)
def test_fixed_takes_both_the_status_and_a_small_sigma(bag, status, sigma_m, known, settings, kind):
    sigma = (sigma_m / 2, sigma_m, 0.5)
    path = bag(fix=[fix(UNIX_NS, status=status, sigma=sigma, known=known)])
    (read,) = file = BagGnss(path, settings=BagSettings(**settings))
    assert bool(file.notices) == (kind != Fix.FIXED)
    assert read.fix == kind
    assert read.sigma_enu_m == (pytest.approx(sigma) if known and sigma_m > 0.0 else None)


def test_messages_without_a_position_are_counted(bag):
    lacking = [{"status": -1}, {"status": -2}, {"place": (35.0, 139.0, math.nan)}]
    made = [fix(UNIX_NS + at * NS, **how) for at, how in enumerate([{}, *lacking, {}])]
    file = BagGnss(bag(fix=made))
    assert [read.time_s - GPS_S for read in file] == [0.0, 4.0]
    assert file.dropped == {"no_fix": 2, "invalid": 1}
    with pytest.raises(InputError, match="dropped: no_fix"):
        list(BagGnss(bag(fix=made[1:3])))


def test_a_fix_takes_the_velocity_of_its_own_epoch(bag):
    fixes = [fix(UNIX_NS + at * NS) for at in range(4)]
    speeds = [(0.005, 1.0), (1.1, 2.0), (2.0, math.nan), (3.0, 4.0)]
    velocities = [twist(UNIX_NS + round(s * NS), (east, 5.0, 6.0)) for s, east in speeds]
    path = bag(fix=fixes, vel=velocities, late=velocities[1:2])
    file = BagGnss(path, settings=BagSettings(velocity_topic="/vel"))
    assert [read.vel_enu_mps for read in file] == [(1.0, 5.0, 6.0), None, None, (4.0, 5.0, 6.0)]
    file = BagGnss(path, settings=BagSettings(velocity_topic="/late"))
    assert [read.vel_enu_mps for read in file] == [None] * 4
    assert "velocity_topic" in file.first_fault
    with pytest.raises(InputError, match=r"Set gnss\.bag\.velocity_topic"):
        BagGnss(path, settings=BagSettings(velocity_topic="/fix"))


@pytest.mark.parametrize(
    "kind",
    ["nav_msgs/Odometry", "geometry_msgs/TwistStamped", "geometry_msgs/TwistWithCovarianceStamped"],
)
def test_wheel_speed_is_the_signed_forward_velocity(bag, kind):
    path = bag(odom=[twist(UNIX_NS, (-36.0, 0.1, 0.0), kind)])
    file = BagWheels(path, units=Units(speed="km/h"), settings=BagSettings(topic="/odom"))
    assert list(file) == [WheelSpeed(GPS_S, -10.0)]


def test_a_twist_is_not_taken_for_the_wheels_unasked(bag):
    velocities = [twist(UNIX_NS, (3.0, 0.0, 0.0))]
    with pytest.raises(InputError, match=r"twist is read if wheels\.bag\.topic"):
        BagWheels(bag(vel=velocities))
    path = bag(vel=velocities, odom=[twist(UNIX_NS, (4.0, 0.0, 0.0), "nav_msgs/Odometry")])
    assert list(BagWheels(path)) == [WheelSpeed(GPS_S, 4.0)]


def test_a_republished_fix_is_read_once(bag):
    fixes = [fix(UNIX_NS + at * NS // 4, (35.0 + at // 4 * 1e-4, 139.0, 40.0)) for at in range(80)]
    assert [row.time_s - GPS_S for row in BagGnss(bag(fix=fixes))] == list(range(20))


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"place": (35.0, 139.0, math.nan)}, "its altitude is nan"),
        ({"sigma": (1.0, 1.0, 1e4)}, "position_covariance gives sigma_enu_m = 1, 1, 10000"),
        ({"status": -1}, "status.status is negative"),
    ],
)
def test_the_field_that_spoils_every_fix_is_named(bag, fields, cause):
    with pytest.raises(InputError, match=cause):
        list(BagGnss(bag(fix=[fix(UNIX_NS, **fields)])))


def test_a_velocity_topic_that_joins_few_fixes_is_warned_of(bag):
    path = bag(fix=[fix(UNIX_NS + at * NS) for at in range(9)], vel=[twist(UNIX_NS, (1.0, 0, 0))])
    list(file := BagGnss(path, settings=BagSettings(velocity_topic="/vel")))
    assert file.first_fault.startswith("only 1 of 9 fixes have a velocity")


def test_a_gzipped_bag_is_to_be_unpacked_and_the_keys_of_captures_do_not_apply(bag, tmp_path):
    path = bag(imu=[imu(UNIX_NS)])
    (packed := tmp_path / "x.bag.gz").write_bytes(gzip.compress(path.read_bytes()))
    with pytest.raises(InputError, match="Unpack it"):
        open_imu(ImuConfig(file=str(packed)))
    for key, value in {"time_base": "utc", "times": "t.txt", "metadata": "m.json"}.items():
        with pytest.raises(InputError, match=rf"lidar\.{key} does not apply"):
            open_lidar(LidarConfig(file=str(path), **{key: value}))


def test_a_velocity_in_the_maps_axes_is_no_wheel_speed(bag):
    with pytest.raises(InputError, match=r"sideways.*wheels\.bag\.topic"):
        list(BagWheels(bag(vel=[twist(UNIX_NS, (3.0, 8.0, 0.0), "nav_msgs/Odometry")])))


def test_the_rear_joints_give_each_wheels_speed(bag):
    arm = message("sensor_msgs/JointState", UNIX_NS, name=["arm"], velocity=[1.0])
    wheels = message("sensor_msgs/JointState", UNIX_NS, name=["rr", "fl", "rl"], velocity=[8, 1, 6])
    path = bag(joint_states=[arm, wheels])
    joints = BagSettings(rear_joints=("rl", "rr"), wheel_radius_m=0.25)
    file = BagWheels(path, settings=joints)
    assert (list(file), file.dropped) == ([WheelSpeed(GPS_S, None, 1.5, 2.0)], {})
    with pytest.raises(InputError, match="rear_joints"):
        BagWheels(path)
    with pytest.raises(InputError, match=r"wheels\.units does not apply"):
        BagWheels(path, 0.0, Units(speed="km/h"), joints)
    with pytest.raises(ValueError, match="go together"):
        BagSettings(rear_joints=("rl", "rr"))
