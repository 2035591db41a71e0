"""Frames to wheel speeds."""

import math
from collections import Counter

from drivers.can.dbc import Dbc
from drivers.can.dbc_wheels import DbcWheels
from drivers.can.frames import DAMAGED_ID, ERROR, REMOTE, UnusableError, id_text, unpack
from drivers.can.j1939 import J1939Wheels
from drivers.can.settings import CanSettings
from drivers.device import Notice
from navcore.measurements import WheelSpeed

PATIENCE_S = 2.0  # of traffic without a speed, before the operator is told
GEAR_PATIENCE_S = 10.0


class WheelDecoder:
    """Building one raises an InputError if the settings do not fit each other or the DBC."""

    def __init__(self, settings: CanSettings, dbc_text: str | None) -> None:
        settings.check()
        self._wheels = (
            DbcWheels(settings, Dbc(dbc_text or "", settings.dbc))
            if settings.dbc
            else J1939Wheels()
        )
        self.ids = self._wheels.ids  # with their flags; in J1939, without priority and sender
        self.wanted = self._wheels.wanted  # the same in words
        self.dropped: Counter[str] = Counter()
        self._no_speed, self._no_gear = _Absence(PATIENCE_S), _Absence(GEAR_PATIENCE_S)
        self._refusal: str | None = None  # why the latest wanted frame gave no speed
        self._has_traffic = False  # any intact frame since the latest speed

    def wants(self, can_id: int) -> bool:
        return can_id & self._wheels.mask in self.ids

    def feed(self, frames: bytes, time_s: float) -> list[WheelSpeed | Notice]:
        """Take whole frames, as `drivers.can.frames` packs them. Speeds are stamped `time_s`."""
        out: list[WheelSpeed | Notice] = []
        ids, mask = self.ids, self._wheels.mask
        for can_id, data in unpack(frames):
            if can_id & ERROR:
                self.dropped["damaged" if can_id == DAMAGED_ID else "error frame"] += 1
                continue
            self._has_traffic = True
            if can_id & mask in ids and (reading := self._read(can_id, data, time_s)):
                out.append(reading)
                self._no_speed.end()
                self._refusal, self._has_traffic = None, False
        if out and (notice := self._missing_gear(time_s)):
            out.append(notice)
        if frames and not out and self._no_speed.has_lasted(time_s):
            out.append(self._missing_speed())
        return out

    def _read(self, can_id: int, data: bytes, time_s: float) -> WheelSpeed | None:
        try:
            if can_id & REMOTE:
                raise UnusableError("remote frame")
            return self._wheels.read(can_id, data, time_s)
        except UnusableError as error:
            self._refusal = str(error)
            self.dropped[self._refusal] += 1
            return None

    def _missing_speed(self) -> Notice:
        if self._refusal:
            return Notice(f"no usable speed in {self.wanted}: {self._refusal}")
        if self._has_traffic:
            return Notice(f"the bus has traffic, but not {self.wanted}: check the bus and names")
        return Notice("only errors come from the bus: check the bitrate and the wiring")

    def _missing_gear(self, time_s: float) -> Notice | None:
        if not isinstance(self._wheels, DbcWheels) or not (gear := self._wheels.gear):
            return None
        if abs(time_s - self._wheels.gear_heard_s) <= PATIENCE_S:
            self._no_gear.end()
        elif self._no_gear.has_lasted(time_s):
            return Notice(f"no direction: {gear.name} ({id_text(gear.can_id)}) does not come")
        return None


class _Absence:
    """Says once that something has been missing for long. Time on a silent bus does not count."""

    def __init__(self, patience_s: float) -> None:
        self._patience_s = patience_s
        self.end()

    def end(self) -> None:
        self._since_s = self._latest_s = -math.inf
        self._is_told = False

    def has_lasted(self, time_s: float) -> bool:
        if abs(time_s - self._latest_s) > self._patience_s:
            self._since_s = time_s
        self._latest_s = time_s
        if self._is_told or time_s - self._since_s < self._patience_s:
            return False
        self._is_told = True
        return True
