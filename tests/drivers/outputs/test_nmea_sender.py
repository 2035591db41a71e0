import itertools
import os
import select
import socket
import threading
import time
import tty
from contextlib import closing

import pytest
from msgspec.structs import replace

from drivers.errors import InputError
from drivers.gnss.framer import Framer
from drivers.outputs import serial_port, tcp_port
from drivers.outputs.nmea import sentences
from drivers.outputs.nmea_sender import QUEUE_LENGTH, NmeaSender, Thinner
from drivers.outputs.settings import NmeaOutput
from navcore import Status
from tests.drivers.outputs.solutions import NOON_S, OK, UNKNOWN, tick, wait_until

FRESH = float("inf")  # a tick time that a busy machine cannot make stale


class Bench:
    def __init__(self, stack, **keys):
        self.stack, self.told, self._numbers = stack, [], itertools.count()
        self.settings = NmeaOutput(rate_hz=20.0, **keys)
        sender = NmeaSender(self.settings, lambda kind, cause: self.told.append((kind, cause)))
        self.sender = stack.enter_context(closing(sender))

    def send(self):
        solution = tick(next(self._numbers))
        self.sender.send(solution, FRESH)
        wait_until(lambda: not self.sender._queue)  # so that no drop is the queue's
        return sentences(solution)

    def send_until(self, condition):
        wait_until(lambda: self.send() and condition())

    def connect(self, buffer_bytes=65536):
        client = self.stack.enter_context(socket.socket())
        client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, buffer_bytes)
        client.connect(("127.0.0.1", self.settings.port))
        self.send_until(lambda: is_readable(client.fileno()))
        return client

    def catch_up(self, descriptor):
        """Everything that this consumer gets, up to a solution that is sent from now on."""
        data, recent = bytearray(), []

        def has_recent():
            recent.append(self.send())
            while is_readable(descriptor):
                data.extend(os.read(descriptor, 65536))
            return data.endswith(tuple(recent))

        wait_until(has_recent)
        return bytes(data)


def is_readable(descriptor):
    return bool(select.select([descriptor], [], [], 0.0)[0])


def whole_epochs(data):
    framer = Framer()
    frames = framer.feed(data) + framer.flush()
    assert framer.discarded_bytes == 0
    assert [frame.name[5:] for frame in frames] == ["GGA", "RMC", "GST", "HDT"] * (len(frames) // 4)
    stamps = [float(frame.data.split(b",")[1]) for frame in frames[::4]]
    assert stamps == sorted(set(stamps))
    return len(stamps)


@pytest.fixture
def tcp(stack):
    reserved = stack.enter_context(socket.socket())  # bound but not listening: ours to share
    reserved.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, True)
    reserved.bind(("127.0.0.1", 0))
    return Bench(stack, port=reserved.getsockname()[1])


def plug(stack, path):
    master, slave = os.openpty()
    tty.setraw(slave)
    stack.callback(os.close, slave)
    path.symlink_to(os.ttyname(slave))
    return stack.enter_context(os.fdopen(master, "rb", buffering=0))


def test_clients_come_and_go_without_troubling_the_others(tcp):
    staying, leaving = tcp.connect(), tcp.connect()
    staying.sendall(b'?WATCH={"enable":true}\n')
    staying.shutdown(socket.SHUT_WR)
    assert whole_epochs(tcp.catch_up(leaving.fileno()))
    leaving.close()
    for _ in range(3):
        assert whole_epochs(tcp.catch_up(staying.fileno()))


def test_a_stuck_client_misses_whole_solutions_and_the_others_none(tcp):
    stuck, reading = tcp.connect(buffer_bytes=2048), tcp.connect()
    tcp.catch_up(reading.fileno())
    reading.settimeout(60.0)
    before = tcp.sender.dropped
    with reading.makefile("rb") as stream:
        expected = tcp.send()
        assert expected.splitlines(keepends=True)[0] in stream
        stream.read(len(expected) - expected.index(b"\n") - 1)
        for _ in range(300):
            expected = tcp.send()
            assert stream.read(len(expected)) == expected
    assert tcp.sender.dropped - before > 250
    backlog = tcp.catch_up(stuck.fileno())
    assert whole_epochs(backlog)
    assert sentences(tick(250)) not in backlog


