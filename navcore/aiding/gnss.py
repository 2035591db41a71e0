"""GNSS position: which fixes to use, and what to do when they contradict the filter."""

import math
from typing import ClassVar

from cython_ext import outputs
from cython_ext.filter import Filter
from cython_ext.state import Index
from cython_ext.update import Observation
from navcore.aiding.aid import NEVER_US, SECOND_US, Aid, passes_gate, widen_axes
from navcore.aiding.fix_run import NEAR_M, FixRun, evidence_of
from navcore.aiding.gnss_errors import believed_sigma_m, observe_position, start_lasting_errors
from navcore.measurements import Fix, GnssFix
from navcore.solution import AidRecord, Verdict

PREFER_FIXED_US = SECOND_US  # so soon after an RTK fix, a lesser one would only take its turn
ANCHORED_US = 5 * SECOND_US // 2
WIDE_SIGMA_M = 0.08  # above it, the gate admits a wrong fix that would matter
SHARPER_SHARE = 0.25

PROBATION_US = SECOND_US // 2
CONFIRMED_US = 3 * SECOND_US  # after a jump, as much again for each one that came before
MOST_JUMPS, FORGIVEN_US = 10, 60 * SECOND_US
LEAST_RIVAL_US, MOST_RIVAL_US = 2 * SECOND_US, 12 * SECOND_US
DIVERGED_MPS = 1.0
TILT_RAD_PER_DRIFT_MPS = 0.05  # the tilt that builds up such a drift in two seconds

# While RTK innovations are too large for the IMU's stated noise, that noise is scaled up.
NOISY_NIS_PER_ROW, NOISE_GAIN = 1.15, 0.05
DRIFT_NOISE_FACTOR, MOST_NOISE_FACTOR = 4.0, 1000.0


