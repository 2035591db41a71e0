import os
import select
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from drivers import serial_link
from drivers.serial_link import SerialLink

PATIENCE_S = 30.0


class Pty:
    def __init__(self):
        self.master, slave = os.openpty()
        self.name = os.ttyname(slave)
        os.close(slave)

    def take(self, count):
        data = b""
        while len(data) < count and select.select([self.master], [], [], PATIENCE_S)[0]:
            data += os.read(self.master, count)
        return data

    def close(self):
        if self.master is not None:
            os.close(self.master)
        self.master = None


@pytest.fixture
def pty():
    with closing(Pty()) as pty:
        yield pty


@pytest.fixture
def link(pty):
    with closing(SerialLink(pty.name, 921600)) as link:
        yield link


def take(link, count):
    data = b""
    for _ in range(300):
        data += b"".join(link.read())
        if len(data) >= count:
            break
    return data


@pytest.mark.parametrize("baud", [9600, 374400, 1843200])
def test_every_byte_value_passes_both_ways_through_a_symlink(pty, tmp_path, baud):
    (tmp_path / "imu").symlink_to(pty.name)
    data = bytes(range(256))
    with closing(SerialLink(str(tmp_path / "imu"), baud)) as link:
        os.write(pty.master, data)
        assert take(link, 256) == data
        link.write(data[::-1])
        assert pty.take(256) == data[::-1]


def test_silence_gives_nothing(link):
    assert link.read() == []


def test_an_unplugged_port_raises(pty, link):
    pty.close()
    with pytest.raises(OSError, match=r"gone|Input/output"):
        link.read()
    with pytest.raises(OSError, match="Input/output"):
        link.write(b"C\r")


def test_a_closed_link_raises_and_closes_again(link):
    link.close()
    with pytest.raises(OSError, match="not open"):
        link.read()
    with pytest.raises(OSError, match="not open"):
        link.write(b"C\r")


def test_a_port_has_one_user_at_a_time(pty, link):
    with pytest.raises(OSError, match="in use"):
        SerialLink(pty.name, 921600)
    link.close()
    SerialLink(pty.name, 921600).close()


def test_a_wrong_path_is_named(tmp_path):
    with pytest.raises(FileNotFoundError, match="absent"):
        SerialLink(str(tmp_path / "absent"), 9600)
    (tmp_path / "plain").touch()
    with pytest.raises(OSError, match=r"not a serial port.*plain"):
        SerialLink(str(tmp_path / "plain"), 9600)


def test_a_stuck_port_raises(pty, monkeypatch):
    monkeypatch.setattr(serial_link, "WRITE_TIMEOUT_S", 0.01)
    with (
        closing(SerialLink(pty.name, 100_000_000)) as link,
        pytest.raises(OSError, match="no more data"),
    ):
        link.write(bytes(1_000_000))


def test_writes_from_several_threads_do_not_mix(pty, link, monkeypatch):
    monkeypatch.setattr(serial_link, "WRITE_TIMEOUT_S", PATIENCE_S)
    size = 100_000  # more than a pty holds, so each write has to wait
    together = threading.Barrier(3)

    def write(value):
        together.wait(PATIENCE_S)
        link.write(bytes([value]) * size)

    with ThreadPoolExecutor(3) as pool:
        writes = pool.map(write, range(3))
        data = pty.take(3 * size)
        list(writes)
    pieces = sorted(data[start : start + size] for start in range(0, 3 * size, size))
    assert pieces == [bytes([value]) * size for value in range(3)]
