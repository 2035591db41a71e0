"""How a unit is set up: as its configuration datagram states, or as the settings assume."""

from typing import Self

from msgspec import Struct

from cython_ext.stim300 import datagram_bytes
from drivers.stim300.settings import AccUnit, GyroUnit, Stim300Settings

TICK_HZ = 2000  # of the internal samples, which the counter counts
SLOWEST_STEP = 16
LATENCY_S = 506e-6  # the field itself has outliers that the sampling does not share
DELAYED_GYRO_S = 0.004
GROUP_DELAY_S = {16: 0.0247, 33: 0.0127, 66: 0.0067, 131: 0.0037, 262: 0.0022}

_STEPS = {0: 16, 1: 8, 2: 4, 3: 2, 4: 1, 5: None}
_BAUDS = {0: 374_400, 1: 460_800, 2: 921_600, 3: 1_843_200}
_RANGES_G = {0: 10, 2: 2, 3: 5, 4: 30, 6: 80}
_FILTERS_HZ = dict(enumerate(GROUP_DELAY_S))
_GYRO_UNITS: dict[int, GyroUnit] = {0: "rate", 1: "incremental", 2: "average", 3: "integrated"}
_ACC_UNITS: dict[int, AccUnit] = {
    0: "acceleration",
    1: "incremental",
    2: "average",
    3: "integrated_gs",
    4: "integrated",
}


class UnusableError(Exception):
    """No reading can be made of what the unit sends. The message says what to change."""


class Configuration(Struct, frozen=True, kw_only=True):
    step: int | None  # ticks from one sample to the next; None on an external trigger
    gyro_unit: GyroUnit
    gyro_delayed: bool
    gyro_filter_hz: int
    acc_unit: AccUnit
    acc_ranges_g: tuple[int, int, int]
    baud: int
    wire_bytes: int  # of a normal datagram

    @classmethod
    def assumed(cls, settings: Stim300Settings, step: int, identifier: int) -> Self:
        range_g = settings.acc_range_g or 10
        return cls(
            step=step,
            gyro_unit=settings.gyro_unit,
            gyro_delayed=settings.gyro_delayed,
            gyro_filter_hz=settings.gyro_filter_hz,
            acc_unit=settings.acc_unit,
            acc_ranges_g=(range_g, range_g, range_g),
            baud=settings.baud,
            wire_bytes=datagram_bytes(identifier),
        )

    @classmethod
    def stated(cls, datagram: bytes, port_baud: int) -> Self:
        content, gyros, accs = datagram[3], datagram[5], datagram[8]
        plain_bytes = datagram_bytes(0xF0 | content >> 1 & 7) - 4
        try:
            configuration = cls(
                step=_STEPS[content >> 5],
                gyro_unit=_GYRO_UNITS[gyros & 7],
                gyro_delayed=bool(gyros & 8),
                gyro_filter_hz=_FILTERS_HZ[datagram[7] >> 4 & 7],  # of z, which gives the heading
                acc_unit=_ACC_UNITS[accs & 15],
                acc_ranges_g=(
                    _RANGES_G[datagram[17] >> 4],
                    _RANGES_G[datagram[17] & 15],
                    _RANGES_G[datagram[18] >> 4],
                ),
                baud=_BAUDS.get(datagram[4] >> 4, port_baud),
                wire_bytes=plain_bytes + 4 * (content >> 4 & 1) + 2 * (content & 1),
            )
        except KeyError:
            raise UnusableError(
                f"unknown rate, unit, filter or range in the configuration {datagram.hex()}"
            ) from None
        if 0 < gyros >> 4 & 7 < 7 or 0 < accs >> 4 & 7 < 7:
            raise UnusableError("the unit lacks a gyro or accelerometer axis: all six are needed")
        units = configuration.gyro_unit, configuration.acc_unit
        if configuration.step is None and "incremental" in units:
            raise UnusableError(
                "increments on an external trigger cover an unknown time: "
                "set the unit to a fixed sample rate"
            )
        return configuration

    @property
    def delay_s(self) -> float:
        delay_s = GROUP_DELAY_S[self.gyro_filter_hz] + LATENCY_S
        if self.gyro_delayed:
            delay_s += DELAYED_GYRO_S
        if self.gyro_unit == "rate" and self.step:
            # One instant stands for the interval centred on it, which ends half a step later.
            delay_s -= self.step / TICK_HZ / 2
        return delay_s

    @property
    def needed_baud(self) -> int:
        return self.wire_bytes * 10 * TICK_HZ // self.step if self.step else 0