class GnssPosition(Aid, kw_only=True):
    """When RTK fixes and the filter disagree, the side with the longer run of evidence wins.

    Until that is settled, and a jump is confirmed, the position is in doubt.
    """

    source: ClassVar[str] = "gnss"
    patience_us: ClassVar[int] = 20 * SECOND_US

    log_likelihood: float = 0.0
    fixed_us: int = NEVER_US  # the latest RTK fix that was used
    support_us: int = 0  # how long RTK fixes have passed a narrow gate
    rival: FixRun = FixRun()
    doubt: str | None = None
    has_jumped: bool = False  # and the new position is not confirmed yet
    jumps: int = 0  # lately
    has_diverged: bool = False  # more than the position is wrong

    def start(self, ekf: Filter) -> None:
        start_lasting_errors(ekf)

    def begin_with(self, ekf: Filter, fix: GnssFix) -> None:
        """Take a first position on trust."""
        self.offer(ekf, observe_position(ekf, fix, self.settings.gnss), [])
        if fix.fix == Fix.FIXED:
            self.fixed_us = ekf.time_us

    def is_anchored(self, time_us: int) -> bool:
        """Whether RTK fixes vouch for the filter's position and velocity just now."""
        return time_us - self.fixed_us <= ANCHORED_US

    def wants(self, fix: GnssFix, time_us: int) -> bool:
        outranked = fix.fix != Fix.FIXED and time_us - self.fixed_us < PREFER_FIXED_US
        return time_us >= self.due_us and not outranked

    def fuse(self, ekf: Filter, fix: GnssFix, records: list[AidRecord]) -> None:
        observation = observe_position(ekf, fix, self.settings.gnss)
        if fix.fix == Fix.FIXED:
            self._fuse_fixed(ekf, observation, records)
        else:
            may_overrule = self.rejected_for_us > 0 and self._is_no_sharper_than(ekf, fix)
            self.offer(ekf, observation, records, self._jump if may_overrule else None)
        self.log_likelihood += observation.log_likelihood

    def _is_no_sharper_than(self, ekf: Filter, fix: GnssFix) -> bool:
        """A lesser fix can be metres off for minutes, so it never overrules a sharp position."""
        gnss = self.settings.gnss
        *_, along_m, cross_m = outputs.pose(ekf, gnss.lever_arm_m)
        return min(along_m, cross_m) >= SHARPER_SHARE * believed_sigma_m(fix, gnss)[0]

    def _fuse_fixed(self, ekf: Filter, observation: Observation, records: list[AidRecord]) -> None:
        velocity_sigma_mps = max(ekf.sigma(Index.VELOCITY), ekf.sigma(Index.VELOCITY + 1))
        self.rival = self.rival.extended(ekf.time_us, observation.innovation, velocity_sigma_mps)
        unchecked = False
        if not self.is_anchored(ekf.time_us):
            passes = passes_gate(ekf, observation)
            unchecked = max(observation.sigma[:2]) > WIDE_SIGMA_M
            if unchecked and not self.doubt:  # a dispute begun under a narrow gate keeps its odds
                self.support_us = 0
            if unchecked and passes and self.rival.evidence_us < PROBATION_US:
                return  # where the filter cannot check a returning fix, the fixes after it must
        if self.offer(ekf, observation, records, self._jump):
            self._note_used(ekf, records[-1], unchecked)
        else:
            self._note_rejected()

    def _note_used(self, ekf: Filter, record: AidRecord, unchecked: bool) -> None:
        if unchecked:
            self.support_us = 0
        elif record.verdict is Verdict.USED:
            self.support_us += evidence_of(ekf.time_us - self.fixed_us)
            _scale_noise(ekf, math.exp(NOISE_GAIN * (record.nis / 3.0 - NOISY_NIS_PER_ROW)))
        self.fixed_us, self.rival = ekf.time_us, FixRun()
        if not self.has_jumped or self.support_us >= CONFIRMED_US * min(self.jumps, MOST_JUMPS):
            self.doubt, self.has_jumped = None, False
        if self.support_us >= FORGIVEN_US:
            self.jumps = 0

    def _note_rejected(self) -> None:
        """One fix that leaps away does not shake a position that many have confirmed."""
        is_stray = self.rejected_for_us == 0 and self.rival.first_miss_m > NEAR_M
        if not (is_stray and self.support_us >= CONFIRMED_US and self.jumps == 0):
            self.doubt = self.doubt or "RTK fixes contradict the position"

    def inherit(self, failed: "GnssPosition") -> None:
        """A wrong set-up fails again and again, and must not look well in between."""
        self.jumps, self.has_jumped, self.doubt = failed.jumps, failed.has_jumped, None
        if self.has_jumped:
            self.doubt = failed.doubt

    def is_locked_out(self) -> bool:
        needed_us = min(max(self.support_us, LEAST_RIVAL_US), MOST_RIVAL_US)
        if self.rival.is_drift:
            needed_us = PROBATION_US
        rival_wins = self.rival.time_us == self.rejected_us and self.rival.evidence_us >= needed_us
        return rival_wins or self.rejected_for_us >= self.patience_us

    def _jump(self, ekf: Filter, observation: Observation) -> None:
        """Forget the position, so that the jump does not leak into the attitude and the biases."""
        drift_mps = self.rival.drift_mps
        widen_axes(ekf, Index.POSITION, 10.0 * math.hypot(*observation.innovation))
        widen_axes(ekf, Index.VELOCITY, drift_mps)
        if self.rival.is_drift:
            widen_axes(ekf, Index.ATTITUDE, drift_mps * TILT_RAD_PER_DRIFT_MPS)
            _scale_noise(ekf, DRIFT_NOISE_FACTOR)
        jumps_blindly_again = self.has_jumped and not self.rival.evidence_us
        self.has_diverged = drift_mps > DIVERGED_MPS or jumps_blindly_again
        self.support_us, self.has_jumped, self.jumps = 0, True, self.jumps + 1
        self.doubt = "the position jumped to the fixes"


def _scale_noise(ekf: Filter, factor: float) -> None:
    ekf.noise_factor = min(max(ekf.noise_factor * factor, 1.0), MOST_NOISE_FACTOR)
