"""Print the positions that `navcore run` sends over UDP, and ALERT when there is none to trust."""

import argparse
import contextlib
import ipaddress
import socket
import time
from collections.abc import Iterator
from typing import Literal

import msgspec

SILENCE_S = 1.0  # how often to repeat the alert while nothing comes


class Message(msgspec.Struct):
    """The fields that this client needs. The others are passed over."""

    version: Literal[1]
    run: str
    sequence: int
    time_s: float
    valid_until_s: float
    valid_until_monotonic_s: float
    status: str
    lat_deg: float
    lon_deg: float
    pl_along_m: float
    pl_cross_m: float


def expiry_s(message: Message, sender: str) -> float:
    """On this computer's monotonic clock."""
    if ipaddress.ip_address(sender).is_loopback:
        return message.valid_until_monotonic_s
    # This cannot see a delay on the way. If you have GPS time, compare it with valid_until_s.
    return time.monotonic() + message.valid_until_s - message.time_s


def watch(port: socket.socket) -> Iterator[str]:
    latest = None
    deadline_s = time.monotonic() + SILENCE_S
    while True:
        if (left_s := deadline_s - time.monotonic()) <= 0.0:
            yield "ALERT no valid message"
            deadline_s = time.monotonic() + SILENCE_S
            continue
        port.settimeout(min(left_s, SILENCE_S))
        try:
            datagram, (sender, *_) = port.recvfrom(65535)
            message = msgspec.msgpack.decode(datagram, type=Message)
        except (TimeoutError, ValueError, RecursionError, msgspec.DecodeError):
            continue
        if latest and message.run != latest.run:
            yield "navcore has restarted"
        elif latest and message.sequence <= latest.sequence:
            continue  # repeated, or overtaken
        latest, deadline_s = message, expiry_s(message, sender)
        if not time.monotonic() < deadline_s:
            yield "ALERT message past its validity"
            deadline_s = time.monotonic() + SILENCE_S
        elif message.status != "ok":
            yield f"ALERT status {message.status}"
        else:
            level_m = max(message.pl_along_m, message.pl_cross_m)
            yield f"{message.lat_deg:.8f} {message.lon_deg:.8f} within {level_m:.2f} m"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--address", default="127.0.0.1")
    parser.add_argument("--port", type=int, default=7600)
    arguments = parser.parse_args()
    with socket.socket(type=socket.SOCK_DGRAM) as port, contextlib.suppress(KeyboardInterrupt):
        try:
            port.bind((arguments.address, arguments.port))
        except (OSError, OverflowError) as error:
            parser.error(f"cannot listen on {arguments.address} port {arguments.port}: {error}")
        for line in watch(port):
            print(line, flush=True)


if __name__ == "__main__":
    main()
