"""A UDP port that is only listened to."""

import contextlib
import select
import socket
import sys
import time

from drivers.device import READ_TIMEOUT_S

MAX_DATAGRAM_BYTES = 65535
MAX_DATAGRAMS_PER_READ = 64  # so that a flood cannot keep `read` from returning
MAX_GATHER_S = 0.025
FASTEST_BYTES_PER_S = 1e8  # over twice what a LiDAR sends


class UdpLink:
    """Port 0 takes any free port.

    Waking costs far more than a datagram, so a stream is left to gather briefly between reads.
    """

    def __init__(self, address: str, port: int, receive_buffer_bytes: int) -> None:
        family = socket.AF_INET6 if ":" in address else socket.AF_INET
        self._socket = socket.socket(family, socket.SOCK_DGRAM)
        try:
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, receive_buffer_bytes)
            self._socket.bind((address, port))
        except OSError:
            self._socket.close()
            raise
        self._socket.setblocking(False)
        self._poll = select.poll()
        self._poll.register(self._socket, select.POLLIN)
        self.port: int = self._socket.getsockname()[1]
        granted_bytes = self._socket.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF)
        if sys.platform == "linux":
            granted_bytes //= 2  # it reports its own bookkeeping too
        self.warning: str | None = None
        if granted_bytes < receive_buffer_bytes:
            self.warning = (
                f"UDP port {self.port} has a receive buffer of only {granted_bytes} bytes, and may "
                f"lose packets: run sysctl -w net.core.rmem_max={receive_buffer_bytes}"
            )
        self._gather_s = min(MAX_GATHER_S, granted_bytes / FASTEST_BYTES_PER_S)
        self._pause_s = 0.0

    def read(self) -> list[bytes]:
        time.sleep(self._pause_s)
        datagrams: list[bytes] = []
        if self._poll.poll(1000 * (READ_TIMEOUT_S - self._pause_s)):
            with contextlib.suppress(BlockingIOError):
                while len(datagrams) < MAX_DATAGRAMS_PER_READ:
                    datagrams.append(self._socket.recv(MAX_DATAGRAM_BYTES))
        self._pause_s = self._gather_s if 0 < len(datagrams) < MAX_DATAGRAMS_PER_READ else 0.0
        return datagrams

    def close(self) -> None:
        self._socket.close()
