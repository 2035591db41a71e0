"""A serial port. pyserial sets it up; its own read and write take more system calls than these."""

import errno
import os
import select
import termios
import threading
import time
from contextlib import suppress

import serial

from drivers.device import READ_TIMEOUT_S

READ_BYTES = 4096  # all that a Linux terminal hands over at once
WRITE_TIMEOUT_S = 0.5  # on top of the time that the bytes take on the wire
BITS_PER_BYTE = 10


class SerialLink:
    """An 8N1 port, locked against other users. One thread reads and closes; any may write."""

    def __init__(self, device: str, baud: int) -> None:
        self._device = device
        self._baud = baud
        self._writing = threading.Lock()
        self._port = _open(device, baud)
        with suppress(ValueError, NotImplementedError):  # a pty and some adapters have no such mode
            self._port.set_low_latency_mode(True)

    def read(self) -> list[bytes]:
        descriptor = self._port.fileno()
        if not select.select([descriptor], [], [], READ_TIMEOUT_S)[0]:
            return []
        try:
            chunk = os.read(descriptor, READ_BYTES)
        except BlockingIOError:
            return []
        if not chunk:  # an unplugged port is always readable, and always empty
            raise OSError(errno.ENODEV, "the port is gone", self._device)
        return [chunk]

    def write(self, data: bytes) -> None:
        """Send all of it in one piece, or raise OSError if the port is gone or stuck."""
        with self._writing:
            descriptor = self._port.fileno()
            deadline_s = time.monotonic() + WRITE_TIMEOUT_S + len(data) * BITS_PER_BYTE / self._baud
            while data:
                with suppress(BlockingIOError):
                    data = data[os.write(descriptor, data) :]
                if data:
                    self._wait_for_room(descriptor, deadline_s)

    def close(self) -> None:
        # The lock keeps a write from landing in a descriptor that has been given to another file.
        with self._writing, suppress(OSError):
            self._port.close()

    def _wait_for_room(self, descriptor: int, deadline_s: float) -> None:
        left_s = deadline_s - time.monotonic()
        if left_s <= 0.0 or not select.select([], [descriptor], [], left_s)[1]:
            with suppress(termios.error):  # or closing would wait for these bytes too
                self._port.reset_output_buffer()
            raise OSError(errno.ETIMEDOUT, "the port takes no more data", self._device)


def _open(device: str, baud: int) -> serial.Serial:
    try:
        return serial.Serial(device, baud, exclusive=True)
    except serial.SerialException as error:
        if error.errno == errno.EWOULDBLOCK:
            raise OSError(errno.EBUSY, "the port is in use", device) from None
        if error.errno is None:
            raise OSError(errno.ENOTTY, "not a serial port", device) from None
        raise OSError(error.errno, os.strerror(error.errno), device) from None
    except (ValueError, OverflowError, termios.error) as error:
        raise OSError(errno.EINVAL, f"cannot set {baud} bit/s: {error}", device) from None
