"""Whether the vehicle stands.

A steady IMU proves only that the velocity is constant, and wheels read zero at a crawl. So unless
the gear says park, the filter's own speed must be zero too. Where neither test is sharp enough to
rule out a creep, the position's sigma grows as if there were one.
"""

import math

from msgspec import Struct

from cython_ext import outputs
from cython_ext.filter import Filter
from cython_ext.imu_buffer import ImuBuffer
from cython_ext.state import Index
from navcore.aiding.gnss.position import GnssPosition
from navcore.aiding.wheels import Wheels
from navcore.imu_window import ImuWindow
from navcore.measurements import Direction, Vector
from navcore.microseconds import NEVER_US, SECOND_US

# The forward force is compared with that at the start of a steady spell.
SHORT_US = SECOND_US // 2  # sees a departure quickly
LONG_US = 2 * SECOND_US  # sees a gentle one
STEADY_MPS2, STEADY_SIGMAS = 0.01, 3.5

STOPPED_SIGMAS = 2.5
SHARP_MPS, SHARP_WITH_WHEELS_MPS = 0.04, 0.1  # the most sigma that the speed may have
UNMOVED_MPS = 0.04
DRIVING_MPS = 1.0
TURNING_RADPS = 0.005
HOLD_OFF_US = 3 * SECOND_US  # after a stop ends, for a real departure to gather speed
LEAST_LOST_MPS = 0.01

# No vehicle is taken to creep more slowly than this, or to need longer to get up to its creep.
SLOWEST_CREEP_MPS, LONGEST_LAUNCH_S = 0.1, 6.0
FASTEST_CREEP_MPS = 0.5  # that could pass for a stop
RULED_OUT_SIGMAS, LEVEL_SIGMAS = 4.0, 5.0
CONFIRMED_US = 2 * SECOND_US  # of RTK fixes during the stop


