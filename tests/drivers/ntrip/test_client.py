import json
import socket
import ssl
import threading
import time
from base64 import b64encode
from contextlib import ExitStack
from types import SimpleNamespace

import pytest
import trustme

from drivers.errors import InputError
from drivers.gnss.framer import Framer
from drivers.ntrip import client as ntrip
from drivers.ntrip import reply
from drivers.ntrip.client import NtripClient
from drivers.ntrip.settings import NtripSettings
from drivers.outputs.nmea import gga
from hil.emulators.caster import Caster, base_epoch
from navcore import Fix, GnssFix
from tests.drivers.outputs.solutions import NOON_S, wait_until

PASSWORD = "pass:wörd@7"
GGA = gga(GnssFix(NOON_S, 41.87, -87.63, 150.0, Fix.SINGLE))
FIRST_FRAMES = [frame for second in range(3) for frame in base_epoch(second)]


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def caster(stack):
    def make(**keys):
        defaults = {"mount": "M", "user": "rover", "password": PASSWORD, "period_s": 0.01}
        return stack.enter_context(Caster(**defaults | keys))

    return make


class Rover:
    def __init__(self, stack, port, password=PASSWORD, position=GGA, retry_s=0.001, **keys):
        self.frames, self.told, self.position, self.plugged = [], [], position, True
        defaults = {"host": "127.0.0.1", "mount": "M", "user": "rover", "silence_s": 60.0}
        self.client = NtripClient(
            NtripSettings(port=port, **defaults | keys),
            password,
            deliver=self._deliver,
            gga=lambda: self.position,
            tell=lambda kind, cause: self.told.append((kind, cause)),
            first_retry_s=retry_s,
        )
        self.client.start()
        stack.callback(self.client._thread.join)
        stack.callback(self.client.stop)

    def _deliver(self, frame):
        if not self.plugged:
            raise OSError("unplugged")
        self.frames.append(frame)

    def get(self, count):
        start = len(self.frames)
        wait_until(lambda: len(self.frames) >= start + count)

    def first_cause(self):
        wait_until(lambda: self.told)
        assert self.told[0][0] == "lost"
        return self.told[0][1]


@pytest.fixture
def listener(stack):
    """A caster that the test plays itself."""
    listener = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
    listener.settimeout(60.0)
    return listener


def answer(stack, listener, make_reply):
    connection = stack.enter_context(listener.accept()[0])
    connection.sendall(make_reply(connection.recv(4096)))


@pytest.mark.parametrize("chunked", [False, True])
@pytest.mark.parametrize("answered", [1, 2])
@pytest.mark.parametrize("asked", [1, 2])
def test_frames_arrive_whole_and_unchanged(stack, caster, asked, answered, chunked):
    rover = Rover(stack, caster(version=answered, chunked=chunked).port, version=asked)
    rover.get(9)
    assert rover.frames[:9] == FIRST_FRAMES
    assert rover.told == []


def test_a_real_stream_arrives_as_its_exact_bytes(stack, caster, real_data):
    path = real_data / "gnss" / "streams-mixed" / "pygpsdata-NTRIP-USCL00CHL0.log"
    counts = json.loads(path.with_name("counts.json").read_text())[path.name]
    capture = path.read_bytes()
    rover = Rover(stack, caster(chunked=True, epoch=lambda n: [] if n else [capture]).port)
    wait_until(lambda: len(rover.frames) == sum(counts["rtcm3"].values()))
    assert b"".join(rover.frames) == capture


def test_only_valid_corrections_reach_the_receiver(stack, caster):
    good = base_epoch(0)
    ubx, empty = bytes.fromhex("b56205010200068a98c1"), bytes.fromhex("d3000047ea4b")
    assert len(Framer().feed(ubx + empty + GGA)) == 3
    stream = [good[0][:-1] + b"\0", ubx, good[1], empty, GGA, good[0][:9], good[2]]
    rover = Rover(stack, caster(epoch=lambda _: stream).port)
    rover.get(4)
    assert rover.frames[:4] == good[1:] * 2


@pytest.mark.parametrize("version", [1, 2])
def test_a_network_mount_gets_the_first_fix_at_once_and_then_periodically(stack, caster, version):
    server = caster(version=version, demands_gga=True, gga_lasts_s=0.1)
    rover = Rover(stack, server.port, position=None, version=version, gga_every_s=0.05)
    wait_until(lambda: server.connections)
    assert rover.client.age_s is None
    rover.position = GGA
    rover.get(100)  # more than one GGA pays for
    assert set(server.ggas) == {GGA.strip()}
    assert (server.connections, rover.told) == (1, [])


def test_the_first_fix_does_not_wait_for_the_period_or_the_back_off(stack, caster, monkeypatch):
    clock, feed = SimpleNamespace(monotonic=lambda: 0.0), reply.ReplyParser.feed

    def feed_and_let_silence_pass(parser, data):
        clock.monotonic = lambda: 61.0
        return feed(parser, data)

    monkeypatch.setattr(ntrip, "time", clock)
    monkeypatch.setattr(reply.ReplyParser, "feed", feed_and_let_silence_pass)
    server = caster(version=1, demands_gga=True)
    rover = Rover(stack, server.port, position=None, version=1, gga_every_s=600.0)
    assert rover.first_cause() == ntrip.NO_POSITION.cause
    rover.position = GGA
    rover.get(9)
    assert server.ggas == [GGA.strip()]


def test_the_position_can_be_kept_private(stack, caster):
    server = caster()
    Rover(stack, server.port, gga_every_s=0.0).get(30)
    assert server.ggas == []


