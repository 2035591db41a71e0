import gzip
import io
import json
import os
import random
import struct
import threading
import zlib
from collections import Counter

import pytest
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from drivers.can.frames import ERROR, pack
from drivers.formats.recording import LIDAR_METADATA, Entry, RecordingWriter
from drivers.inputs import Data
from tests.drivers.formats.pcap.captures import classic, fragmented, ipv4, pcapng, udp
from tests.drivers.gnss.wire import at, gga, pvt, rmc, rtcm_frame
from tests.drivers.ouster.rig import Capture, emulator
from tests.drivers.stim300.wire import normal

NMEA = b"".join(rmc(at(n)) + gga(at(n)) for n in range(100))
CANDUMP = b"".join(b"(%d.500000) can0 0AA#25B5\n" % n for n in range(100))
STREAMS = {
    "gnss": (
        b"".join(pvt(at(n)) + gga(at(n)) + rtcm_frame(1077) for n in range(100)),
        {"UBX-NAV-PVT": 100, "NMEA-GGA": 100, "RTCM-1077": 100},
    ),
    "stim300": (b"".join(map(normal, range(100))), {"STIM300-0x91": 100}),
    "candump": (CANDUMP, {"CAN-0x0AA": 100}),
}
TEXT_LOGS = {"nmea": (NMEA, {"NMEA-RMC": 100, "NMEA-GGA": 100}), "candump": STREAMS["candump"]}
NOISE = random.Random(0).randbytes(200_000) + b"\n"
SENSOR = emulator(2)
PACKETS = SENSOR.send(1.0)


@pytest.fixture
def inspect(command, tmp_path):
    def run(data, metadata=None):
        (tmp_path / "capture").write_bytes(data)
        (tmp_path / "os1.json").write_text(metadata or "")
        options = ["--metadata", tmp_path / "os1.json"] if metadata else []
        return command("inspect", tmp_path / "capture", *options, "--json").json

    return run


@pytest.mark.parametrize("kind", STREAMS)
@pytest.mark.parametrize("prefix", [b"", NOISE[-50:], NOISE], ids=len)
def test_each_kind_is_found_behind_any_garbage(inspect, kind, prefix):
    data, messages = STREAMS[kind]
    found = inspect(prefix + data)
    assert (found["kind"], found["messages"], found["notices"]) == (kind, messages, [])
    # A log's blank lines are not counted as damage.
    assert found["discarded_bytes"] == pytest.approx(len(prefix), abs=9 * (kind == "candump"))


@pytest.mark.parametrize("kind", STREAMS)
def test_a_cut_costs_the_message_at_each_end(inspect, kind):
    data, messages = STREAMS[kind]
    assert sum(inspect(data[3:-2])["messages"].values()) == sum(messages.values()) - 2


@pytest.mark.parametrize("log", TEXT_LOGS)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_a_text_log_counts_alike_however_it_is_saved(inspect, log, line_end, encoding):
    data, messages = TEXT_LOGS[log]
    text = line_end.join(data.decode().splitlines())  # the last line is left open
    assert inspect(text.encode(encoding))["messages"] == messages


def test_binary_data_that_begins_like_wide_text_is_left_alone(inspect):
    data, messages = STREAMS["stim300"]
    assert inspect(b"\xff\xfe" + NOISE[:62] + data)["messages"] == messages


def test_gzip_is_read_as_far_as_it_goes_and_a_fault_is_told(inspect):
    packed = gzip.compress(NMEA)
    assert inspect(packed) == inspect(NMEA)
    cut = inspect(packed[:-300])
    assert cut["messages"].keys() == {"NMEA-RMC", "NMEA-GGA"}
    assert cut["messages"] == inspect(zlib.decompressobj(31).decompress(packed[:-300]))["messages"]
    assert ["cut short" in notice for notice in cut["notices"]] == [True]
    assert "damaged" in inspect(packed[:-8] + bytes(8))["notices"][0]


