"""The navigator's UDP output, as a consumer would see it."""

import socket
import time

import msgspec

from drivers.errors import InputError
from navcore import Event, Solution, Status


class _Message(msgspec.Struct):
    sequence: int
    time_s: float
    valid_until_s: float
    lat_deg: float
    lon_deg: float
    height_m: float
    vel_e_mps: float
    vel_n_mps: float
    vel_u_mps: float
    roll_deg: float
    pitch_deg: float
    heading_deg: float
    sigma_along_m: float
    sigma_cross_m: float
    pl_along_m: float
    pl_cross_m: float
    status: Status
    events: tuple[Event, ...]

    def solution(self) -> Solution:
        fields = msgspec.structs.asdict(self)
        velocity = self.vel_e_mps, self.vel_n_mps, self.vel_u_mps
        shared = {name: fields[name] for name in Solution.__struct_fields__ if name in fields}
        return Solution(vel_enu_mps=velocity, **shared)


class Listener:
    def __init__(self, address: str = "127.0.0.1", port: int = 0) -> None:
        self.solutions: list[Solution] = []
        self.arrivals_s: list[float] = []  # on the monotonic clock
        self.skipped = 0  # sequence numbers
        self.lapses = 0  # messages that came later after the last than that one was valid for
        self._latest: _Message | None = None
        self._decoder = msgspec.msgpack.Decoder(_Message)
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            self._socket.bind((address, port))
        except OSError as error:
            self._socket.close()
            raise InputError(
                f"bench.box: cannot listen on {address}:{port} ({error.strerror}). Give another."
            ) from None
        self._socket.setblocking(False)
        self.address, self.port = self._socket.getsockname()

    def close(self) -> None:
        self._socket.close()

    def poll(self) -> None:
        while True:
            try:
                message = self._decoder.decode(self._socket.recv(65535))
            except BlockingIOError:
                return
            except msgspec.DecodeError:
                continue
            now_s = time.monotonic()
            if latest := self._latest:
                self.skipped += abs(message.sequence - latest.sequence - 1)
                self.lapses += now_s - self.arrivals_s[-1] > latest.valid_until_s - latest.time_s
            self._latest = message
            self.solutions.append(message.solution())
            self.arrivals_s.append(now_s)
