"""Zero-velocity and zero-rate updates, for when the stop detector says that the vehicle stands."""

import math
from typing import ClassVar

from cython_ext import models
from cython_ext.filter import Filter
from cython_ext.state import Index
from cython_ext.update import Observation
from navcore.aiding.aid import DOUBT_VELOCITY, Aid, Recovery, widen_axes
from navcore.imu_window import ImuWindow
from navcore.integrity.bank import Bank
from navcore.integrity.hypotheses import CARRIED, RECEIVER, WHEELS, Hypothesis
from navcore.microseconds import SECOND_US
from navcore.solution import AidRecord

RATE_WINDOW_US = SECOND_US


class Standstill(Aid, kw_only=True):
    source: ClassVar[str] = "standstill"
    faults: ClassVar[tuple[Hypothesis, ...]] = (WHEELS, CARRIED)
    lasting_sigmas: ClassVar[float] = 1.5  # a MEMS bias settles after braking

    def fuse(self, ekf: Bank, anchored: bool, records: list[AidRecord]) -> bool:
        observation = models.zero_velocity(ekf, self.settings.vehicle.standstill_sigma_mps)
        if not anchored:
            return self.offer(ekf, observation, records, DOUBT_VELOCITY)
        # Frozen fixes can make a creep pass for a stop. By default the stop tests them instead.
        rests_on = (RECEIVER,) if self.settings.integrity.is_fault_tolerant else ()
        return self.offer(ekf, observation, records, rests_on=rests_on)


class StandstillRate(Aid, kw_only=True):
    """A standing vehicle does not turn, so the gyros read their bias and the Earth's rate."""

    source: ClassVar[str] = "standstill_rate"
    faults: ClassVar[tuple[Hypothesis, ...]] = (WHEELS, CARRIED)
    takes_back: ClassVar[bool] = False

    def fuse(self, ekf: Bank, window: ImuWindow, records: list[AidRecord]) -> None:
        least_radps = self.settings.imu.figures.gyro_noise / math.sqrt(window.covered_s)
        x, y, z = (max(window.sigma_of_mean(s), least_radps) for s in window.gyro_spread_radps)
        observation = models.zero_rate(ekf, window.gyro_radps, (x, y, z))
        self.offer(ekf, observation, records, Recovery(_doubt_bias))


def _doubt_bias(ekf: Filter, observation: Observation) -> None:
    widen_axes(ekf, Index.GYRO_BIAS, math.hypot(*observation.innovation))
