import tracemalloc
from collections import Counter

import can
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.can.candump import (
    MOST_KEYS,
    CandumpDecoder,
    LoggedFrame,
    looks_like_candump,
    read_speeds,
)
from drivers.can.decoder import WheelDecoder
from drivers.can.frames import ERROR, EXTENDED, REMOTE
from drivers.can.settings import CanSettings
from drivers.formats.text import read_text
from navcore.measurements import Direction

LINE, FRAME = b"(12.500000) can0 0AA#25B5\n", LoggedFrame(12.5, "can0", 0xAA, b"\x25\xb5")
UNIX_AHEAD_OF_GPS_S = 315_964_782

noise = st.binary(max_size=600) | st.text("(1.0) can#R[2]A'\r\n", max_size=600).map(str.encode)
cut_lines = st.integers(0, len(LINE)).map(lambda size: LINE[:size])


def decode(stream, size=1 << 16):
    log = CandumpDecoder()
    frames = [f for at in range(0, len(stream), size) for f in log.feed(stream[at : at + size])]
    return frames + log.flush(), log.counts, log.discarded_bytes


@pytest.mark.parametrize(
    ("text", "can_id", "data", "key"),
    [
        ("can0 0AA#25B5", 0xAA, "25B5", "CAN-0x0AA"),
        ("can0 0aa#25b5 R", 0xAA, "25B5", "CAN-0x0AA"),
        ("can0 0AA# T", 0xAA, "", "CAN-0x0AA"),
        ("can0 0AA#1122334455667788_C", 0xAA, "1122334455667788", "CAN-0x0AA"),
        ("can0 000000AA#25", EXTENDED | 0xAA, "25", "CAN-0x000000AA"),
        ("can0 0AA##1" + "5A" * 64, 0xAA, "5A" * 64, "CAN-0x0AA"),
        ("can0 0AA#R", REMOTE | 0xAA, "", "CAN-0x0AA"),
        ("can0 0AA#R8 R", REMOTE | 0xAA, "", "CAN-0x0AA"),
        ("can0 20000004#0004", ERROR | 4, "0004", "CAN-ERROR"),
        (" can0  0AA   [2]  25 B5", 0xAA, "25B5", "CAN-0x0AA"),
        (" can0  0AA   [0] ", 0xAA, "", "CAN-0x0AA"),
        (" can0  RX - -  0AA   [2]  28 29     '()'", 0xAA, "2829", "CAN-0x0AA"),
        (" can0  18FEBF0B  [64] " + " 5A" * 64, EXTENDED | 0x18FEBF0B, "5A" * 64, "CAN-0x18FEBF0B"),
        (" can0       0AA   [8]  remote request", REMOTE | 0xAA, "", "CAN-0x0AA"),
        (" can0  20000004   [2]  00 04   ERRORFRAME", ERROR | 4, "0004", "CAN-ERROR"),
    ],
)
def test_each_form_of_line_is_read_with_any_line_end(text, can_id, data, key):
    line = f"(12.500000) {text}".encode()
    frame = LoggedFrame(12.5, "can0", can_id, bytes.fromhex(data))
    assert decode(line + b"\n\n " + line + b"\r\n" + line) == ([frame] * 3, {key: 3}, 0)


@pytest.mark.parametrize(
    "text", ["0AA#25B", "0AA#25G5", "8AA#25", "0A#25", "0AA#" + "00" * 9, "0AA  [3]  25 B5"]
)
def test_a_bad_line_is_discarded_whole(text):
    bad = f"(12.500000) can0 {text}\n".encode()
    assert decode(LINE + bad + LINE) == ([FRAME] * 2, {"CAN-0x0AA": 2}, len(bad))


@given(st.lists(noise | cut_lines), st.integers(1, 500))
def test_any_chunking_gives_the_same_frames_and_counts(pieces, size):
    assert decode(b"".join(pieces), size) == decode(b"".join(pieces))


@given(noise | cut_lines)
def test_the_line_right_after_damage_is_recovered(damage):
    assert decode(damage + LINE)[0][-1] == FRAME


@given(st.binary(min_size=1, max_size=50))
def test_an_endless_line_takes_no_more_memory(pattern):
    log, chunk = CandumpDecoder(), (pattern.replace(b"\n", b"(") * 4096)[:4096]
    tracemalloc.start()
    for _ in range(100):
        log.feed(chunk)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100_000
    assert (log.flush(), log.discarded_bytes) == ([], 409_600)


def test_endless_identifiers_take_no_more_memory():
    _, counts, _ = decode(b"".join(b"(1.0) can0 %08X#\n" % n for n in range(MOST_KEYS + 50)))
    assert (len(counts), counts["CAN-OTHER"]) == (MOST_KEYS + 1, 50)


def test_a_log_is_told_from_other_files():
    assert looks_like_candump(b"\xef\xbb\xbf" + LINE * 3 + LINE[:9])
    assert looks_like_candump(LINE.strip())
    for other in (b"", b"time_s,speed_mps\n1.0,2.0\n", bytes(range(256)) * 9 + LINE):
        assert not looks_like_candump(other)


def test_one_bus_is_picked_out_of_several_and_damage_is_counted():
    log = b"(1.0) can0 18FEF100#FF0024FFFFFFFFFF\n?\n(2.0) can1 18FEF100#FF0048FFFFFFFFFF"
    decoder = WheelDecoder(CanSettings(protocol="j1939"), None)
    (reading,) = read_speeds([log], decoder, "can1")
    assert (reading.time_s, reading.speed_mps) == (2.0, pytest.approx(20.0))
    assert decoder.dropped == {"damaged": 1}


@pytest.fixture
def toyota(real_data):
    return real_data / "drives" / "comma2k19-seg40"


def test_a_real_log_gives_the_frames_that_python_can_reads(toyota):
    frames, counts, discarded_bytes = decode((toyota / "can.log").read_bytes())
    with can.CanutilsLogReader(toyota / "can.log") as reader:
        expected = [LoggedFrame(m.timestamp, m.channel, m.arbitration_id, m.data) for m in reader]
    assert frames == expected
    assert counts == Counter(f"CAN-0x{frame.can_id:03X}" for frame in expected)
    assert (len(frames), discarded_bytes) == (53_800, 0)


def test_a_real_log_gives_the_speeds_of_the_data_set(toyota):
    settings = CanSettings(
        dbc="toyota.dbc",
        rear_left="WHEEL_SPEED_RL",
        rear_right="WHEEL_SPEED_RR",
        direction="GEAR_PACKET.GEAR",
        forward=("D", "S"),
    )
    decoder = WheelDecoder(settings, read_text(toyota / "toyota.dbc"))
    readings = list(read_speeds([(toyota / "can.log").read_bytes()], decoder))
    rows = [(r.time_s - UNIX_AHEAD_OF_GPS_S, r.rear_left_mps, r.rear_right_mps) for r in readings]
    errors = abs(np.array(rows) - np.loadtxt(toyota / "wheels.csv", delimiter=",", skiprows=1))
    assert (errors.max(axis=0) < (5.1e-5, 5.1e-7, 5.1e-7)).all()  # the file has 4 and 6 decimals
    assert {reading.direction for reading in readings[100:]} == {Direction.FORWARD}
    assert not decoder.dropped
