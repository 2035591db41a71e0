import dataclasses
import itertools
import math
import random
import struct
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.ouster.assembler import ScanAssembler
from drivers.ouster.metadata import parse_metadata
from tests.drivers.ouster.rig import (
    PER_FRAME,
    PROFILES,
    Capture,
    assemble,
    emulator,
    patched,
    stream,
)

METADATA, PACKETS = stream(4)
SIZE, COLUMN_BYTES = len(PACKETS[0]), 12 + 16 * 12


def whole_turns(scans):
    """Which of the emulator's turns the complete scans hold, judged by their ranges."""
    turns = [np.unique(scan.range_mm[0]).item() for scan in scans if scan.is_complete]
    return [range_mm // 8000 - 1 for range_mm in turns]


def with_frame_id(packet, frame_id):
    return patched(packet, 2, "<H", frame_id % 65536)


def with_clock_step(packet, step_ns):
    for at in range(32, SIZE - 32, COLUMN_BYTES):
        packet = patched(packet, at, "<Q", struct.unpack_from("<Q", packet, at)[0] + step_ns)
    return packet


@pytest.mark.parametrize("profile", PROFILES)
def test_a_scan_comes_with_its_last_packet(profile):
    metadata, packets = stream(2, profile=profile, has_crc=True)
    assembler = ScanAssembler(metadata)
    assert assembler.latest_stamp_s is None
    assert [at for at, packet in enumerate(packets) if assembler.feed(packet)] == [31, 63]
    assert assembler.latest_stamp_s == pytest.approx(20.2 - 0.1 / 512, abs=1e-8)
    assert (assembler.counts, assembler.discarded_bytes) == ({"OUSTER-LIDAR": 64}, 0)


@given(st.sets(st.integers(0, len(PACKETS) - 1), max_size=20))
def test_lost_columns_are_counted_for_each_frame(lost):
    kept = [packet for at, packet in enumerate(PACKETS) if at not in lost]
    assembler, scans, notices = assemble(METADATA, kept)
    expected = [(frame, 16 * sum(at // PER_FRAME == frame for at in lost)) for frame in range(4)]
    assert sorted((scan.frame_id, scan.lost_columns) for scan in scans) == expected
    assert all(scan.lost_columns == (~scan.is_valid).sum() for scan in scans)
    assert (assembler.lost_columns, notices) == (16 * len(lost), [])


def test_an_incomplete_scan_comes_before_the_next_without_a_flush():
    assembler = ScanAssembler(METADATA)
    scans = [scan for packet in PACKETS[1:64] for scan in assembler.feed(packet)]
    assert [(scan.frame_id, scan.is_complete) for scan in scans] == [(0, False), (1, True)]


@given(seed=st.integers(), first_id=st.sampled_from([0, 65534]))
def test_reordered_and_repeated_packets_cost_nothing_even_as_ids_wrap(seed, first_id):
    rng = random.Random(seed)
    packets = [with_frame_id(p, first_id + at // PER_FRAME) for at, p in enumerate(PACKETS)]
    arrivals = [(at + rng.uniform(0, 16), packet) for at, packet in enumerate(packets)]
    arrivals += [(at + rng.uniform(0, 99), packets[at]) for at in rng.sample(range(128), 30)]
    assembler, scans, notices = assemble(METADATA, [packet for _, packet in sorted(arrivals)])
    assert (whole_turns(scans), len(scans), notices) == ([0, 1, 2, 3], 4, [])
    assert assembler.dropped == {"repeated or late": 30}


@pytest.mark.parametrize("frame_id", [0, 2, 3, 30000, 65535])
def test_a_damaged_frame_id_costs_only_its_own_frame(frame_id):
    for at in range(PER_FRAME, 2 * PER_FRAME):
        packets = [*PACKETS[:at], with_frame_id(PACKETS[at], frame_id), *PACKETS[at + 1 :]]
        assembler, scans, _ = assemble(METADATA, packets)
        assert whole_turns(scans) == [0, 2, 3]
        assert (assembler.lost_columns, assembler.dropped) == (16, {"stray": 1})


def test_a_frame_id_does_not_join_packets_of_different_turns():
    """Two packets take the next frame's id, and are the very ones that it would end with."""
    strays = [with_frame_id(packet, 2) for packet in PACKETS[62:64]]
    scans = assemble(METADATA, [*PACKETS[:62], *strays, *PACKETS[64:]])[1]
    assert whole_turns(scans) == [0, 2, 3]


@given(st.integers(0, 95), st.integers(0, SIZE - 1), st.binary(min_size=1, max_size=40))
def test_every_other_frame_survives_damage_to_a_packet(at, offset, junk):
    for place in offset, offset % 44:  # the second hits the headers
        damaged = (PACKETS[at][:place] + junk + PACKETS[at][place + len(junk) :])[:SIZE]
        scans = assemble(METADATA, [*PACKETS[:at], damaged, *PACKETS[at + 1 :]])[1]
        others = [scan for scan in scans if scan.frame_id != at // PER_FRAME]
        assert whole_turns(others) == [turn for turn in range(4) if turn != at // PER_FRAME]


@pytest.mark.parametrize("at", [0, 5])
def test_the_crc_of_a_real_sensor_catches_a_flipped_bit(real_data, at):
    capture = Capture(real_data, "crc_test")
    packets = [packet for packet in capture.packets if len(packet) > 48]
    packets[at] = patched(packets[at], 100, "B", packets[at][100] ^ 1)
    assembler, scans, notices = assemble(capture.metadata, packets)
    assert (assembler.counts["OUSTER-LIDAR"], assembler.discarded_bytes) == (33, 8448)
    assert scans[0].lost_columns == 16
    assert ["CRC" in notice for notice in notices] == [True]


def test_a_sensor_that_has_a_crc_cannot_stop_sending_it():
    metadata, packets = stream(1, has_crc=True)
    packets[3] = packets[3][:-100] + bytes(100)
    assert assemble(metadata, packets)[0].dropped == {"bad CRC": 1}


def test_old_firmware_may_fill_its_footer_with_anything():
    scans = assemble(METADATA, [packet[:-8] + b"reserved" for packet in PACKETS])[1]
    assert whole_turns(scans) == [0, 1, 2, 3]


def test_wrong_sizes_are_reported_once_and_cost_no_scan():
    packets = [item for packet in PACKETS for item in (packet[:1206], packet, b"")]
    assembler, scans, (notice,) = assemble(METADATA, packets)
    assert f"1206 bytes where os1.json expects {SIZE}" in notice
    assert (whole_turns(scans), assembler.discarded_bytes) == ([0, 1, 2, 3], 1206 * len(PACKETS))


def test_another_sensors_profile_of_the_same_size_gives_no_scan(real_data):
    dual = Capture(real_data, "OS-0-32-U1_v2.2.0_1024x10")
    low_rate = Capture(real_data, "OS-0-128-U1_v2.3.0_1024x10")
    _, scans, (notice,) = assemble(low_rate.metadata, dual.packets)
    assert scans == []
    assert "serial number 992137000142" in notice


MODES = ["512x10", "512x20", "1024x10", "1024x20", "2048x10", "4096x5"]


@pytest.mark.parametrize("profile", PROFILES[:2])
@pytest.mark.parametrize(("described", "sent"), list(itertools.product(MODES, repeat=2)))
def test_only_metadata_of_the_sensors_own_mode_gives_scans(profile, described, sent):
    metadata = stream(0, profile=profile, mode=described, ranges=None)[0]
    packets = stream(4, profile=profile, mode=sent, ranges=None)[1]
    _, scans, notices = assemble(metadata, packets)
    if described == sent:
        assert [scan.frame_id for scan in scans] == list(range(round(0.4 / metadata.frame_s)))
        assert notices == []
    else:
        assert scans == []
        assert any("lidar_mode of os1.json" in notice for notice in notices)


def test_half_a_turn_does_not_pass_for_a_whole_one_at_twice_the_rate():
    metadata, own = stream(1, mode="512x20")
    assert len(assemble(metadata, own[:PER_FRAME])[1]) == 1
    assert assemble(metadata, stream(1, mode="1024x10", ranges=None)[1])[1] == []


def test_scans_stop_while_the_sensor_is_in_another_mode():
    other = stream(2, mode="1024x10", ranges=None)[1]
    other = [patched(packet, 4, "B", 0) for packet in other]  # it has restarted
    scans = assemble(METADATA, PACKETS[:64] + other + PACKETS[64:])[1]
    assert (whole_turns(scans), len(scans)) == ([0, 1, 2, 3], 4)


def test_another_sensor_on_the_port_is_kept_out():
    others = [patched(packet, 7, "B", 99) for packet in PACKETS[PER_FRAME:]]
    _, scans, (notice,) = assemble(METADATA, others + PACKETS[:PER_FRAME])
    assert whole_turns(scans) == [0]
    assert "serial number" in notice


def test_a_restart_is_reported_once_and_scans_go_on():
    sensor = emulator(4)
    metadata, packets = parse_metadata(sensor.metadata_json, "os1.json"), sensor.send(0.15)
    sensor.power_cycle()
    packets += sensor.send(0.2) + sensor.send(math.inf)
    _, scans, (notice,) = assemble(metadata, packets)
    assert [(scan.frame_id, scan.lost_columns) for scan in scans] == [
        (0, 0),
        (1, 256),
        (0, 0),
        (1, 0),
    ]
    assert "restarted" in notice


def test_a_damaged_init_id_is_no_restart():
    assert assemble(METADATA, [patched(PACKETS[0], 4, "B", 0), *PACKETS[1:]])[2] == []


@pytest.mark.parametrize("step_ns", [-(10**10), -(10**6), 10**7, 37 * 10**9])
@pytest.mark.parametrize("at", [34, 48, 63])
def test_a_scan_in_which_the_clock_steps_is_dropped_and_counted(step_ns, at):
    packets = PACKETS[:at] + [with_clock_step(packet, step_ns) for packet in PACKETS[at:]]
    assembler, scans, (notice,) = assemble(METADATA, packets)
    assert (whole_turns(scans), len(scans)) == ([0, 2, 3], 3)
    assert assembler.dropped == {"time step": 1}
    assert "clock stepped within frame 1" in notice


def test_a_wrapping_window_needs_both_its_ends():
    metadata = dataclasses.replace(METADATA, column_window=(470, 40))
    sent = [packet for at, packet in enumerate(PACKETS) if not 3 <= at % PER_FRAME < 29]
    del sent[9]  # columns 464 to 479 of the second turn
    assert [scan.lost_columns for scan in assemble(metadata, sent)[1]] == [0, 10, 0, 0]


@given(st.sampled_from(PROFILES), st.lists(st.binary(min_size=1, max_size=64), max_size=8))
def test_arbitrary_bytes_raise_nothing_and_give_no_complete_scan(profile, seeds):
    metadata = stream(0, profile=profile)[0]
    size = metadata.layout.packet_bytes
    scans = assemble(metadata, seeds + [(seed * size)[:size] for seed in seeds])[1]
    assert not any(scan.is_complete for scan in scans)


def test_memory_is_bounded_when_no_frame_ever_completes():
    assembler = ScanAssembler(METADATA)
    tracemalloc.start()
    for at in range(3000):
        assembler.feed(with_frame_id(PACKETS[at % 2], at // 2))
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 600_000  # a frame takes 80 kB