def test_a_pipe_loses_nothing(command, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    writer = threading.Thread(target=pipe.write_bytes, args=[100 * NMEA], daemon=True)
    writer.start()
    assert command("inspect", pipe, "--json").json["messages"]["NMEA-GGA"] == 10_000
    writer.join()


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"", "empty"),
        (NOISE, "baud rate"),
        (b"  can0  0AA   [2]  25 B5\n" * 9, "candump -l"),
        (b" (2024-03-05 12:00:00.5)  can0  0AA   [2]  25 B5\n" * 9, "candump -l"),
    ],
    ids=["empty", "noise", "no stamps", "dates"],
)
def test_a_file_with_no_messages_says_why(inspect, data, words):
    found = inspect(data)
    assert (found["kind"], found["messages"]) == ("unknown", {})
    assert found["discarded_bytes"] == len(data)
    assert words in found["notices"][0]


def test_what_is_no_file_is_refused(command, tmp_path):
    assert "Is a directory" in command("inspect", tmp_path).refusal
    assert "no such file" in command("inspect", tmp_path / "absent").refusal
    assert "is a device" in command("inspect", os.devnull).refusal


def test_metadata_that_is_unusable_or_unused_is_told(command, inspect, tmp_path):
    assert "--metadata" in inspect(NMEA, SENSOR.metadata_json)["notices"][0]
    (pcap := tmp_path / "a.pcap").write_bytes(classic([])[0])
    assert "is binary data" in command("inspect", pcap, "--metadata", pcap).refusal


@pytest.mark.parametrize("container", [classic, pcapng])
@pytest.mark.parametrize(
    "damage",
    [lambda d: d, lambda d: d[10:], lambda d: bytes(24) + d[24:], lambda d: NOISE + d],
    ids=["intact", "cut", "zeroed", "behind garbage"],
)
def test_a_pcap_is_read_without_its_header(inspect, container, damage):
    found = inspect(damage(b"".join(container(fragmented(PACKETS)))), SENSOR.metadata_json)
    assert (found["kind"], found["messages"]) == ("ouster", {"OUSTER-LIDAR": 64})
    assert [frame["range_sum_mm"] for frame in found["frames"]] == [8192 * 8000, 8192 * 16000]


@pytest.mark.parametrize("link", [0, 77, 101, 113])
def test_a_pcap_with_a_damaged_link_type_is_read(inspect, link):
    assert inspect(b"".join(classic(fragmented(PACKETS), link)))["messages"] == {"OUSTER-LIDAR": 64}


def test_a_linux_cooked_pcap_is_read_without_its_header(inspect):
    frames = [bytes(14) + b"\x08\x00" + ipv4(udp(packet)) for packet in PACKETS]
    assert inspect(b"".join(classic(frames, 113)[1:]))["messages"] == {"OUSTER-LIDAR": 64}


def test_a_damaged_pixel_without_a_crc_shows_in_the_udp_checksum(inspect, real_data):
    capture = Capture(real_data, "OS-1-32-G_v2.1.1_1024x10")
    data = bytearray(capture.data)
    data[200] ^= 1
    assert inspect(capture.data, capture.text)["notices"] == []
    assert "1 of the packets fail their UDP checksum" in inspect(data, capture.text)["notices"][0]


def test_checksums_that_the_sender_never_filled_in_are_no_damage(inspect):
    frames = [ipv4(udp(packet)[:6] + struct.pack(">H", 7) + packet) for packet in PACKETS]
    assert inspect(b"".join(classic(frames, 101)), SENSOR.metadata_json)["notices"] == []


