"""The example client, against the real sender."""

import runpy
import time
from pathlib import Path

import msgspec
import pytest

from navcore import Status
from tests.drivers.outputs.solutions import UNKNOWN, tick

EXAMPLE = runpy.run_path(str(Path(__file__).parents[3] / "examples" / "listen.py"))
POSITION = "41.87123457 -87.63123457 within 0.20 m"
SILENCE = "ALERT no valid message"


@pytest.fixture
def lines(consumer):
    """Without the alerts for silence, which a busy machine may add."""
    return (line for line in EXAMPLE["watch"](consumer) if line != SILENCE)


def test_only_an_ok_message_in_its_time_gives_a_position(lines, udp_sender):
    sender, now_s = udp_sender(valid_for_s=100.0), time.monotonic()
    sender.send(UNKNOWN, now_s)
    sender.send(tick(0), now_s)
    sender.send(tick(1, status=Status.ALIGNING), now_s)
    sender.send(tick(2), now_s - 101.0)
    assert [next(lines) for _ in range(4)] == [
        "ALERT status alert",
        POSITION,
        "ALERT status aligning",
        "ALERT message past its validity",
    ]


def test_silence_is_an_alert_as_soon_as_the_validity_ends(consumer, udp_sender, monkeypatch):
    now_s = [0.0]
    monkeypatch.setattr(time, "monotonic", lambda: now_s[0])
    lines = EXAMPLE["watch"](consumer)
    udp_sender().send(tick(0), 0.0)
    assert next(lines) == POSITION
    now_s[0] = 0.25
    assert next(lines) == SILENCE


def test_junk_and_repeats_are_passed_over_and_a_restart_is_seen(consumer, lines, udp_sender):
    udp_sender(valid_for_s=100.0).send(tick(0), time.monotonic())
    good = consumer.recv(65535)
    newer = msgspec.msgpack.encode(msgspec.msgpack.decode(good) | {"version": 2, "sequence": 1})
    for datagram in (b"", b"\xc1", good[:-9], good, good, newer):
        consumer.sendto(datagram, consumer.getsockname())
    udp_sender(valid_for_s=100.0).send(UNKNOWN, time.monotonic())
    assert [next(lines) for _ in range(3)] == [
        POSITION,
        "navcore has restarted",
        "ALERT status alert",
    ]


def test_another_computers_monotonic_clock_is_not_believed(consumer, udp_sender, monkeypatch):
    udp_sender().send(tick(0), 1e9)
    message = msgspec.msgpack.decode(consumer.recv(65535), type=EXAMPLE["Message"])
    monkeypatch.setattr(time, "monotonic", lambda: 7.0)
    assert EXAMPLE["expiry_s"](message, "192.0.2.1") == pytest.approx(7.25)