def test_a_full_house_turns_a_client_away_unless_one_is_stuck(tcp, monkeypatch):
    monkeypatch.setattr(tcp_port, "MAX_CLIENTS", 1)
    first = tcp.connect(buffer_bytes=2048)
    tcp.catch_up(first.fileno())
    with socket.create_connection(first.getpeername(), timeout=60.0) as second:
        assert second.recv(1) == b""
    for _ in range(100):
        tcp.send()
    assert tcp.connect().recv(1) == b"$"


def test_a_port_in_use_is_a_mistake(stack):
    port = stack.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1]
    with pytest.raises(InputError, match=f"output.nmea.port: {port} is in use"):
        Bench(stack, port=port)


def test_a_serial_port_is_waited_for_and_reopened(stack, tmp_path, monkeypatch):
    monkeypatch.setattr(serial_port, "REOPEN_EVERY_S", 0.0)
    path = tmp_path / "port"
    bench = Bench(stack, device=str(path))
    for _ in range(2):
        dropped = bench.sender.dropped
        bench.send_until(lambda before=dropped: bench.sender.dropped > before + 20)
        wait_until(lambda: len(bench.told) % 2)
        cable = plug(stack, path)
        assert whole_epochs(bench.catch_up(cable.fileno()))
        wait_until(lambda: len(bench.told) % 2 == 0)
        path.unlink()
        cable.close()
    assert [kind for kind, _ in bench.told[:4]] == ["lost", "readmitted"] * 2
    assert bench.told[0][1] == f"{path}: No such file or directory"


def test_a_stuck_serial_consumer_gets_no_half_sentence(stack, tmp_path):
    cable = plug(stack, tmp_path / "port")
    bench = Bench(stack, device=str(tmp_path / "port"))
    while bench.sender.dropped < 20:
        bench.send()
    assert whole_epochs(bench.catch_up(cable.fileno())) > 10
    assert bench.told == []


def test_a_held_up_thread_costs_only_old_solutions(stack, tmp_path, monkeypatch):
    free, real = threading.Event(), serial_port.SerialPort.attend
    monkeypatch.setattr(serial_port.SerialPort, "attend", lambda port: free.wait() and real(port))
    cable = plug(stack, tmp_path / "port")
    sender = Bench(stack, device=str(tmp_path / "port")).sender
    for number in range(100):
        sender.send(tick(number), time.monotonic() - 1.0)
    sender.send(tick(100), FRESH)
    assert sender.dropped == 101 - QUEUE_LENGTH
    free.set()
    wait_until(lambda: is_readable(cable.fileno()))
    assert sentences(tick(100)).startswith(cable.read(30))
    assert sender.dropped == 100


def admitted(rate_hz, solutions):
    thinner = Thinner(rate_hz)
    return [number for number, solution in enumerate(solutions) if thinner.admits(solution)]


@pytest.mark.parametrize(("rate_hz", "step"), [(1.0, 20), (10.0, 2), (20.0, 1), (50.0, 1)])
def test_ticks_are_thinned_to_the_rate(rate_hz, step):
    assert admitted(rate_hz, map(tick, range(200))) == list(range(0, 200, step))


def test_an_alert_does_not_wait_for_its_turn():
    ticks = (tick(n, status=Status.ALERT if 7 <= n < 12 else Status.OK) for n in range(41))
    assert admitted(1.0, ticks) == [0, 7, 20, 40]


def test_no_two_solutions_are_sent_with_the_same_stamp():
    alerts = [replace(OK, time_s=NOON_S + s, status=Status.ALERT) for s in (0.004, -1.0, 0.01)]
    assert admitted(10.0, [UNKNOWN, OK, OK, *alerts]) == [0, 1, 5]
