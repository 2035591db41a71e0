"""GNSS position: which fixes to use, and what to do when they contradict the filter."""

import math
from typing import ClassVar

from cython_ext import outputs
from cython_ext.filter import Filter
from cython_ext.state import Index
from cython_ext.update import Observation
from navcore.aiding.aid import NEVER_US, SECOND_US, Aid, widen_axes
from navcore.aiding.fix_run import FixRun, evidence_of
from navcore.aiding.gnss_errors import believed_sigma_m, observe_position, start_lasting_errors
from navcore.measurements import Fix, GnssFix
from navcore.solution import AidRecord, Verdict

PREFER_FIXED_US = SECOND_US  # so soon after an RTK fix, a lesser one would only take its turn
ANCHORED_US = 2 * SECOND_US
WIDE_SIGMA_M = 0.08  # above it, the gate admits a wrong fix that would matter
SHARPER_SHARE = 0.25

PROBATION_US = SECOND_US // 2
CONFIRMED_US = 3 * SECOND_US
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
    has_jumped: bool = False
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
        if fix.fix != Fix.FIXED:
            may_overrule = self.rejected_for_us > 0 and self._is_no_sharper_than(ekf, fix)
            self.offer(ekf, observation, records, self._jump if may_overrule else None)
        elif not self._is_on_probation(ekf, observation):
            if self.offer(ekf, observation, records, self._jump):
                self._note_used(ekf, records[-1])
            else:
                self._note_rejected()
        self.log_likelihood += observation.log_likelihood

    def _is_no_sharper_than(self, ekf: Filter, fix: GnssFix) -> bool:
        """A lesser fix can be metres off for minutes, so it never overrules a sharp position."""
        gnss = self.settings.gnss
        *_, along_m, cross_m = outputs.pose(ekf, gnss.lever_arm_m)
        return min(along_m, cross_m) >= SHARPER_SHARE * believed_sigma_m(fix, gnss)[0]

    def _is_on_probation(self, ekf: Filter, observation: Observation) -> bool:
        """Where the filter cannot check a returning fix, the fixes after it must."""
        velocity_sigma_mps = _horizontal_sigma(ekf, Index.VELOCITY)
        self.rival = self.rival.extended(ekf.time_us, observation.innovation, velocity_sigma_mps)
        if self.is_anchored(ekf.time_us) or _horizontal_sigma(ekf, Index.POSITION) <= WIDE_SIGMA_M:
            return False
        if not self.doubt:  # a dispute that began under a narrow gate keeps its odds
            self.support_us = 0
        return self.rival.evidence_us < PROBATION_US

    def _note_used(self, ekf: Filter, record: AidRecord) -> None:
        time_us = ekf.time_us
        if not self.is_anchored(time_us) and max(record.sigma[:2]) > WIDE_SIGMA_M:
            self.support_us = 0
        elif record.verdict is Verdict.USED:
            self.support_us += evidence_of(time_us - self.fixed_us)
            _scale_noise(ekf, math.exp(NOISE_GAIN * (record.nis / 3.0 - NOISY_NIS_PER_ROW)))
        self.fixed_us, self.rival = time_us, FixRun()
        if self.support_us >= CONFIRMED_US or not self.has_jumped:
            self.doubt, self.has_jumped = None, False

    def _note_rejected(self) -> None:
        """A stray fix or two do not shake a position that many have confirmed."""
        if (
            self.support_us < CONFIRMED_US
            or self.rival.evidence_us >= PROBATION_US
            or self.rejected_for_us >= CONFIRMED_US
        ):
            self.doubt = "RTK fixes contradict the position"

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
        self.support_us, self.has_jumped = 0, True
        self.doubt = "the position jumped to the fixes"


def _horizontal_sigma(ekf: Filter, east: int) -> float:
    return max(ekf.sigma(east), ekf.sigma(east + 1))


def _scale_noise(ekf: Filter, factor: float) -> None:
    ekf.noise_factor = min(max(ekf.noise_factor * factor, 1.0), MOST_NOISE_FACTOR)
