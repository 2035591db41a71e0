"""Solution separation: the error is at most the distance to a sound branch, plus its own error."""

import math
from collections.abc import Iterable

from cython_ext.filter import Filter
from cython_ext.imu_buffer import ImuBuffer
from cython_ext.separation import separation
from navcore.integrity.bank import Bank
from navcore.microseconds import period_us
from navcore.settings import Settings

Axes = tuple[float, float]  # along and across


class BranchBounds:
    def __init__(self, settings: Settings) -> None:
        self._point_m = settings.output_offset_m
        self._tick_us = period_us(settings.rates.ins_hz)
        self._predicted = Filter(self._tick_us, 0.0, 0.0)  # scratch

    def covering(
        self,
        levels_m: Axes,
        branches: Iterable[tuple[Filter, float]],
        bank: Bank,
        ekf: Filter,
        imu: ImuBuffer,
        timing_m: Axes,
    ) -> Axes:
        """The levels, raised to cover each branch at its own k. `ekf` is the bank at the tick."""
        raised_m = list(levels_m)
        for branch, k in branches:
            axes = separation(ekf, self._abreast(branch, bank, ekf, imu), self._point_m)
            for axis, (gap_m, _, sigma_m) in enumerate(axes):
                level_m = abs(gap_m) + k * math.hypot(sigma_m, timing_m[axis])
                raised_m[axis] = _larger(raised_m[axis], level_m)
        return raised_m[0], raised_m[1]

    def _abreast(self, branch: Filter, bank: Bank, ekf: Filter, imu: ImuBuffer) -> Filter:
        # A filter breaks at every tick anyway, so this changes no later result.
        branch.advance(imu, bank.time_us - bank.time_us % self._tick_us)
        if branch.time_us == ekf.time_us:
            return branch
        self._predicted.copy_from(branch)
        self._predicted.advance(imu, ekf.time_us)
        return self._predicted


def _larger(a_m: float, b_m: float) -> float:
    """A NaN bounds nothing, and `max` could drop it."""
    return math.inf if math.isnan(a_m + b_m) else max(a_m, b_m)