class StopDetector(Struct, kw_only=True):
    rear_axle_m: Vector
    is_standing: bool = False
    left_us: int | None = None  # when a stop ended, if the vehicle has not clearly driven since
    has_crept: bool = False  # likewise
    parked_us: int = NEVER_US

    # The present steady spell.
    reference: ImuWindow | None = None
    steady_since_us: int = NEVER_US
    tested_us: int = NEVER_US
    tested_mps: float = 0.0
    unseen_mps: float = 0.0  # the fastest creep that the last test would have passed
    allowed_us: int = NEVER_US  # up to when the position's sigma allows for a creep

    def update(self, ekf: Filter, imu: ImuBuffer, wheels: Wheels, gnss: GnssPosition) -> bool:
        time_us = ekf.time_us
        heard = wheels.is_heard(time_us)
        if heard and wheels.were_rolling(time_us - SHORT_US):
            self.interrupt(ekf)
            self.left_us, self.has_crept = None, False
            return False
        window = ImuWindow.of(imu, time_us - SHORT_US, time_us)
        if not window.is_quiet or _is_turning(ekf, window):
            self.interrupt(ekf)
        elif heard and wheels.direction == Direction.PARK:
            if not self.is_standing:
                self._begin_spell(ekf, window)
            self.is_standing, self.unseen_mps, self.parked_us = True, 0.0, time_us
        elif 0.0 < (drift_mps := gnss.drift_mps) <= FASTEST_CREEP_MPS:
            self.interrupt(ekf, drift_mps)
        elif self.reference is None:
            self._begin_spell(ekf, window)
        elif lost_mps := self._speed_gained_mps(imu, time_us, window, self.reference):
            self.interrupt(ekf, lost_mps)
            self._begin_spell(ekf, window)
        elif self.is_standing:
            self._allow_for_creep(ekf, gnss, self.reference)
        elif time_us - self.tested_us >= SHORT_US:
            self.is_standing = self._has_stopped(ekf, heard, gnss.is_anchored(time_us))
        return self.is_standing

    def interrupt(self, ekf: Filter, lost_mps: float = 0.0) -> None:
        """End the spell. The last updates of a stop may have cancelled the start of a motion."""
        if self.is_standing:
            _widen_forward(ekf, Index.VELOCITY, max(lost_mps, LEAST_LOST_MPS))
            self.left_us = ekf.time_us
        self.reference, self.is_standing = None, False

    def _begin_spell(self, ekf: Filter, window: ImuWindow) -> None:
        self.reference = window
        self.steady_since_us, self.tested_us = ekf.time_us - SHORT_US, ekf.time_us
        self.tested_mps, _, _ = outputs.motion(ekf, self.rear_axle_m)
        if abs(self.tested_mps) > DRIVING_MPS:
            self.left_us, self.has_crept = None, False

    def _speed_gained_mps(
        self, imu: ImuBuffer, time_us: int, short: ImuWindow, reference: ImuWindow
    ) -> float:
        """What a change in the forward force would have added, or 0 if there is no change."""
        gained_mps = _gained_mps(short, reference)
        if gained_mps or time_us - self.steady_since_us < LONG_US:
            return gained_mps
        long = ImuWindow.of(imu, time_us - LONG_US, time_us)
        if long.samples > 2 * reference.samples:
            self.reference = long
        return _gained_mps(long, reference)

    def _has_stopped(self, ekf: Filter, heard_wheels: bool, anchored: bool) -> bool:
        speed_mps, sigma_mps, _ = outputs.motion(ekf, self.rear_axle_m)
        change_mps = abs(speed_mps - self.tested_mps)
        self.tested_us, self.tested_mps = ekf.time_us, speed_mps
        self.unseen_mps = abs(speed_mps) + RULED_OUT_SIGMAS * sigma_mps
        if change_mps > UNMOVED_MPS:
            return False
        zero = abs(speed_mps) <= min(STOPPED_SIGMAS * sigma_mps, SLOWEST_CREEP_MPS)
        # Without GNSS sigma only grows, and a creep must not come to pass the test by waiting.
        creeps = not zero and abs(speed_mps) > SLOWEST_CREEP_MPS / 2.0
        self.has_crept = creeps or (self.has_crept and not anchored)
        if self.left_us is not None:
            zero &= ekf.time_us - self.left_us >= HOLD_OFF_US and abs(speed_mps) <= UNMOVED_MPS
        sharp = sigma_mps <= (SHARP_WITH_WHEELS_MPS if heard_wheels else SHARP_MPS)
        return zero and sharp and not self.has_crept

    def _allow_for_creep(self, ekf: Filter, gnss: GnssPosition, reference: ImuWindow) -> None:
        if gnss.fixed_us - self.tested_us >= CONFIRMED_US:
            self.unseen_mps = 0.0
        unseen_launch_mps = LONGEST_LAUNCH_S * _steady_limit_mps2(reference, reference)
        creep_mps = max(self.unseen_mps, unseen_launch_mps if reference.covered_s > 1.0 else 0.0)
        if creep_mps >= SLOWEST_CREEP_MPS:
            # Sigma is to grow with the time, so each step adds the difference of two squares.
            known_us = max(self.steady_since_us, self.parked_us, gnss.fixed_us)
            now_us, before_us = ekf.time_us - known_us, max(self.allowed_us - known_us, 0)
            added_s = math.sqrt(now_us**2 - before_us**2) / SECOND_US
            _widen_forward(ekf, Index.POSITION, creep_mps / LEVEL_SIGMAS * added_s)
        self.allowed_us = ekf.time_us


def _is_turning(ekf: Filter, window: ImuWindow) -> bool:
    """At full lock the gyro sees a creep that nothing else does."""
    bias = Index.GYRO_BIAS + 2
    sigma_radps = math.hypot(ekf.sigma(bias), window.sigma_of_mean(window.gyro_spread_radps[2]))
    return abs(window.gyro_radps[2] - ekf.value(bias)) > TURNING_RADPS + LEVEL_SIGMAS * sigma_radps


def _steady_limit_mps2(window: ImuWindow, reference: ImuWindow) -> float:
    spread_mps2 = reference.acc_spread_mps2[0]
    sigma_mps2 = math.hypot(window.sigma_of_mean(spread_mps2), reference.sigma_of_mean(spread_mps2))
    return math.hypot(STEADY_MPS2, STEADY_SIGMAS * sigma_mps2)


def _gained_mps(window: ImuWindow, reference: ImuWindow) -> float:
    change_mps2 = abs(window.acc_mps2[0] - reference.acc_mps2[0])
    steady = change_mps2 <= _steady_limit_mps2(window, reference)
    return 0.0 if steady else change_mps2 * window.covered_s


def _widen_forward(ekf: Filter, first: Index, sigma: float) -> None:
    (east, _, _), (north, _, _), (up, _, _) = ekf.rot_enu_flu
    ekf.widen_along(first, (sigma * east, sigma * north, sigma * up))
