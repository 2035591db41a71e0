"""Wheel speed of trucks and buses, which needs no DBC."""

import math

from drivers.can.frames import EXTENDED, UnusableError
from navcore.measurements import WheelSpeed

GROUP_MASK = EXTENDED | 0x03FF_FF00  # priority and source address vary
NO_ADDRESS = 0xFE
EBC2 = EXTENDED | 0xFEBF << 8
CCVS = EXTENDED | 0xFEF1 << 8
HOLD_S = 0.5  # how long a sender may be silent before another is taken

_STEP_MPS = 1 / 256 / 3.6
_STEPS_PER_OFFSET, _NO_OFFSET = 16, 125
_LAST_VALID, _NOT_AVAILABLE = 0xFA, 0xFF  # of a value's top byte
_REAR_WHEELS, _VEHICLE, _FRONT_AXLE = range(3)  # the best first


class J1939Wheels:
    """Keeps to one sender and one kind of speed, since each has its own scale and delay."""

    mask = GROUP_MASK
    ids = frozenset((EBC2, CCVS))
    wanted = "J1939 EBC2 (PGN 0xFEBF) or CCVS (PGN 0xFEF1)"

    def __init__(self) -> None:
        self._kind, self._sender, self._heard_s = _FRONT_AXLE, NO_ADDRESS, -math.inf

    def read(self, can_id: int, data: bytes, time_s: float) -> WheelSpeed | None:
        if len(data) < 8:
            raise UnusableError("short frame")
        kind, reading = (_ebc2 if can_id & GROUP_MASK == EBC2 else _ccvs)(data, time_s)
        sender = can_id & 0xFF
        is_held = abs(time_s - self._heard_s) <= HOLD_S
        if is_held and kind >= self._kind and (kind, sender) != (self._kind, self._sender):
            return None
        self._kind, self._sender, self._heard_s = kind, sender, time_s
        return reading


def _ccvs(data: bytes, time_s: float) -> tuple[int, WheelSpeed]:
    return _VEHICLE, WheelSpeed(time_s, _value(data[1:3]) * _STEP_MPS)


def _ebc2(data: bytes, time_s: float) -> tuple[int, WheelSpeed]:
    front = _value(data[0:2])
    if _NOT_AVAILABLE in data[4:6]:
        return _FRONT_AXLE, WheelSpeed(time_s, front * _STEP_MPS)
    # Rounding can take a wheel below zero, which would mean reversing.
    left, right = (
        max(0, front + (_value(offset) - _NO_OFFSET) * _STEPS_PER_OFFSET) * _STEP_MPS
        for offset in (data[4:5], data[5:6])
    )
    return _REAR_WHEELS, WheelSpeed(time_s, None, left, right)


def _value(field: bytes) -> int:
    if field[-1] > _LAST_VALID:
        raise UnusableError("not available" if field[-1] == _NOT_AVAILABLE else "fault")
    return int.from_bytes(field, "little")
