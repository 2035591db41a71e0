"""A TCP listener that gives every client the same sentences."""

import errno
import socket
from contextlib import suppress

from drivers.errors import InputError
from drivers.outputs.address import resolve
from drivers.outputs.outlet import Outlet

MAX_CLIENTS = 16


class TcpPort:
    def __init__(self, address: str, port: int) -> None:
        family, place = resolve("output.nmea.address", address, port)
        try:
            self._listener = socket.create_server(place, family=family)
        except OSError as error:
            raise InputError(_explain(error, address, port)) from None
        self._listener.setblocking(False)
        self._clients: dict[socket.socket, Outlet] = {}

    def attend(self) -> None:
        with suppress(OSError):  # mostly, no one else is waiting
            for _ in range(MAX_CLIENTS):
                self._admit(self._listener.accept()[0])
        for client, outlet in list(self._clients.items()):
            try:
                outlet.flush()
                with suppress(BlockingIOError):
                    client.recv(4096)  # some greet a server; unread, that would stall them
            except OSError:
                self._dismiss(client)

    def offer(self, sentences: bytes) -> int:
        """Returns how many clients missed them."""
        missed = 0
        for client, outlet in list(self._clients.items()):
            try:
                missed += not outlet.offer(sentences)
            except OSError:
                self._dismiss(client)
        return missed

    def close(self) -> None:
        self._listener.close()
        for client in list(self._clients):
            self._dismiss(client)

    def _admit(self, client: socket.socket) -> None:
        if len(self._clients) >= MAX_CLIENTS:
            stalled = [old for old, outlet in self._clients.items() if outlet.is_stalled]
            if not stalled:
                client.close()
                return
            self._dismiss(stalled[0])
        client.setblocking(False)
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
        self._clients[client] = Outlet(
            client.fileno(), lambda data: client.send(data, socket.MSG_NOSIGNAL)
        )

    def _dismiss(self, client: socket.socket) -> None:
        del self._clients[client]
        client.close()


def _explain(error: OSError, address: str, port: int) -> str:
    if error.errno == errno.EADDRINUSE:
        return (
            f"output.nmea.port: {port} is in use on {address}. "
            "Stop the program that has it, or choose another port."
        )
    if error.errno == errno.EACCES:
        return f"output.nmea.port: {port} needs privileges. Choose a port above 1023."
    return f"output.nmea.address: cannot listen on {address}. Give an address of this computer."
