from drivers.ntrip.request import request
from drivers.ntrip.settings import NtripSettings


def test_version_2_is_http_with_the_position_in_a_header():
    settings = NtripSettings(host="::1", mount="/Near", user="Aladdin")
    assert request(settings, "open sesame", b"$GPGGA*56\r\n").split(b"\r\n") == [
        b"GET /Near HTTP/1.1",
        b"Host: [::1]:2101",
        b"User-Agent: NTRIP navcore/1",
        b"Ntrip-Version: Ntrip/2.0",
        b"Connection: close",
        b"Ntrip-GGA: $GPGGA*56",
        b"Authorization: Basic QWxhZGRpbjpvcGVuIHNlc2FtZQ==",  # the example of RFC 7617
        b"",
        b"",
    ]


def test_version_1_with_no_user_sends_no_login():
    settings = NtripSettings(host="127.0.0.1", mount="Near", version=1)
    assert request(settings, "unused", b"$GPGGA*56\r\n") == (
        b"GET /Near HTTP/1.0\r\nHost: 127.0.0.1:2101\r\nUser-Agent: NTRIP navcore/1\r\n\r\n"
    )
