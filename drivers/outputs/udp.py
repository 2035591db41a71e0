"""Each solution as one msgpack map in one datagram."""

import math
import os
import socket

import msgspec

from drivers.errors import InputError
from drivers.outputs.address import resolve
from drivers.outputs.settings import UdpOutput
from navcore.solution import Solution

FORMAT_VERSION = 1


class UdpSender:
    def __init__(self, settings: UdpOutput, valid_for_s: float) -> None:
        self.dropped = 0
        self._valid_for_s = valid_for_s
        self._run = os.urandom(8).hex()
        self._sequence = -1
        self._latest_s = -math.inf
        self._encoder = msgspec.msgpack.Encoder(enc_hook=float)  # for NumPy's scalars
        family, self._address = resolve("output.udp.host", settings.host, settings.port)
        try:
            self._socket = socket.socket(family, socket.SOCK_DGRAM)
        except OSError as error:
            raise InputError(
                f"output.udp.host: cannot send to {settings.host} ({error.strerror}). "
                "Give another address."
            ) from None
        self._socket.setblocking(False)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, True)

    def send(self, solution: Solution, monotonic_s: float) -> None:
        """Never waits or raises. `monotonic_s` is the tick's time on `time.monotonic`."""
        self._sequence += 1
        if not solution.time_s > self._latest_s:  # a consumer may divide by the step
            self.dropped += 1
            return
        self._latest_s = solution.time_s
        try:
            datagram = self._encoder.encode(self._message(solution, monotonic_s))
            self._socket.sendto(datagram, self._address)
        except (OSError, UnicodeError):
            self.dropped += 1

    def close(self) -> None:
        self._socket.close()

    def _message(self, solution: Solution, monotonic_s: float) -> dict[str, object]:
        fields = msgspec.structs.asdict(solution)
        fields["vel_e_mps"], fields["vel_n_mps"], fields["vel_u_mps"] = fields.pop("vel_enu_mps")
        if solution.pl_fault_free_along_m is None:
            del fields["pl_fault_free_along_m"], fields["pl_fault_free_cross_m"]
        return {
            "version": FORMAT_VERSION,
            "run": self._run,
            "sequence": self._sequence,
            "valid_until_s": solution.time_s + self._valid_for_s,
            "valid_until_monotonic_s": monotonic_s + self._valid_for_s,
            **fields,
        }
