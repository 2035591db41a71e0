"""Tells systemd that the ticks have begun, and that they go on."""

import math
import os
import socket
import time

from navcore import Solution, Status

FEEDS_A_PERIOD = 4


class Notifier:
    """A sender like the others, so that only a tick can feed the watchdog.

    An alert feeds it too: starting again would not bring a sensor back.
    """

    def __init__(self, address: str) -> None:
        """That of NOTIFY_SOCKET, in which @ marks the abstract namespace."""
        self.dropped = 0
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        self._every_s, self._fed_s = _watchdog_s() / FEEDS_A_PERIOD, -math.inf
        self._told: Status | None = None

    def send(self, solution: Solution, monotonic_s: float) -> None:
        """Never waits or raises. What does not get through is said again at the next tick."""
        now_s = time.monotonic()
        if solution.status is self._told and now_s - self._fed_s < self._every_s:
            return
        ready = "" if self._told else "READY=1\n"
        alive = "WATCHDOG=1\n" if self._every_s < math.inf else ""
        if self._say(f"{ready}{alive}STATUS={solution.status}"):
            self._told, self._fed_s = solution.status, now_s

    def close(self) -> None:
        """The watchdog ends here, since closing the files may take longer than it allows."""
        self._say("STOPPING=1")
        self._socket.close()

    def _say(self, text: str) -> bool:
        try:
            self._socket.sendto(text.encode(), self._address)
        except OSError:
            self.dropped += 1
            return False
        return True


def _watchdog_s() -> float:
    period_us, own = os.environ.get("WATCHDOG_USEC", ""), str(os.getpid())
    is_ours = period_us.isdecimal() and os.environ.get("WATCHDOG_PID", own) == own
    return float(period_us) / 1e6 if is_ours else math.inf
