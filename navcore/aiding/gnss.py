"""GNSS position and velocity, as the receiver solved them."""

import math
from typing import ClassVar

from cython_ext import models
from cython_ext.filter import Filter
from cython_ext.state import Index
from cython_ext.update import Observation
from navcore.aiding.aid import NEVER_US, SECOND_US, STREAK_BREAK_US, Aid, doubt_velocity, widen_axes
from navcore.measurements import Fix, GnssFix, Vector
from navcore.settings import GnssSettings
from navcore.solution import AidRecord

# Receivers understate their errors. These are the least horizontal sigmas that are believed.
LEAST_SIGMA_M = {Fix.FLOAT: 0.5, Fix.DGPS: 1.0, Fix.SINGLE: 2.0}
VERTICAL_FACTOR = 2.0
# Most of a fix's error lasts, so it is a state. These shares of sigma have squares that sum to 1.
LASTING_SHARE, WHITE_SHARE = 0.8, 0.6
LASTING_TIME_CONSTANT_S = 60.0
UNFIXED_VELOCITY_FACTOR = 3.0

PREFER_FIXED_US = SECOND_US  # so soon after an RTK fix, a lesser one would only take its turn
ANCHORED_US = 2 * SECOND_US
LEAST_PATIENCE_US = SECOND_US
STEADY_MPS = 0.5
RECOVERY_TILT_RAD = math.radians(0.5)
RECOVERY_VEL = 0.2


def place_of(fix: GnssFix) -> Vector:
    return math.radians(fix.lat_deg), math.radians(fix.lon_deg), fix.height_m


def believed_sigma_m(fix: GnssFix, settings: GnssSettings) -> Vector:
    least_m = LEAST_SIGMA_M.get(fix.fix, settings.fixed_sigma_m)
    east_m, north_m, up_m = fix.sigma_enu_m or (0.0, 0.0, 0.0)
    return max(east_m, least_m), max(north_m, least_m), max(up_m, VERTICAL_FACTOR * least_m)


class GnssPosition(Aid, kw_only=True):
    """When the fixes and the filter disagree, the side with the longer run of support wins."""

    source: ClassVar[str] = "gnss"
    patience_us: ClassVar[int] = 12 * SECOND_US

    log_likelihood: float = 0.0
    fixed_us: int = NEVER_US  # the latest RTK fix that was used
    support_us: int = 0  # how long RTK fixes have agreed with the filter
    rival_since_us: int = NEVER_US  # since when rejected RTK fixes have agreed with each other
    rival_us: int = NEVER_US
    rival_m: tuple[float, ...] = (0.0, 0.0, 0.0)
    failed_recoveries: int = 0

    def start(self, ekf: Filter) -> None:
        for axis in range(3):
            for first in (Index.FIXED_ERROR, Index.UNFIXED_ERROR):
                ekf.reset(first + axis, 1.0, time_constant_s=LASTING_TIME_CONSTANT_S)

    def is_anchored(self, time_us: int) -> bool:
        """Whether RTK fixes vouch for the filter's position and velocity just now."""
        return time_us - self.fixed_us <= ANCHORED_US

    def wants(self, fix: GnssFix, time_us: int) -> bool:
        outranked = fix.fix != Fix.FIXED and time_us - self.fixed_us < PREFER_FIXED_US
        return time_us >= self.due_us and not outranked

    def fuse(self, ekf: Filter, fix: GnssFix, records: list[AidRecord]) -> None:
        time_us, fixed = ekf.time_us, fix.fix == Fix.FIXED
        east_m, north_m, up_m = believed_sigma_m(fix, self.settings.gnss)
        observation = models.antenna_position(
            ekf,
            place_of(fix),
            self.settings.gnss.lever_arm_m,
            (WHITE_SHARE * east_m, WHITE_SHARE * north_m, WHITE_SHARE * up_m),
            (LASTING_SHARE * east_m, LASTING_SHARE * north_m, LASTING_SHARE * up_m),
            Index.FIXED_ERROR if fixed else Index.UNFIXED_ERROR,
        )
        if fixed:
            self._follow_rival(observation.innovation, time_us)
        if self.offer(ekf, observation, records, self._recover) and fixed:
            interval_us = time_us - self.fixed_us
            self.support_us = self.support_us + interval_us if interval_us <= STREAK_BREAK_US else 0
            self.fixed_us = self.rival_since_us = time_us
            if self.support_us >= self.patience_us:
                self.failed_recoveries = 0
        self.log_likelihood += observation.log_likelihood

    def _follow_rival(self, innovation_m: tuple[float, ...], time_us: int) -> None:
        interval_us = time_us - self.rival_us
        jump_m = math.dist(innovation_m, self.rival_m)
        if interval_us > STREAK_BREAK_US or jump_m > 0.1 + STEADY_MPS * interval_us / SECOND_US:
            self.rival_since_us = time_us
        self.rival_us, self.rival_m = time_us, innovation_m

    def is_locked_out(self) -> bool:
        needed_us = min(max(self.support_us, LEAST_PATIENCE_US), self.patience_us)
        rival_won = (
            self.rival_us == self.rejected_us and self.rival_us - self.rival_since_us >= needed_us
        )
        return rival_won or self.rejected_for_us >= self.patience_us

    def _recover(self, ekf: Filter, observation: Observation) -> None:
        miss_m = math.hypot(*observation.innovation)
        widen_axes(ekf, Index.POSITION, miss_m)
        widen_axes(ekf, Index.VELOCITY, RECOVERY_VEL * miss_m)
        widen_axes(ekf, Index.ATTITUDE, RECOVERY_TILT_RAD)
        self.fixed_us, self.support_us = NEVER_US, 0
        self.failed_recoveries += 1


class GnssVelocity(Aid, kw_only=True):
    source: ClassVar[str] = "gnss_velocity"

    def fuse(self, ekf: Filter, fix: GnssFix, anchored: bool, records: list[AidRecord]) -> None:
        assert fix.vel_enu_mps is not None
        gnss = self.settings.gnss
        sigma_mps = gnss.velocity_sigma_mps * (
            1.0 if fix.fix == Fix.FIXED else UNFIXED_VELOCITY_FACTOR
        )
        observation = models.antenna_velocity(
            ekf,
            fix.vel_enu_mps,
            gnss.lever_arm_m,
            (sigma_mps, sigma_mps, VERTICAL_FACTOR * sigma_mps),
        )
        self.offer(ekf, observation, records, None if anchored else doubt_velocity)
