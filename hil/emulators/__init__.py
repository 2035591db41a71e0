"""Devices as their wires show them. They are pure: the bench owns the ports and the clock."""

from typing import Protocol


class Emulator(Protocol):
    @property
    def next_s(self) -> float:
        """The GPS time at which it next sends something; infinite when its data has run out."""

    def send(self, until_s: float) -> list[bytes]:
        """What it puts on the wire up to this GPS time: one datagram, epoch or frame each."""

    def receive(self, data: bytes) -> None:
        """Take bytes from the host, in any chunks. An answer goes out with the next `send`."""

    def power_cycle(self) -> None:
        """Forget what a real unit forgets, and start up again at the next `send`."""
