"""Wheel speed and direction from the signals that the user names."""

import math

from drivers.can.dbc import Dbc
from drivers.can.frames import EXTENDED, ID_BITS, id_text
from drivers.can.j1939 import GROUP_MASK, NO_ADDRESS
from drivers.can.settings import CanSettings
from drivers.can.signals import SpeedSignal, gear_meanings
from drivers.errors import InputError
from navcore.measurements import Direction, WheelSpeed

MOST_SKEW_S = 0.1  # between the two wheels of one reading
MOST_SKEW_PERIODS = 0.6  # evenly staggered messages are half a period apart


class DbcWheels:
    def __init__(self, settings: CanSettings, dbc: Dbc) -> None:
        self._speeds = [
            SpeedSignal(dbc, name, key, settings.unit)
            for key in ("speed", "rear_left", "rear_right")
            if (name := getattr(settings, key))
        ]
        signals = [speed.signal for speed in self._speeds]
        if len({signal.name for signal in signals}) < len(signals):
            raise InputError(
                f"wheels.can: both rear wheels are {signals[0].name}. "
                "Name two signals, or name this one as speed."
            )
        self.wanted = " and ".join(f"{s.name} ({id_text(s.can_id)})" for s in signals)
        self.gear = dbc.signal(settings.direction, "direction") if settings.direction else None
        self._meanings = gear_meanings(self.gear, settings) if self.gear else {}
        ids = [signal.can_id for signal in (*signals, self.gear) if signal]
        # A J1939 file gives the null address to a message that any controller may send.
        any_sender = dbc.is_j1939 and all(i & EXTENDED and i & 0xFF == NO_ADDRESS for i in ids)
        self.mask = GROUP_MASK if any_sender else EXTENDED | ID_BITS
        self.ids = frozenset(can_id & self.mask for can_id in ids)

        self.gear_heard_s = -math.inf
        self._stale_after_s = settings.direction_stale_after_s
        self._direction: Direction | None = None
        self._unpaired_mps: list[float | None] = [None, None]
        self._wheel_heard_s = [-math.inf, -math.inf]
        self._period_s = [math.inf, math.inf]

    def read(self, can_id: int, data: bytes, time_s: float) -> WheelSpeed | None:
        gear = self.gear
        if gear and self._is_same(gear.can_id, can_id) and (raw := gear.raw(data)) is not None:
            self._direction, self.gear_heard_s = self._meanings.get(raw), time_s
        speeds_mps = [
            speed.speed_mps(data) if self._is_same(speed.signal.can_id, can_id) else None
            for speed in self._speeds
        ]
        match speeds_mps:
            case [float(speed)]:
                return WheelSpeed(time_s, speed, direction=self._direction_at(time_s, speed))
            case [float(left), None]:
                speeds_mps = self._pair(0, left, time_s)
            case [None, float(right)]:
                speeds_mps = self._pair(1, right, time_s)
        match speeds_mps:
            case [float(left), float(right)]:
                direction = self._direction_at(time_s, left or right)
                return WheelSpeed(time_s, None, left, right, direction)
        return None

    def _is_same(self, one_id: int, other_id: int) -> bool:
        return not (one_id ^ other_id) & self.mask

    def _pair(self, side: int, speed_mps: float, time_s: float) -> list[float | None]:
        """Join wheels that come apart. Across cycles, an acceleration would look like a turn."""
        self._period_s[side] = time_s - self._wheel_heard_s[side]
        self._wheel_heard_s[side], self._unpaired_mps[side] = time_s, speed_mps
        skew_s = time_s - self._wheel_heard_s[1 - side]
        is_same_cycle = 0.0 <= skew_s <= min(MOST_SKEW_S, MOST_SKEW_PERIODS * min(self._period_s))
        if not is_same_cycle or None in self._unpaired_mps:
            return []
        pair, self._unpaired_mps = self._unpaired_mps, [None, None]
        return pair

    def _direction_at(self, time_s: float, speed_mps: float) -> Direction | None:
        is_fresh = abs(time_s - self.gear_heard_s) <= self._stale_after_s
        # The gear may come only once a second, and park would vouch for a standstill.
        has_left_park = self._direction == Direction.PARK and speed_mps != 0.0
        return self._direction if is_fresh and not has_left_park else None
