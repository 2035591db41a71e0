"""A UDP port that is only listened to."""

import select
import socket
import sys

from drivers.device import READ_TIMEOUT_S

MAX_DATAGRAM_BYTES = 65535
MAX_DATAGRAMS_PER_READ = 64  # so that a flood cannot keep `read` from returning


class UdpLink:
    """Port 0 takes any free port."""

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
        self.warning = self._small_buffer_warning(receive_buffer_bytes)

    def read(self) -> list[bytes]:
        datagrams: list[bytes] = []
        if self._poll.poll(1000 * READ_TIMEOUT_S):
            try:
                while len(datagrams) < MAX_DATAGRAMS_PER_READ:
                    datagrams.append(self._socket.recv(MAX_DATAGRAM_BYTES))
            except BlockingIOError:
                pass
        return datagrams

    def close(self) -> None:
        self._socket.close()

    def _small_buffer_warning(self, asked_bytes: int) -> str | None:
        granted_bytes = self._socket.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF)
        if sys.platform == "linux":
            granted_bytes //= 2  # it reports its own bookkeeping too
        if granted_bytes >= asked_bytes:
            return None
        return (
            f"UDP port {self.port} has a receive buffer of {granted_bytes} bytes, not "
            f"{asked_bytes}, and may lose packets: run sysctl -w net.core.rmem_max={asked_bytes}"
        )
