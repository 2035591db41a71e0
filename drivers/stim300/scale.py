"""Counts to means in SI units."""

import math
from typing import TypeAlias

from cython_ext.tuples import Vector
from drivers.stim300.configuration import SLOWEST_STEP, TICK_HZ, Configuration
from drivers.stim300.decoder import Counts, Sample
from drivers.stim300.messages import Reading
from navcore.imu_models import G_MPS2

COUNT_G = {2: 2.0**-21, 5: 2.0**-20, 10: 2.0**-19, 30: 2.0**-18, 80: 2.0**-16}
_HALF_WRAP = 1 << 23

# Ticks; the sample; the healthy one before it, if any, and the ticks since; the pulse's age.
Healthy: TypeAlias = tuple[int, Sample, Sample | None, int, float | None]


class Scale:
    def __init__(self, configuration: Configuration) -> None:
        gyro_unit, acc_unit = configuration.gyro_unit, configuration.acc_unit
        rate_hz = TICK_HZ / (configuration.step or 1)
        # Of an integrated unit, what a count is worth when it is the change over one tick.
        self._gyro_radps = math.radians(
            {"incremental": 2.0**-21 * rate_hz, "integrated": 2.0**-21 * TICK_HZ}.get(
                gyro_unit, 2.0**-14
            )
        )
        factor = {
            "incremental": rate_hz / 8,
            "integrated": TICK_HZ / 8,
            "integrated_gs": G_MPS2 * TICK_HZ / 8,
        }.get(acc_unit, G_MPS2)
        self._acc_mps2 = [factor * COUNT_G[range_g] for range_g in configuration.acc_ranges_g]
        self._integrates_gyro = gyro_unit == "integrated"
        self._integrates_acc = acc_unit.startswith("integrated")

    def reading(self, healthy: Healthy) -> Reading | None:
        """None if an integrated output has no recent sample to be differenced with."""
        ticks, sample, previous, span, pulse_age_s = healthy
        assert sample.acc
        gyro: Vector = sample.gyro
        acc: Vector = sample.acc
        if self._integrates_gyro or self._integrates_acc:
            # Over a longer span a gyro within its range can pass half a wrap.
            if previous is None or previous.acc is None or span > SLOWEST_STEP:
                return None
            if self._integrates_gyro:
                gyro = _change_per_tick(sample.gyro, previous.gyro, span)
            if self._integrates_acc:
                acc = _change_per_tick(sample.acc, previous.acc, span)
        radps = self._gyro_radps
        x_mps2, y_mps2, z_mps2 = self._acc_mps2
        return Reading(
            ticks / TICK_HZ,
            (acc[0] * x_mps2, acc[1] * y_mps2, acc[2] * z_mps2),
            (gyro[0] * radps, gyro[1] * radps, gyro[2] * radps),
            pulse_age_s,
        )


def _change_per_tick(now: Counts, before: Counts, span: int) -> Vector:
    return (
        ((now[0] - before[0] + _HALF_WRAP) % (2 * _HALF_WRAP) - _HALF_WRAP) / span,
        ((now[1] - before[1] + _HALF_WRAP) % (2 * _HALF_WRAP) - _HALF_WRAP) / span,
        ((now[2] - before[2] + _HALF_WRAP) % (2 * _HALF_WRAP) - _HALF_WRAP) / span,
    )
