"""The caster against pyrtcm and the standard library's HTTP client, not against our own."""

import http.client
import socket
from contextlib import closing

import pytest
from pyrtcm import RTCMReader

from hil.emulators.caster import BASE_ECEF_M, Caster, base_epoch

GGA = b"$GPGGA,123519,4807.038,N,01131.000,E,1,08,0.9,545.4,M,46.9,M,,*47"
NO_FIX = b"$GPGGA,,,,,,0,00,99.99,,,,,,*48"


def test_the_frames_parse_in_pyrtcm():
    position, *observations = (RTCMReader.parse(frame, validate=1) for frame in base_epoch(7))
    assert [m.identity for m in (position, *observations)] == ["1005", "1074", "1094"]
    ecef_m = (position.DF025, position.DF026, position.DF027)
    assert ecef_m == pytest.approx(BASE_ECEF_M, abs=1e-4)
    assert (observations[0].DF004, observations[1].DF248) == (7000, 7000)
    assert [message.DF393 for message in observations] == [1, 0]
    for message in observations:
        assert (message.DF003, message.NSat, message.NCell) == (position.DF003, 4, 4)
        assert (message.DF397_04, message.DF403_04) == (70, 45)


@pytest.mark.parametrize(
    ("path", "login", "status"),
    [("/BENCH", "Basic YTpi", 200), ("/BENCH", "Basic YTpj", 401), ("/other", "Basic YTpi", 404)],
)
def test_version_2_is_http(path, login, status):
    with (
        Caster(user="a", password="b", chunked=True, period_s=0.01) as caster,
        closing(http.client.HTTPConnection("127.0.0.1", caster.port, timeout=60.0)) as client,
    ):
        client.request("GET", path, headers={"Authorization": login})
        with client.getresponse() as response:
            assert response.status == status
            expected = b"".join(base_epoch(0) + base_epoch(1)) if status == 200 else b""
            assert response.read(len(expected)) == expected


def test_a_network_mount_waits_for_a_valid_gga_and_unplugging_hangs_up():
    with (
        Caster(version=1, demands_gga=True, period_s=0.01) as caster,
        socket.create_connection(("127.0.0.1", caster.port), timeout=60.0) as client,
    ):
        client.sendall(b"GET /BENCH HTTP/1.0\r\n\r\n" + NO_FIX + b"\r\n" + GGA[:-1] + b"0\r\n")
        assert client.recv(12, socket.MSG_WAITALL) == b"ICY 200 OK\r\n"
        client.settimeout(0.1)
        with pytest.raises(TimeoutError):
            client.recv(1)
        client.settimeout(60.0)
        client.sendall(GGA + b"\r\n")
        assert client.recv(1) == b"\xd3"
        caster.unplug()
        while client.recv(4096):
            pass
        assert (caster.connections, caster.ggas) == (1, [GGA])
        assert caster.frames_sent >= 3
