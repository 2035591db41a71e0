"""A vehicle's bus behind an slcan adapter: wheel speeds among unrelated traffic."""

import heapq
import math
import random
import struct
from collections.abc import Iterable, Iterator
from operator import attrgetter
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from msgspec.structs import replace

from drivers.can.settings import CanSettings
from navcore.measurements import MAX_SPEED_MPS, Direction, WheelSpeed

if TYPE_CHECKING:
    import can

DBC_PATH = Path(__file__).with_name("vehicle.dbc")
GEAR_PERIOD_S = 0.1  # and at once when it changes

_WHEELS, _VEHICLE, _TRANSMISSION = 0x1A0, 0x1A1, 0x1A2
_STEP_MPS, _NOT_AVAILABLE = 1e-5, 2**31 - 1
_GEARS = {None: 0, Direction.FORWARD: 1, Direction.REVERSE: 2, Direction.PARK: 3}
_EBC2, _CCVS = 0x18FEBF0B, 0x18FEF100
_UNRELATED_IDS = (0x025, 0x0B4, 0x1A3, 0x260, 0x2C1, 0x620, 0x0CF00400, 0x18FEEE00)
_FRAME_COMMANDS, _OTHER_COMMANDS = b"tTrRdDbBx", b"CLOSsY"


class _Frame(NamedTuple):
    time_s: float
    can_id: int
    data: bytes

    @property
    def is_extended(self) -> bool:
        return self.can_id > 0x7FF

    def line(self) -> bytes:
        head = f"T{self.can_id:08X}" if self.is_extended else f"t{self.can_id:03X}"
        return f"{head}{len(self.data)}{self.data.hex().upper()}\r".encode()


class CanEmulator:
    """The adapter streams from power-on, without waiting to be opened.

    `settings` and `dbc_path` are what a user would configure for it. J1939 carries neither sign
    nor gear, and its right wheel has steps of 1/16 km/h.
    """

    def __init__(
        self, speeds: Iterable[WheelSpeed], *, background_hz: float = 800.0, j1939: bool = False
    ) -> None:
        readings = list(speeds)  # any of them may be the first with a gear
        has_wheels = any(None not in (r.rear_left_mps, r.rear_right_mps) for r in readings)
        has_gear = any(r.direction for r in readings)
        self.settings = _J1939_SETTINGS if j1939 else _dbc_settings(has_wheels, has_gear)
        self.dbc_path = None if j1939 else DBC_PATH
        self.host_transmitted = False  # ever, whether or not the adapter would have obeyed
        self.is_listen_only = False

        encode = _j1939_frame if j1939 else _dbc_frame
        self._frames = heapq.merge(
            _gear_frames(readings if self.settings.direction else []),
            (encode(reading, has_wheels) for reading in readings),
            _unrelated_frames(readings, background_hz),
            key=attrgetter("time_s"),
        )
        self._next = next(self._frames, None)
        self._command = b""  # the first letter of an unfinished one
        self._answers: list[bytes] = []

    @property
    def next_s(self) -> float:
        return self._next.time_s if self._next else math.inf

    def send(self, until_s: float) -> list[bytes]:
        answers, self._answers = self._answers, []
        return answers + [frame.line() for frame in self._due(until_s)]

    def messages(self, until_s: float) -> "list[can.Message]":
        """In place of `send`, for a real CAN interface."""
        import can

        return [
            can.Message(f.time_s, f.can_id, is_extended_id=f.is_extended, data=f.data)
            for f in self._due(until_s)
        ]

    def receive(self, data: bytes) -> None:
        *commands, rest = (self._command + data).split(b"\r")
        self._command = rest[:1]
        for letter in (command[:1] for command in commands if command):
            self.host_transmitted |= letter in _FRAME_COMMANDS
            if letter in b"CLO":
                self.is_listen_only = letter == b"L"
            self._answers.append(b"\r" if letter in _OTHER_COMMANDS else b"\a")

    def power_cycle(self) -> None:
        self._command, self._answers, self.is_listen_only = b"", [], False

    def _due(self, until_s: float) -> Iterator[_Frame]:
        while self._next and self._next.time_s <= until_s:
            yield self._next
            self._next = next(self._frames, None)


_J1939_SETTINGS = CanSettings(interface="slcan", bitrate=250_000, protocol="j1939")


def _dbc_settings(has_wheels: bool, has_gear: bool) -> CanSettings:
    settings = CanSettings(interface="slcan", dbc=str(DBC_PATH), speed="SPEED")
    if has_wheels:
        settings = replace(settings, speed=None, rear_left="REAR_LEFT", rear_right="REAR_RIGHT")
    if has_gear:
        settings = replace(settings, direction="GEAR", forward="D", reverse="R", park="P")
    return settings


def _speeds_mps(reading: WheelSpeed, has_wheels: bool) -> list[float]:
    """Both wheels or the one speed, with NaN for what was not measured."""
    values = (reading.speed_mps, reading.rear_left_mps, reading.rear_right_mps)
    if has_wheels:
        return [math.nan if value is None else value for value in values[1:]]
    return [next((value for value in values if value is not None), math.nan)]


def _dbc_frame(reading: WheelSpeed, has_wheels: bool) -> _Frame:
    raw = [
        round(speed_mps / _STEP_MPS) if abs(speed_mps) <= MAX_SPEED_MPS else _NOT_AVAILABLE
        for speed_mps in _speeds_mps(reading, has_wheels)
    ]
    data = struct.pack(f"<{len(raw)}i", *raw)
    return _Frame(reading.time_s, _WHEELS if has_wheels else _VEHICLE, data)


def _j1939_frame(reading: WheelSpeed, has_wheels: bool) -> _Frame:
    speeds_kph = [abs(speed_mps) * 3.6 for speed_mps in _speeds_mps(reading, has_wheels)]
    data = bytearray(b"\xff" * 8)
    if all(speed_kph <= 250.0 for speed_kph in speeds_kph):
        first = round(speeds_kph[0] * 256)
        struct.pack_into("<H", data, 0 if has_wheels else 1, first)
        if has_wheels:  # the front axle goes at the speed of the left wheel
            right = round((speeds_kph[1] - first / 256 + 7.8125) * 16)
            data[2:6] = 125, 125, 125, right if 0 <= right <= 250 else 0xFE
    return _Frame(reading.time_s, _EBC2 if has_wheels else _CCVS, bytes(data))


def _gear_frames(readings: list[WheelSpeed]) -> Iterator[_Frame]:
    sent_s, sent = -math.inf, None
    for reading in readings:
        if reading.direction != sent or reading.time_s - sent_s >= GEAR_PERIOD_S:
            sent_s, sent = reading.time_s, reading.direction
            yield _Frame(sent_s, _TRANSMISSION, bytes([_GEARS[sent]]))


def _unrelated_frames(readings: list[WheelSpeed], rate_hz: float) -> Iterator[_Frame]:
    if readings:
        start_s, noise = readings[0].time_s, random.Random(0)
        for count in range(int((readings[-1].time_s - start_s) * rate_hz)):
            can_id = _UNRELATED_IDS[count % len(_UNRELATED_IDS)]
            yield _Frame(start_s + (count + 0.5) / rate_hz, can_id, noise.randbytes(8))
