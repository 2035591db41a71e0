"""Zero-velocity and zero-rate updates, for when the stop detector says that the vehicle stands."""

import math
from typing import ClassVar

from cython_ext import models
from cython_ext.filter import Filter
from cython_ext.state import Index
from cython_ext.update import Observation
from navcore.aiding.aid import SECOND_US, Aid, doubt_velocity, widen_axes
from navcore.imu_window import ImuWindow
from navcore.solution import AidRecord

RATE_WINDOW_US = SECOND_US


class Standstill(Aid, kw_only=True):
    source: ClassVar[str] = "standstill"

    def fuse(self, ekf: Filter, records: list[AidRecord]) -> bool:
        observation = models.zero_velocity(ekf, self.settings.vehicle.standstill_sigma_mps)
        return self.offer(ekf, observation, records, doubt_velocity)


class StandstillRate(Aid, kw_only=True):
    """A standing vehicle does not turn, so the gyros read their bias and the Earth's rate."""

    source: ClassVar[str] = "standstill_rate"

    def fuse(self, ekf: Filter, window: ImuWindow, records: list[AidRecord]) -> None:
        least_radps = self.settings.imu.figures.gyro_noise / math.sqrt(window.covered_s)
        x, y, z = (max(window.sigma_of_mean(s), least_radps) for s in window.gyro_spread_radps)
        self.offer(ekf, models.zero_rate(ekf, window.gyro_radps, (x, y, z)), records, _doubt_bias)


def _doubt_bias(ekf: Filter, observation: Observation) -> None:
    widen_axes(ekf, Index.GYRO_BIAS, math.hypot(*observation.innovation))
