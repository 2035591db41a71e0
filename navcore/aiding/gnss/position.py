"""GNSS position: which fixes are worth testing, and how far lesser ones may move the filter."""

import math
from typing import ClassVar

from msgspec.structs import replace

from cython_ext import outputs
from cython_ext.earth import offset_enu_m
from cython_ext.filter import Filter
from cython_ext.update import Observation
from navcore.aiding.aid import Recovery, passes_gate
from navcore.aiding.gnss.errors import believed_sigma_m, observe_position, start_lasting_errors
from navcore.aiding.gnss.jumps import CONFIRMED_US
from navcore.aiding.gnss.rtk_fixes import REACH_SIGMAS, RtkFixes
from navcore.integrity.bank import Bank, Role
from navcore.integrity.hypotheses import RECEIVER
from navcore.measurements import Fix, GnssFix
from navcore.microseconds import NEVER_US, SECOND_US
from navcore.solution import AidRecord

PREFER_FIXED_US = SECOND_US  # so soon after an RTK fix, a lesser one would only take its turn
# A lesser fix may overrule a position whose sigma is this share of its own.
SHARPER_SHARE, VOUCHED_SHARE = 0.25, 2.0  # the second, if that descends from trusted RTK fixes


class GnssPosition(RtkFixes, kw_only=True):
    takes_back: ClassVar[bool] = False  # lesser fixes are often excluded, and weigh little
    drifted_sigmas: ClassVar[float] = 1.5

    log_likelihood: float = 0.0
    latest: GnssFix | None = None
    interval_s: float = math.inf

    def start(self, ekf: Filter) -> None:
        start_lasting_errors(ekf)

    def begin_with(self, ekf: Bank, fix: GnssFix) -> None:
        """Take a first position on trust."""
        self.force(ekf, observe_position(ekf, fix, self.settings.gnss))
        if fix.fix == Fix.FIXED:
            self.fixed_us = ekf.time_us

    def hear(self, fix: GnssFix, time_us: int) -> bool:
        """Note a fix, and say whether it is worth testing."""
        if before := self.latest:
            interval_s = fix.time_s - before.time_s
            self.cadence_s, self.interval_s = min(interval_s, self.interval_s), interval_s
            self.repeats = fix.lat_deg == before.lat_deg and fix.lon_deg == before.lon_deg
        self.latest = fix
        if time_us < self.due_us:
            return False
        return fix.fix == Fix.FIXED or not (
            time_us - self.fixed_us < PREFER_FIXED_US or self.contest.is_suspect(time_us)
        )

    def fuse(self, ekf: Bank, fix: GnssFix, hidden_mps: float, records: list[AidRecord]) -> None:
        """`hidden_mps` is the fastest drift that the vehicle's own sensors would not show."""
        observation = self.observe(ekf, fix)
        if fix.fix == Fix.FIXED:
            self._fuse_fixed(ekf, fix, observation, hidden_mps, records)
        elif self.offer(ekf, observation, records, self._lesser_recovery(ekf, fix, observation)):
            self._settle_without_rtk(ekf.time_us, REACH_SIGMAS * max(observation.sigma[:2]))
        self.log_likelihood += observation.log_likelihood

    def _settle_without_rtk(self, time_us: int, reach_m: float) -> None:
        """Lesser fixes that outlast any fault confirm a jump, as far as they can see."""
        if time_us - max(self.jumps.latest_us, self.fixed_us) >= self.hold_us:
            self.jumps = self.jumps.confirmed()
            self.contest.dismiss_beyond(time_us, reach_m)

    def _lesser_recovery(
        self, ekf: Filter, fix: GnssFix, observation: Observation
    ) -> Recovery | None:
        """A lesser fix can be metres off for minutes, so it never overrules a sharp position."""
        if not self.exclusion:
            return None
        if passes_gate(ekf, observation):
            self.first_rejected_us = NEVER_US
            return None
        gnss = self.settings.gnss
        *_, along_m, cross_m = outputs.pose(ekf, gnss.lever_arm_m)
        share = SHARPER_SHARE if self.contest.vouched_m == math.inf else VOUCHED_SHARE
        if min(along_m, cross_m) < share * believed_sigma_m(fix, gnss)[0]:
            return None
        return Recovery(self._jump_blindly, is_patient=True)

    def _jump_blindly(self, ekf: Filter, observation: Observation) -> None:
        self.has_diverged = self.jumps.is_unconfirmed
        self._jump(ekf, observation)
        self.contest.support_us = 0

    def take_back(self, ekf: Bank, cause: str) -> None:
        """The fixes have drawn the filter away from its other sensors."""
        lever_arm_m = self.settings.gnss.lever_arm_m
        followed, *_ = outputs.pose(ekf, lever_arm_m)
        ekf.take_back(RECEIVER, Role.WITNESS)
        self.exclude(ekf, cause)
        self.contest.deny(ekf, offset_enu_m(outputs.pose(ekf, lever_arm_m)[0], followed))
        self.fixed_us = NEVER_US

    def inherit(self, failed: "GnssPosition", failed_ekf: Filter, is_sole: bool) -> None:
        """Aligning again follows the fixes, and clears neither them nor a wrong set-up."""
        left = replace(failed.contest)
        if left.runs:
            *_, along_m, cross_m = outputs.pose(failed_ekf, self.settings.gnss.lever_arm_m)
            left.concede(left.runs[0], REACH_SIGMAS * max(along_m, cross_m), CONFIRMED_US)
        self.contest.formers, self.contest.vouched_m = left.formers, math.inf
        # Between two directions of travel, an unconfirmed jump would rule out both.
        self.jumps = failed.jumps if is_sole else failed.jumps.confirmed()
