import math
import os
import time
from contextlib import closing

import cantools
import pytest

from drivers.can.decoder import WheelDecoder
from drivers.can.link import CanLink
from drivers.can.slcan import SlcanDecoder
from drivers.formats.text import read_text
from hil.emulators.can import CanEmulator
from navcore.measurements import Direction, WheelSpeed

GEARS = [None, Direction.FORWARD, Direction.REVERSE, Direction.REVERSE]
REAR = [WheelSpeed(n / 50, None, n / 7, n / 7.1, GEARS[n // 25]) for n in range(100)]
REAR.append(WheelSpeed(2.0, None, 0.0, 0.0, Direction.PARK))
SIGNED = [WheelSpeed(n / 50, (n - 50) / 7) for n in range(100)]


def decoder_for(emulator):
    return WheelDecoder(emulator.settings, emulator.dbc_path and read_text(emulator.dbc_path))


def play(emulator):
    lines, decoder, readings = SlcanDecoder(), decoder_for(emulator), []
    while (time_s := emulator.next_s) < math.inf:
        readings += decoder.feed(lines.feed(b"".join(emulator.send(time_s))), time_s)
    return readings, decoder.dropped


def near(reading, tolerance_mps, sign=float, keeps_direction=True):
    speeds = (reading.speed_mps, reading.rear_left_mps, reading.rear_right_mps)
    close = [speed and pytest.approx(sign(speed), abs=tolerance_mps) for speed in speeds]
    return WheelSpeed(reading.time_s, *close, reading.direction if keeps_direction else None)


@pytest.mark.parametrize("speeds", [REAR, SIGNED, []])
def test_the_driver_reads_back_the_data_within_half_a_step(speeds):
    assert play(CanEmulator(iter(speeds))) == ([near(r, 5.1e-6) for r in speeds], {})


@pytest.mark.parametrize(("speeds", "step_kph"), [(REAR, 1 / 16), (SIGNED, 1 / 256)])
def test_j1939_carries_the_magnitude_within_half_a_step(speeds, step_kph):
    expected = [near(r, step_kph / 3.6 / 2, abs, keeps_direction=False) for r in speeds]
    assert play(CanEmulator(speeds, j1939=True)) == (expected, {})


@pytest.mark.parametrize("j1939", [False, True])
def test_what_was_not_measured_is_sent_as_not_available(j1939):
    speeds = [WheelSpeed(n, None, 0.0, right) for n, right in enumerate([0.0, None, 1e9])]
    assert play(CanEmulator(speeds, background_hz=0, j1939=j1939)) == (
        speeds[:1],
        {"not available": 2},
    )


def test_its_messages_are_what_cantools_expects_among_unrelated_traffic():
    emulator = CanEmulator(REAR, background_hz=500)
    database = cantools.database.load_file(emulator.dbc_path, strict=True)
    messages = emulator.messages(math.inf)
    known = {message.frame_id for message in database.messages}
    ours = [m for m in messages if m.arbitration_id in known]
    *_, wheels, gear, _ = (database.decode_message(m.arbitration_id, m.data) for m in ours)
    assert wheels == pytest.approx({"REAR_LEFT": 99 / 7, "REAR_RIGHT": 99 / 7.1}, abs=1e-5)
    assert gear == {"GEAR": "P"}
    assert len(messages) - len(ours) == 1000
    assert [m.timestamp for m in messages] == sorted(m.timestamp for m in messages)


def test_it_notes_a_frame_from_the_host_in_any_chunks():
    emulator = CanEmulator([])
    emulator.receive(b"C\rS6\r\rL\r")
    assert (emulator.send(0.0), emulator.host_transmitted) == ([b"\r"] * 3, False)
    for byte in b"t1230\r":
        emulator.receive(bytes([byte]))
    emulator.power_cycle()
    assert emulator.host_transmitted
    assert (emulator.send(0.0), emulator.is_listen_only) == ([], False)


def test_the_link_hears_it_over_a_pty_and_only_listens():
    emulator, readings = CanEmulator(REAR, background_hz=20), []
    decoder, deadline_s = decoder_for(emulator), time.monotonic() + 30.0
    master, slave = os.openpty()
    with closing(CanLink(os.ttyname(slave), emulator.settings)) as link:
        while not emulator.is_listen_only:
            emulator.receive(os.read(master, 100))
        os.write(master, b"".join(emulator.send(math.inf)))
        while len(readings) < len(REAR) and time.monotonic() < deadline_s:
            readings += decoder.feed(b"".join(link.read()), 0.0)
    emulator.receive(os.read(master, 100))
    os.close(master)
    os.close(slave)
    assert [r.direction for r in readings] == [r.direction for r in REAR]
    assert not emulator.host_transmitted
    assert not decoder.dropped
