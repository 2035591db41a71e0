"""The receiver's Doppler velocity."""

from typing import ClassVar

from cython_ext import models
from cython_ext.filter import Filter
from cython_ext.update import Observation
from navcore.aiding.aid import DOUBT_VELOCITY, Aid
from navcore.aiding.gnss.errors import VERTICAL_FACTOR
from navcore.integrity.bank import Bank
from navcore.integrity.hypotheses import RECEIVER, Hypothesis
from navcore.measurements import Fix, GnssFix, Vector
from navcore.settings import GnssSettings
from navcore.solution import AidRecord

UNFIXED_FACTOR = 3.0  # the reflections that cost a receiver its fix spoil its Doppler too


class GnssVelocity(Aid, kw_only=True):
    source: ClassVar[str] = "gnss_velocity"
    faults: ClassVar[tuple[Hypothesis, ...]] = (RECEIVER,)
    takes_back: ClassVar[bool] = False  # reflections spoil it while the fixes are right

    def wants(self, fix: GnssFix, time_us: int) -> bool:
        return fix.vel_enu_mps is not None and time_us >= self.due_us

    def fuse(self, ekf: Bank, fix: GnssFix, is_backed: bool, records: list[AidRecord]) -> None:
        """It never overrules a velocity that RTK fixes or the wheels back."""
        observation = observe_velocity(ekf, fix, self.settings.gnss)
        self.offer(ekf, observation, records, None if is_backed else DOUBT_VELOCITY)


def observe_velocity(
    ekf: Filter, fix: GnssFix, gnss: GnssSettings, arm_m: Vector | None = None
) -> Observation:
    assert fix.vel_enu_mps is not None
    sigma_mps = gnss.velocity_sigma_mps * (1.0 if fix.fix == Fix.FIXED else UNFIXED_FACTOR)
    sigmas_mps = (sigma_mps, sigma_mps, VERTICAL_FACTOR * sigma_mps)
    return models.antenna_velocity(ekf, fix.vel_enu_mps, arm_m or gnss.lever_arm_m, sigmas_mps)
