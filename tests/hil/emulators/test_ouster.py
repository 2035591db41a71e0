import math

import numpy as np
import pytest
from ouster.sdk import core

from drivers.ouster.metadata import parse_metadata
from hil.emulators.ouster import OusterEmulator
from hil.os1 import Beams, Returns
from tests.drivers.ouster.rig import PROFILES, assemble, assert_same_as_sdk, sdk_packet

START_S = 1_400_000_000.25


def scans_of(sensor):
    return assemble(parse_metadata(sensor.metadata_json, "os1.json"), sensor.send(math.inf))[1]


@pytest.mark.parametrize("profile", PROFILES)
def test_the_sdk_accepts_its_packets_and_sees_the_yard(profile):
    sensor = OusterEmulator(START_S, START_S + 0.1, profile=profile, udp_port_lidar=7777)
    info, packets = core.SensorInfo(sensor.metadata_json), sensor.send(math.inf)
    layout = core.PacketFormat(info)
    assert (len(packets), info.config.udp_port_lidar) == (64, 7777)
    for packet in map(sdk_packet, packets):
        assert packet.validate(info, layout) == core.PacketValidationFailure.NONE
        assert profile == "LEGACY" or layout.crc(packet.buf) == layout.calculate_crc(packet.buf)
    (scan,) = assemble(parse_metadata(sensor.metadata_json, "os1.json"), packets)[1]
    assert_same_as_sdk(scan, sensor.metadata_json, packets)
    xyz_m = scan.on_gps_time(0.0).xyz_m
    # The scene is measured from the lidar's centre, 36 mm above the sensor frame's origin.
    assert xyz_m.min(axis=0) == pytest.approx([-40.0, -8.0, -1.8 + 0.036], abs=0.02)


@pytest.mark.parametrize("profile", PROFILES)
def test_a_ray_caster_gets_each_turn_and_its_returns_lie_along_the_beams(profile):
    asked_s, beams, range_mm = [], Beams(32, 512), np.full((512, 32), 50_000, np.uint32)
    range_mm[0, :3] = 0
    shades = np.random.default_rng(0).integers(256, size=(512, 32), dtype=np.uint8)

    def returns(start_s):
        asked_s.append(start_s - START_S)
        return Returns(range_mm, shades)

    options = {"beams": 32, "mode": "512x20", "profile": profile, "ranges": returns}
    points = scans_of(OusterEmulator(START_S, START_S + 0.1, **options))[1].on_gps_time(0.0)
    assert asked_s == pytest.approx([0.0, 0.05], abs=1e-6)
    expected_m = beams.origins_m[:, None] + (50 - 0.015806) * beams.directions
    assert np.abs(points.xyz_m - expected_m.reshape(-1, 3)[3:]).max() < 1e-4
    assert points.intensity.tolist() == shades.ravel()[3:].tolist()


def test_a_range_in_metres_that_is_not_one_is_no_return():
    ranges_m = np.full((1024, 16), 50.0)
    ranges_m[0, :4] = math.nan, math.inf, -1.0, 201.0
    (scan,) = scans_of(OusterEmulator(START_S, START_S + 0.1, beams=16, ranges=lambda _: ranges_m))
    assert scan.range_mm[0, 0, :5].tolist() == [0, 0, 0, 0, 50_000]


def test_each_packet_leaves_when_its_drifting_clock_says():
    sensor = OusterEmulator(START_S, START_S + 1.0, beams=16, drift_ppm=200.0)
    layout = parse_metadata(sensor.metadata_json, "os1.json").layout
    assert sensor.send(START_S) == []
    sent = 0
    while (time_s := sensor.next_s) < math.inf:
        (packet,) = sensor.send(time_s)
        uptime_s = layout.header(packet)[-1] / 1e9
        assert uptime_s - 20.0 == pytest.approx((time_s - START_S) * 1.0002, abs=1e-6)
        sent += 1
    assert sent == 640


@pytest.mark.parametrize(("time_base", "ahead_of_utc_s"), [("utc", 0), ("gps", 18), ("tai", 37)])
def test_a_synchronised_clock_counts_from_1970(time_base, ahead_of_utc_s):
    (scan,) = scans_of(OusterEmulator(START_S, START_S + 0.1, beams=16, time_base=time_base))
    utc_ns = 1_715_964_782_250_000_000
    assert scan.stamps_ns[0] == utc_ns + ahead_of_utc_s * 10**9


def test_a_power_cycle_restarts_the_clock_and_the_frames_under_a_new_init_id():
    sensor = OusterEmulator(START_S, START_S + 9.0, beams=16)
    layout = parse_metadata(sensor.metadata_json, "os1.json").layout
    serial_number, init_id, *rest = layout.header(sensor.send(START_S + 0.25)[0])
    sensor.power_cycle()
    assert sensor.send(START_S + 5.0) == []
    (packet,) = sensor.send(START_S + 5.002)
    assert layout.header(packet) == (serial_number, init_id + 1, *rest)
