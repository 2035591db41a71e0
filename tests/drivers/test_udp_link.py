import socket
import time
from contextlib import closing

import pytest

from drivers.udp_link import MAX_DATAGRAMS_PER_READ, UdpLink


def test_datagrams_come_whole_in_order_and_in_bounded_batches():
    sent = [bytes(33024), b"", *(bytes([n]) for n in range(100))]
    with (
        closing(UdpLink("127.0.0.1", 0, 200_000)) as link,
        socket.socket(type=socket.SOCK_DGRAM) as sender,
    ):
        for datagram in sent:
            sender.sendto(datagram, ("127.0.0.1", link.port))
        batches, deadline = [], time.monotonic() + 30
        while sum(map(len, batches)) < len(sent) and time.monotonic() < deadline:
            batches.append(link.read())
    assert [datagram for batch in batches for datagram in batch] == sent
    assert max(map(len, batches)) <= MAX_DATAGRAMS_PER_READ


def test_silence_returns_nothing_and_a_granted_buffer_no_warning():
    with closing(UdpLink("127.0.0.1", 0, 65536)) as link:
        assert (link.read(), link.warning) == ([], None)


def test_a_capped_buffer_gives_a_warning_that_names_the_limit():
    with closing(UdpLink("127.0.0.1", 0, 2**31 - 1)) as link:
        assert f"net.core.rmem_max={2**31 - 1}" in link.warning


def test_a_port_in_use_and_a_closed_link_raise_os_errors():
    with closing(UdpLink("127.0.0.1", 0, 65536)) as link, pytest.raises(OSError, match="in use"):
        UdpLink("127.0.0.1", link.port, 65536)
    with pytest.raises(OSError, match="Bad file descriptor"):
        link.read()
