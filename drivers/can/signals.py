"""What the raw value of a speed or gear signal means."""

import math
import re

from drivers.can.dbc import Dbc, Signal
from drivers.can.frames import EXTENDED, UnusableError
from drivers.can.settings import CanSettings
from drivers.errors import InputError
from navcore.measurements import MAX_SPEED_MPS, Direction

_UNITS_MPS = {
    **dict.fromkeys(("km/h", "kph", "kmh", "kmph", "km/hr", "unit_kilometerperhour"), 1 / 3.6),
    **dict.fromkeys(("m/s", "mps", "m/sec"), 1.0),
    **dict.fromkeys(("mph", "mi/h"), 0.44704),
}
_PLACEHOLDER_LIMITS = {(0, 1), (0, 3), (0, 7), (0, 15)}  # left from drawing a signal bit by bit
_TOYOTA_WHEEL = (0.01, -67.67)  # scale and offset; it has no sign, and its 16th bit flags a fault
_J1939_SCALE, _J1939_FIRST_FAULT = 1 / 256, 0xFB00  # whatever limits a file gives
_NO_READING = re.compile(r"invalid|sna|error|fault|fehler|init|avail|unknown", re.IGNORECASE)


class SpeedSignal:
    def __init__(self, dbc: Dbc, name: str, key: str, unit: str | None) -> None:
        self.signal = signal = dbc.signal(name, key)
        layout = signal.layout
        flag_name = f"{signal.name}_FAULT"
        self._fault_flag = dbc.signal(flag_name, key) if flag_name in dbc else None
        self._unit_mps = _unit_mps(signal, unit)
        self._scale, self._offset = layout.scale, layout.offset
        self._half_step = 0.0 if layout.is_float else abs(layout.scale) / 2
        self._least, self._most = _limits(signal)
        self._first_fault = math.inf
        if (layout.scale, layout.offset) == _TOYOTA_WHEEL:
            self._least, self._first_fault = 0.0, 0x8000
        is_j1939 = signal.can_id & EXTENDED and layout.length == 16 and not layout.is_signed
        if is_j1939 and math.isclose(layout.scale, _J1939_SCALE, rel_tol=2e-3):  # files round it
            self._first_fault = _J1939_FIRST_FAULT
        self._no_readings = {
            raw
            for raw, text in signal.value_names.items()
            if self._value(raw) or _NO_READING.search(text)  # a named zero may just be "stopped"
        }
        if not (layout.is_signed or layout.is_float) and layout.length >= 8:
            self._no_readings.add(2**layout.length - 1)

    def speed_mps(self, data: bytes) -> float | None:
        """None if the frame's multiplexer selects other signals."""
        raw = self.signal.raw(data)
        if raw is None:
            return None
        if raw in self._no_readings:
            raise UnusableError("not available")
        if raw >= self._first_fault or (self._fault_flag and self._fault_flag.raw(data)):
            raise UnusableError("fault")
        value = self._value(raw)
        speed_mps = value * self._unit_mps
        in_limits = self._least - self._half_step <= value <= self._most + self._half_step
        if not (in_limits and abs(speed_mps) <= MAX_SPEED_MPS):
            raise UnusableError("out of range")
        return speed_mps

    def _value(self, raw: float) -> float:
        """Rest is exactly zero, whatever scale and offset round to: standstill depends on it."""
        value = raw * self._scale + self._offset
        return 0.0 if abs(value) < self._half_step else value


def gear_meanings(signal: Signal, settings: CanSettings) -> dict[float, Direction]:
    meanings: dict[float, Direction] = {}
    for meaning, values in settings.gears.items():
        for value in values:
            for raw in _raw_values(signal, value, meaning):
                if meanings.setdefault(raw, meaning) != meaning:
                    raise InputError(
                        f"wheels.can.{meaning}: {value} is under {meanings[raw]} too. Remove one."
                    )
    return meanings


def _raw_values(signal: Signal, value: int | str, key: str) -> list[int]:
    names = signal.value_names
    if isinstance(value, int):
        count = 2**signal.layout.length
        least = -count // 2 if signal.layout.is_signed else 0
        found = [value] if least <= value < least + count else []
        advice = f"Use a raw value from {least} to {least + count - 1}."
    else:
        found = [raw for raw, name in names.items() if name == value] or [
            raw for raw, name in names.items() if name.lower() == value.lower()
        ]
        advice = f"Use one of {', '.join(names.values())}." if names else "Use raw numbers."
    if not found:
        raise InputError(f"wheels.can.{key}: {signal.name} has no value {value}. {advice}")
    return found


def _unit_mps(signal: Signal, setting: str | None) -> float:
    unit = setting or signal.unit
    if factor := _UNITS_MPS.get(unit.lower().replace(" ", "")):
        return factor
    problem = f'is in "{unit}", which is no known unit of speed' if unit else "has no unit"
    raise InputError(f"wheels.can.unit: {signal.name} {problem}. Set it to km/h, m/s or mph.")


def _limits(signal: Signal) -> tuple[float, float]:
    """The file's limits, unless they are only what an editor filled in."""
    layout = signal.layout
    least, most = layout.minimum or 0.0, layout.maximum or 0.0
    ignores_sign = layout.is_signed and least == 0 and most == 2**layout.length - 1
    if least >= most or (least, most) in _PLACEHOLDER_LIMITS or ignores_sign:
        return -math.inf, math.inf
    return least, most
