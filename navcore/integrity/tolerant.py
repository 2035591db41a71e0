"""The fault-tolerant level, by solution separation.

If a hypothesis holds, its oldest branch is free of the fault. The error is then at most the
distance to that branch plus the branch's own error, however far the fault drew the filter.
But the filter decides what the branches are given: its gates, and whether the vehicle stands.
"""

import math

from cython_ext.filter import Filter
from cython_ext.imu_buffer import ImuBuffer
from cython_ext.separation import separation
from navcore.aiding.aid import period_us
from navcore.integrity.bank import Bank
from navcore.integrity.budget import Budget
from navcore.settings import Settings

Axes = tuple[float, float]  # along and across


class TolerantLevel:
    def __init__(self, settings: Settings) -> None:
        self._budget = Budget.of(settings.integrity.whole_risk, settings.integrity.priors)
        self._point_m = settings.output_offset_m
        self._tick_us = period_us(settings.rates.ins_hz)
        self._predicted = Filter(self._tick_us, 0.0, 0.0)  # scratch

    def level_m(
        self, bank: Bank, ekf: Filter, imu: ImuBuffer, own_m: Axes, timing_m: Axes, spread_m: float
    ) -> Axes:
        """`ekf` is the bank predicted to the tick, and `own_m` are its sigmas, timing included."""
        if not bank.is_whole:
            return math.inf, math.inf
        levels_m = [self._budget.fault_free_k * sigma_m + spread_m for sigma_m in own_m]
        for hypothesis, k in self._budget.faulty_k.items():
            if branch := bank.oldest(hypothesis):  # else its sources have not been used
                axes = separation(ekf, self._abreast(branch, bank, ekf, imu), self._point_m)
                for axis, (gap_m, _, sigma_m) in enumerate(axes):
                    level_m = abs(gap_m) + k * math.hypot(sigma_m, timing_m[axis])
                    levels_m[axis] = _larger(levels_m[axis], level_m)
        return levels_m[0], levels_m[1]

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
