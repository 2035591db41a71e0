"""Zero-velocity and zero-rate updates, and the decision that the vehicle stands.

A steady IMU proves only that the velocity is constant, and wheels read zero at a crawl. So unless
the gear says park, the filter's own speed must be zero, and known well enough to rule out a creep.
"""

import math
from typing import ClassVar

from cython_ext import models, outputs
from cython_ext.filter import Filter
from cython_ext.imu_buffer import ImuBuffer
from cython_ext.state import Index
from cython_ext.update import Observation
from navcore.aiding.aid import NEVER_US, SECOND_US, Aid, doubt_velocity, widen_axes
from navcore.aiding.wheels import Wheels
from navcore.imu_window import ImuWindow
from navcore.measurements import Direction
from navcore.solution import AidRecord

WINDOW_US = SECOND_US // 2
CRAWL_MPS = 1.0
STEADY_MPS2 = 0.015
STEADY_SIGMAS = 3.0
STOPPED_SIGMAS = 2.5
SHARP_MPS = 0.04
SHARP_WITH_WHEELS_MPS = 0.1
SPEED_CHANGE_MPS = 0.04
DEPARTURE_MPS = 0.02


class Standstill(Aid, kw_only=True):
    source: ClassVar[str] = "standstill"

    is_standing: bool = False
    reference: ImuWindow | None = None  # from when the present steady spell began
    reference_us: int = NEVER_US
    reference_speed_mps: float = 0.0
    is_creeping: bool = False

    def decide(self, ekf: Filter, imu: ImuBuffer, wheels: Wheels, anchored: bool) -> None:
        was_standing = self.is_standing
        self.is_standing = self._stands(ekf, imu, wheels, anchored)
        if was_standing and not self.is_standing:
            # The last updates may have eaten the start of the motion.
            ekf.widen(Index.VELOCITY, DEPARTURE_MPS)
            ekf.widen(Index.VELOCITY + 1, DEPARTURE_MPS)

    def _stands(self, ekf: Filter, imu: ImuBuffer, wheels: Wheels, anchored: bool) -> bool:
        time_us = ekf.time_us
        heard = wheels.is_heard(time_us)
        if heard and time_us - wheels.rolled_us < WINDOW_US:
            self.reference = None
            return False
        window = ImuWindow.of(imu, time_us - WINDOW_US, time_us)
        if heard and wheels.direction == Direction.PARK:
            self.reference = None
            return window.is_quiet
        if not window.is_quiet:
            self.reference = None
            return False
        speed_mps, sigma_mps, _ = outputs.motion(ekf, self.settings.vehicle.rear_axle_m)
        if self.reference is None or not _is_steady(window, self.reference):
            self.reference, self.reference_us = window, time_us
            self.reference_speed_mps, self.is_creeping = speed_mps, False
            return False
        if self.is_standing:
            return True
        if time_us - self.reference_us < WINDOW_US or (self.is_creeping and not anchored):
            return False
        changed_mps = abs(speed_mps - self.reference_speed_mps)
        self.reference_us, self.reference_speed_mps = time_us, speed_mps
        self.is_creeping = abs(speed_mps) > STOPPED_SIGMAS * sigma_mps
        sharp = sigma_mps <= (SHARP_WITH_WHEELS_MPS if heard else SHARP_MPS)
        return sharp and not self.is_creeping and changed_mps <= SPEED_CHANGE_MPS

    def fuse(self, ekf: Filter, records: list[AidRecord]) -> None:
        observation = models.zero_velocity(ekf, self.settings.vehicle.standstill_sigma_mps)
        if not self.offer(ekf, observation, records, doubt_velocity):
            self.reference = None


def _is_steady(window: ImuWindow, reference: ImuWindow) -> bool:
    noise_mps2 = math.sqrt(2.0) * reference.sigma_of_mean(reference.acc_spread_mps2[0])
    change_mps2 = abs(window.acc_mps2[0] - reference.acc_mps2[0])
    return change_mps2 <= STEADY_MPS2 + STEADY_SIGMAS * noise_mps2


class StandstillRate(Aid, kw_only=True):
    """A standing vehicle does not turn, so the gyros read their bias and the Earth's rate."""

    source: ClassVar[str] = "standstill_rate"

    def fuse(self, ekf: Filter, window: ImuWindow, records: list[AidRecord]) -> None:
        least_radps = self.settings.imu.figures.gyro_noise / math.sqrt(window.covered_s)
        x, y, z = (max(window.sigma_of_mean(s), least_radps) for s in window.gyro_spread_radps)
        self.offer(ekf, models.zero_rate(ekf, window.gyro_radps, (x, y, z)), records, _doubt_bias)


def _doubt_bias(ekf: Filter, observation: Observation) -> None:
    widen_axes(ekf, Index.GYRO_BIAS, math.hypot(*observation.innovation))
