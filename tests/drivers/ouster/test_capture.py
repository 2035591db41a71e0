from collections import Counter

import pytest
from ouster.sdk._bindings import pcap

from drivers.ouster.capture import CaptureFile, FrameSummary, survey
from tests.drivers.formats.pcap.captures import classic, fragmented, pcapng
from tests.drivers.ouster.rig import CAPTURES, Capture, stream


def expected_messages(capture):
    counts = capture.expected["lidar_packets"], capture.expected["imu_packets"]
    return {key: n for key, n in zip(["OUSTER-LIDAR", "OUSTER-IMU"], counts, strict=True) if n}


@pytest.mark.parametrize("name", CAPTURES)
def test_real_captures_give_their_figures_whole_or_in_fragments(real_data, name):
    capture = Capture(real_data, name)
    frame = capture.expected["first_complete_frame"]
    summary = FrameSummary(frame["frame_id"], frame["returns"], frame["range_sum_mm"])
    for chunks in [capture.data], pcapng(fragmented(capture.packets)):
        found = survey(chunks, capture.metadata)
        assert (found.messages, found.frames) == (expected_messages(capture), [summary])
        assert (found.discarded_bytes, found.dropped, found.notices) == (0, {}, [])
    files = (capture.folder / file for file in (f"{name}.pcap", capture.expected["metadata"]))
    scans = CaptureFile(*files, "--metadata").read(Counter())
    assert [
        {"frame_id": scan.frame_id, "valid_columns": scan.is_valid.sum()} for scan in scans
    ] == capture.expected["frames"]


@pytest.mark.parametrize("name", CAPTURES)
def test_without_metadata_packets_are_still_counted(real_data, name):
    capture = Capture(real_data, name)
    found = survey([capture.data], None)
    assert (found.messages, found.frames) == (expected_messages(capture), [])
    assert "--metadata" in found.notices[0]


@pytest.mark.parametrize("container", [classic, pcapng])
def test_libpcap_reads_the_files_that_these_tests_build(container, tmp_path):
    packets = stream(1)[1]
    parts = container(fragmented(packets))
    if container is pcapng:  # it wants one kind of link in a file
        parts[0] = parts[0].replace(b"\x93\0\0\0", b"\1\0\0\0")
    (tmp_path / "built.pcap").write_bytes(b"".join(parts))
    handle = pcap.replay_initialize(str(tmp_path / "built.pcap"))
    info, buffer, payloads = pcap.PacketInfo(), bytearray(65536), []
    while pcap.next_packet_info(handle, info):
        payloads.append(bytes(buffer[: pcap.read_packet(handle, buffer)]))
    pcap.replay_uninitialize(handle)
    assert payloads == packets


def test_a_missing_fragment_costs_one_packet_and_is_explained():
    metadata, packets = stream(3)
    frames = fragmented(packets)
    del frames[len(frames) // 2]
    found = survey(classic(frames), metadata)
    assert [frame.frame_id for frame in found.frames] == [0, 2]
    assert (found.messages["OUSTER-LIDAR"], found.incomplete_frames) == (95, 1)
    assert found.lost_columns == 16
    assert "fragments are missing from 1 " in found.notices[0]


def test_a_cut_real_capture_gives_what_it_has(real_data):
    capture = Capture(real_data, "crc_test")
    found = survey([capture.data[:-1000]], capture.metadata)
    assert (found.messages["OUSTER-LIDAR"], len(found.frames)) == (33, 1)
    assert found.discarded_bytes > 7000
    assert "cut short" in found.notices[0]


def test_time_servers_and_a_sensor_on_another_port_are_kept_out():
    metadata, ours = stream(1, profile="LEGACY")
    theirs = stream(1, profile="LEGACY", ranges=None)[1]
    mixed = [item for pair in zip(ours, theirs, strict=True) for item in (*pair, bytes(48))]
    mixed[3:5] = mixed[4], mixed[3]
    ports = [7502, 7600, 123, 7600, 7502, 123] + [7502, 7600, 123] * 30
    found = survey(classic(fragmented(mixed, ports)), metadata)
    assert found.messages == {"OUSTER-LIDAR": 32}
    assert found.frames == [FrameSummary(0, 512 * 16, 512 * 16 * 8000)]
    assert found.discarded_bytes == 32 * (len(ours[0]) + 48)
