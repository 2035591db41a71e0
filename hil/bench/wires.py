"""The bench's end of each device's cable."""

import os
import socket
import tty
from contextlib import suppress
from pathlib import Path
from typing import Protocol

import can
import serial

from drivers.can.frames import ERROR, EXTENDED, ID_BITS, unpack
from drivers.can.slcan import SlcanDecoder
from drivers.errors import InputError

READ_BYTES = 4096


class Wire(Protocol):
    """Like a real device, it never waits: what the other end has no room for is lost."""

    def plug(self) -> None: ...

    def unplug(self) -> None: ...

    def write(self, messages: list[bytes]) -> None: ...

    def read(self) -> bytes: ...


class _Terminal:
    _descriptor: int

    def write(self, messages: list[bytes]) -> None:
        with suppress(BlockingIOError):
            os.write(self._descriptor, b"".join(messages))

    def read(self) -> bytes:
        try:
            return os.read(self._descriptor, READ_BYTES)
        except BlockingIOError:
            return b""


class Pty(_Terminal):
    """Each plugging makes a new terminal, behind the same link, as udev does."""

    def __init__(self, link: Path) -> None:
        self.link = link

    def plug(self) -> None:
        self._descriptor, self._far_end = os.openpty()
        tty.setraw(self._far_end)
        os.set_blocking(self._descriptor, False)
        self.link.symlink_to(os.ttyname(self._far_end))

    def unplug(self) -> None:
        self.link.unlink()
        os.close(self._descriptor)
        os.close(self._far_end)


class Serial(_Terminal):
    def __init__(self, device: str, baud: int) -> None:
        self._device, self._baud = device, baud

    def plug(self) -> None:
        try:
            self._port = serial.Serial(self._device, self._baud, exclusive=True)
        except (OSError, ValueError) as error:
            raise InputError(
                f"{self._device}: cannot be opened ({error}). Check [bench.box]."
            ) from None
        self._descriptor = self._port.fileno()

    def unplug(self) -> None:
        self._port.close()


class Datagrams:
    def __init__(self, host: str, port: int) -> None:
        try:
            found = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)[0]
        except (OSError, UnicodeError):
            raise InputError(f"bench.box.lidar_host: {host} is unknown. Give an address.") from None
        self._family, self._address = found[0], found[4]

    def plug(self) -> None:
        self._socket = socket.socket(self._family, socket.SOCK_DGRAM)
        self._socket.setblocking(False)

    def unplug(self) -> None:
        self._socket.close()

    def write(self, messages: list[bytes]) -> None:
        for message in messages:
            with suppress(OSError):
                self._socket.sendto(message, self._address)

    def read(self) -> bytes:
        return b""


class CanBus:
    """Takes slcan lines, so that the same faults apply, and sends those that are still frames."""

    def __init__(self, channel: str, interface: str, bitrate: int) -> None:
        self._channel, self._interface, self._bitrate = channel, interface, bitrate
        self._lines = SlcanDecoder()

    def plug(self) -> None:
        try:
            self._bus = can.Bus(
                self._channel, self._interface, ignore_config=True, bitrate=self._bitrate
            )
        except (OSError, ValueError, can.CanError) as error:
            raise InputError(
                f"{self._channel}: cannot be opened ({error}). Check [bench.box]."
            ) from None

    def unplug(self) -> None:
        self._bus.shutdown()

    def write(self, messages: list[bytes]) -> None:
        for can_id, data in unpack(self._lines.feed(b"".join(messages))):
            if not can_id & ERROR:
                frame = can.Message(
                    arbitration_id=can_id & ID_BITS,
                    is_extended_id=bool(can_id & EXTENDED),
                    data=data,
                )
                with suppress(can.CanError):
                    self._bus.send(frame, timeout=0.0)

    def read(self) -> bytes:
        return b""
