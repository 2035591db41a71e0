import os
import select
import time
from contextlib import closing
from pathlib import Path

import can
import pytest
from can.interfaces.virtual import VirtualBus

from drivers.can.frames import DAMAGED, ERROR, EXTENDED, REMOTE, pack
from drivers.can.link import CanLink, check_interface
from drivers.can.settings import CanSettings
from drivers.errors import InputError

LINE, FRAME = b"t0AA825B525B525A0258D\r", pack(0xAA, bytes.fromhex("25B525B525A0258D"))
VIRTUAL, SLCAN = CanSettings(interface="virtual"), CanSettings(interface="slcan")
PATIENCE_S = 30.0


def read_bytes(link, size):
    frames, deadline_s = b"", time.monotonic() + PATIENCE_S
    while len(frames) < size and time.monotonic() < deadline_s:
        frames += b"".join(link.read())
    return frames


@pytest.fixture
def adapter():
    """The adapter's end of a pty, and the name of the host's end."""
    master, slave = os.openpty()
    with os.fdopen(master, "r+b", buffering=0) as wire:
        yield wire, os.ttyname(slave)
    os.close(slave)


def commands_until_closed(wire):
    sent = b""
    while sent.count(b"C\r") < 2 and select.select([wire], [], [], PATIENCE_S)[0]:
        sent += wire.read(100)
    return sent.split()


def test_every_kind_of_frame_comes_through_and_none_is_sent():
    sent = [
        can.Message(arbitration_id=0xAA, is_extended_id=False, data=b"12"),
        can.Message(arbitration_id=0xAA, data=bytes(64), is_fd=True),
        can.Message(arbitration_id=0xAA, is_extended_id=False, is_remote_frame=True, dlc=8),
        can.Message(arbitration_id=4, is_extended_id=False, is_error_frame=True),
    ]
    expected = pack(0xAA, b"12") + pack(EXTENDED | 0xAA, bytes(64))
    expected += pack(REMOTE | 0xAA) + pack(ERROR | 4)
    with VirtualBus("car") as car:
        with closing(CanLink("car", VIRTUAL)) as link:
            assert link.read() == []
            for message in sent * 100:
                car.send(message)
            assert read_bytes(link, 100 * len(expected)) == 100 * expected
        assert car.recv(0.0) is None


@pytest.mark.parametrize("error", [can.CanOperationError, ValueError, IndexError])
def test_any_error_of_the_library_is_an_os_error(monkeypatch, error):
    def fail(*_):
        raise error("bus off")

    with closing(CanLink("car", VIRTUAL)) as link:
        monkeypatch.setattr(VirtualBus, "recv", fail)
        with pytest.raises(OSError, match="car: bus off"):
            link.read()


def test_a_port_that_is_not_there_is_an_os_error(tmp_path):
    with pytest.raises(OSError, match="ttyACM0"):
        CanLink(str(tmp_path / "ttyACM0"), SLCAN)


@pytest.mark.parametrize(("listen_only", "opening"), [(True, b"L"), (False, b"O")])
def test_an_adapter_is_only_given_its_bitrate_and_mode(adapter, listen_only, opening):
    wire, name = adapter
    CanLink(name, CanSettings(interface="slcan", bitrate=250_000, listen_only=listen_only)).close()
    assert set(commands_until_closed(wire)) == {b"C", b"S5", opening}


def test_a_pty_opens_without_a_wait_even_through_a_symlink(adapter, tmp_path, monkeypatch):
    (tmp_path / "can").symlink_to(adapter[1])
    waits_s = []
    monkeypatch.setattr(time, "sleep", waits_s.append)
    CanLink(str(tmp_path / "can"), SLCAN).close()
    assert not any(waits_s)


def test_damaged_lines_are_reported_and_later_frames_arrive(adapter):
    wire, name = adapter
    with closing(CanLink(name, SLCAN)) as link:
        wire.write(b"t0AA8zz\r" + LINE + b"t0\r" + LINE + b"\xff\xfe\r" + LINE)
        assert read_bytes(link, 3 * len(DAMAGED + FRAME)) == 3 * (DAMAGED + FRAME)


def test_a_backlog_is_taken_in_bulk(adapter, monkeypatch):
    wire, name = adapter
    with closing(CanLink(name, SLCAN)) as link:
        calls, read = [], os.read
        monkeypatch.setattr(os, "read", lambda *args: calls.append(args) or read(*args))
        wire.write(LINE * 150)
        assert read_bytes(link, 150 * len(FRAME)) == 150 * FRAME
    assert 0 < len(calls) < 20


def test_an_unplugged_adapter_is_an_os_error_and_its_port_is_released(adapter):
    wire, name = adapter
    link = CanLink(name, SLCAN)
    open_files = len(list(Path("/dev/fd").iterdir()))
    wire.close()
    with pytest.raises(OSError, match=name):
        read_bytes(link, 1)
    link.close()
    assert len(list(Path("/dev/fd").iterdir())) < open_files - 1


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"interface": "socket_can"}, r"wheels.can.interface: .* Did you mean socketcan\?"),
        ({"interface": "slcan", "bitrate": 115_200}, "wheels.can.bitrate: .* 125000"),
    ],
)
def test_a_setting_that_can_never_open_is_a_mistake(keys, message):
    check_interface(SLCAN)
    with pytest.raises(InputError, match=message):
        check_interface(CanSettings(**keys))