def test_a_recording_counts_each_device_even_if_it_was_not_closed(inspect):
    file = io.BytesIO()
    writer = RecordingWriter(file, io.BytesIO(), {LIDAR_METADATA: SENSOR.metadata_json})
    parts = {
        "imu": [normal(0)],
        "gnss": [b"\xb5\x62\x02\x15\x00\x10" + gga(at(0))],  # behind a header that never ends
        "wheels": [pack(0xAA, b"1") + pack(ERROR | 4)],
        "lidar": PACKETS[:1],
    }
    for number, (source, chunks) in enumerate(parts.items()):
        writer.write(Entry(number, 0, Data(source=source, host_s=number / 2, parts=chunks)))
    writer.flush()
    found = inspect(file.getvalue())
    keys = "STIM300-0x91", "NMEA-GGA", "CAN-0x0AA", "CAN-ERROR", "OUSTER-LIDAR"
    assert (found["kind"], found["messages"]) == ("recording", dict.fromkeys(keys, 1))
    assert (found["discarded_bytes"], found["duration_s"]) == (6, 1.5)
    assert "was not closed" in found["notices"][0]


def test_a_person_gets_a_table(command, tmp_path):
    (tmp_path / "log").write_bytes(NMEA)
    words = command("inspect", tmp_path / "log").out.split()
    assert words[:6] == ["Kind:", "gnss", "NMEA-GGA", "100", "NMEA-RMC", "100"]


def test_real_receiver_logs_give_the_counts_of_an_independent_framer(command, real_data):
    counted = {
        counts.parent / name: expected
        for counts in real_data.glob("gnss/*/counts.json")
        for name, expected in json.loads(counts.read_text()).items()
    }
    assert len(counted) >= 27
    for path, expected in counted.items():
        found, totals = command("inspect", path, "--json").json, Counter()
        for name, count in found["messages"].items():
            totals[{"UBX": "ubx", "NME": "nmea", "RTC": "rtcm3"}[name[:3]]] += count
        assert totals == Counter(expected["totals"]), path
        assert found["discarded_bytes"] == expected["bytes_outside_frames"], path


@pytest.mark.parametrize(
    ("name", "count", "discarded"), [("startup-2000hz", 8392, 28), ("moving-125hz", 525, 679)]
)
def test_real_imu_captures_give_their_figures(command, real_data, name, count, discarded):
    found = command("inspect", real_data / "stim300" / f"{name}.bin", "--json").json
    assert (found["messages"], found["discarded_bytes"]) == ({"STIM300-0x93": count}, discarded)


def test_a_table_a_solution_and_other_text_are_no_captures_at_a_wrong_rate(inspect):
    table = inspect("Drive 7\n\nid;Zeit;x\nA;1,5;2\nB;2,5;-3\n".encode("utf-16"))
    assert (table["kind"], table["messages"]) == ("table", {"rows": 2})
    assert "'id;Zeit;x'" in table["notices"][0]
    assert inspect(b"[imu]\nlever_arm_m = [1, 2, 3]\n")["kind"] == "text"


def test_real_solutions_and_rinex_are_told(command, real_data):
    found = command("inspect", real_data / "drives/tokyo-1105/original/rover.pos", "--json").json
    assert (found["kind"], found["messages"]) == ("pos", {"POS-fixed": 7233, "POS-float": 1618})
    rinex = real_data / "gnss/rtk-static-gps-geonet/07590920.05o"
    assert command("inspect", rinex, "--json").json["kind"] == "rinex"


def test_a_ros_2_bag_is_not_taken_for_a_recording(command, tmp_path):
    store, kind = get_typestore(Stores.LATEST), "std_msgs/msg/Bool"
    with Writer(bag := tmp_path / "bag", version=9, storage_plugin=StoragePlugin.MCAP) as writer:
        connection = writer.add_connection("/brake", kind, typestore=store)
        for time_ns in range(3):
            writer.write(connection, time_ns, store.serialize_cdr(store.types[kind](True), kind))
    for path in (bag, bag / "bag.mcap"):
        found = command("inspect", path, "--json").json
        assert (found["kind"], found["messages"]) == ("bag", {"/brake": 3})
        assert f"/brake {found['types']['/brake']}" in command("inspect", path).out
        assert "is a ROS bag" in command("replay", path, "--out", tmp_path / "out").refusal
