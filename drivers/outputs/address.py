"""A configured host and port as a socket address."""

import socket
from typing import Any

from drivers.errors import InputError


def resolve(key: str, host: str, port: int) -> tuple[socket.AddressFamily, Any]:
    """IPv4 wins, since that is where a consumer of "localhost" most likely is."""
    try:
        found = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)
    except (OSError, ValueError):
        raise InputError(
            f"{key}: cannot find {host!r}. Give an IP address or a known name, with no port."
        ) from None
    family, *_, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
    return family, address