def test_an_outage_is_told_once_however_many_retries_it_takes(stack, caster):
    server = caster()
    rover = Rover(stack, server.port)
    for outages in (1, 2):
        rover.get(3)
        server.unplug()
        wait_until(lambda outages=outages: server.connections > 5 * outages)
        server.plug()
    rover.get(3)
    assert [kind for kind, _ in rover.told] == ["lost", "readmitted"] * 2


def test_silence_causes_a_reconnection_and_shows_in_the_age(stack, caster):
    server = caster()
    rover = Rover(stack, server.port, silence_s=0.2)
    rover.get(3)
    server.silent = True
    wait_until(lambda: server.connections > 1 and rover.client.age_s > 0.2 and rover.told)
    resumed_s = time.monotonic()
    server.silent = False
    rover.get(3)
    assert rover.client.age_s <= time.monotonic() - resumed_s
    assert [kind for kind, _ in rover.told[:2]] == ["lost", "readmitted"]
    assert rover.told[0][1] in (ntrip.SILENT.cause, ntrip.NO_ANSWER.cause)


def test_an_unplugged_receiver_does_not_end_the_stream(stack, caster):
    server = caster()
    rover = Rover(stack, server.port)
    rover.plugged = False
    wait_until(lambda: rover.client.undelivered > 5)
    rover.plugged = True
    rover.get(3)
    assert (server.connections, rover.told) == (1, [])


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize(
    ("mistake", "failure"),
    [({"password": "wrong"}, reply.BAD_LOGIN), ({"mount": "m"}, reply.UNKNOWN_MOUNT)],
)
def test_a_refusal_is_explained_and_waited_out(stack, caster, version, mistake, failure):
    server = caster(version=version)
    began_s = time.monotonic()
    rover = Rover(stack, server.port, **mistake)
    wait_until(lambda: server.connections >= 3)
    assert time.monotonic() - began_s >= 0.03 + 0.06
    assert rover.told == [("lost", failure.cause)]


def test_a_refusal_is_told_even_during_an_outage(stack, caster):
    server = caster()
    server.unplug()
    rover = Rover(stack, server.port, password="wrong")
    rover.first_cause()
    server.plug()
    wait_until(lambda: rover.told[1:] == [("lost", reply.BAD_LOGIN.cause)])


def test_a_closed_port_is_explained(stack):
    closed = stack.enter_context(socket.socket())
    closed.bind(("127.0.0.1", 0))
    port = closed.getsockname()[1]
    cause = Rover(stack, port).first_cause()
    assert cause == f"no connection to 127.0.0.1 port {port}: Connection refused"


@pytest.mark.parametrize(
    "lead", [b"", b"HTTP/1.1 401 ", b"HTTP/1.1 500 ", b"ICY 200 OK\r\n\r\n", b"ERROR "]
)
def test_an_echoed_request_does_not_leak_the_password(stack, listener, lead):
    rover = Rover(stack, listener.getsockname()[1], silence_s=0.2, retry_s=600.0)
    answer(stack, listener, lambda sent: lead + PASSWORD.encode() + sent.replace(b"\r\n", b" ", 6))
    rover.first_cause()
    shown = repr((rover.told, rover.frames, rover.client, vars(rover.client)))
    assert PASSWORD[:5] not in shown
    assert b64encode(f"rover:{PASSWORD}".encode()).decode() not in shown


def test_stop_does_not_wait_for_a_name_look_up_and_nothing_follows_it(stack, listener, monkeypatch):
    asked, answered, real = threading.Event(), threading.Event(), socket.getaddrinfo

    def slow(*arguments):
        asked.set()
        answered.wait(60.0)
        return real(*arguments)

    monkeypatch.setattr(socket, "getaddrinfo", slow)
    rover = Rover(stack, listener.getsockname()[1])
    assert asked.wait(60.0)
    rover.client.stop()
    assert rover.client._thread.is_alive()
    answered.set()
    assert stack.enter_context(listener.accept()[0]).recv(1) == b""
    assert rover.told == []


@pytest.fixture
def secure(stack, caster, tmp_path):
    def make(name, trusted):
        authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        authority.issue_cert(name).configure_cert(context)
        (authority if trusted else trustme.CA()).cert_pem.write_to_path(tmp_path / "ca.pem")
        port = caster(tls_context=context, chunked=True, demands_gga=True).port
        return Rover(stack, port, tls=True, ca_file=str(tmp_path / "ca.pem"))

    return make


def test_tls_carries_the_stream(secure):
    rover = secure("127.0.0.1", trusted=True)
    rover.get(9)
    assert rover.frames[:9] == FIRST_FRAMES


@pytest.mark.parametrize(
    ("name", "trusted", "flaw"),
    [("127.0.0.1", False, "issuer"), ("other.example", True, "mismatch")],
)
def test_tls_refuses_a_stranger_and_the_wrong_name(secure, name, trusted, flaw):
    rover = secure(name, trusted)
    assert flaw in rover.first_cause()
    assert rover.frames == []


def test_tls_to_a_plain_caster_is_explained(stack, listener):
    rover = Rover(stack, listener.getsockname()[1], tls=True, retry_s=600.0)
    answer(stack, listener, lambda _: b"HTTP/1.1 400 Bad Request\r\n\r\n")
    assert "check gnss.ntrip.port and tls" in rover.first_cause()


def test_a_bad_ca_file_is_a_mistake_at_the_start(stack, listener, tmp_path):
    keys = {"tls": True, "ca_file": str(tmp_path / "ca.pem")}
    with pytest.raises(InputError, match=r"ca_file: .*No such file"):
        Rover(stack, listener.getsockname()[1], **keys)
    (tmp_path / "ca.pem").write_text("words")
    with pytest.raises(InputError, match="holds no certificate"):
        Rover(stack, listener.getsockname()[1], **keys)
