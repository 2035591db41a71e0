"""RTK fixes: when to use one, and when the filter gives way to those that contradict it."""

import math
from typing import ClassVar, Self

from msgspec.structs import replace

from cython_ext.filter import Filter
from cython_ext.state import Index
from cython_ext.update import Observation
from navcore.aiding.aid import EXCLUDED_AFTER_US, FAILS_GATE, Aid, passes_gate, widen_axes
from navcore.aiding.gnss.contest import Contest
from navcore.aiding.gnss.errors import believed_sigma_m, observe_position
from navcore.aiding.gnss.fix_run import ADOPTED_US, FixRun, Sighting, Slack, Standing, size_m
from navcore.aiding.gnss.jumps import CONFIRMED_US, NO_JUMPS, Jumps
from navcore.aiding.imu_doubt import adapt_noise, doubt_attitude, doubt_calibration
from navcore.integrity.bank import Bank, Role
from navcore.integrity.hypotheses import RECEIVER, Hypothesis
from navcore.measurements import GnssFix
from navcore.microseconds import NEVER_US, SECOND_US
from navcore.solution import AidRecord, Verdict

ANCHORED_US = 5 * SECOND_US // 2
WIDE_SIGMA_M = 0.08  # above it, the gate admits a wrong fix that would matter
REACH_SIGMAS = 5.0
DRIFT_US = SECOND_US // 2
LEAST_RIVAL_US, MOST_RIVAL_US = SECOND_US, 4 * SECOND_US
DIVERGED_MPS, DIVERGED_JUMPS = 1.0, 3
DOPPLER_DECIDES_MPS = 0.3


class RtkFixes(Aid, kw_only=True):
    """The part of `GnssPosition` that the other sources lean on."""

    source: ClassVar[str] = "gnss"
    faults: ClassVar[tuple[Hypothesis, ...]] = (RECEIVER,)

    contest: Contest
    fixed_us: int = NEVER_US  # the latest RTK fix that was used
    cadence_s: float = math.inf  # between the receiver's fixes
    repeats: bool = False  # the latest fix is where the one before was
    jumps: Jumps = NO_JUMPS
    has_diverged: bool = False  # more than the position is wrong

    def copy(self) -> Self:
        return replace(self, contest=replace(self.contest))

    def is_anchored(self, time_us: int) -> bool:
        """Whether RTK fixes vouch for the filter's position and velocity just now."""
        return time_us - self.fixed_us <= ANCHORED_US

    def vouch(self, time_us: int, worth_us: int) -> None:
        """Validated carrier phases stand for an RTK fix that was used."""
        self.contest.confirm(time_us, worth_us)
        self.fixed_us, self.exclusion = time_us, None
        self.jumps = self.jumps.supported_for(self.contest.support_us)

    def refutes(self, aid: Aid, time_us: int) -> bool:
        """Whether fixes have sided with the filter since that source began to disagree."""
        is_settled = self.is_anchored(time_us) and not self.contest.runs
        return is_settled and aid.first_rejected_us <= self.fixed_us

    @property
    def drift_mps(self) -> float:
        runs = self.contest.runs
        return runs[0].drift_mps if runs and runs[0].is_drift else 0.0

    def observe(self, ekf: Filter, fix: GnssFix) -> Observation:
        return observe_position(ekf, fix, self.settings.gnss)

    def _fuse_fixed(
        self,
        ekf: Bank,
        fix: GnssFix,
        observation: Observation,
        hidden_mps: float,
        records: list[AidRecord],
    ) -> None:
        time_us, contest = ekf.time_us, self.contest
        is_routine = not contest.runs and self.is_anchored(time_us)
        if is_routine and self._use(ekf, observation, records):
            return
        passes = passes_gate(ekf, observation)
        sigma_m, miss_m = max(observation.sigma[:2]), observation.innovation
        is_sharp = is_routine or sigma_m <= WIDE_SIGMA_M
        velocity_sigma_mps = max(ekf.sigma(Index.VELOCITY), ekf.sigma(Index.VELOCITY + 1))
        slack = Slack(believed_sigma_m(fix, self.settings.gnss)[0], velocity_sigma_mps)
        now = Sighting.of(ekf, miss_m)
        contest.end_if_undone(now)
        run = contest.find(now, slack, sigma_m, passes)
        is_near = run is not None and run.is_small_step_to(now)
        if passes and run and run.standing is Standing.DENIED and is_near and run.evidence_us:
            contest.tolerate(run)
            widen_axes(ekf, Index.POSITION, size_m(miss_m))  # or the step would pass for a velocity
            observation = self.observe(ekf, fix)
            self._use(ekf, observation, records)
            return
        is_clear = not (contest.is_suspect(time_us) or (run and run.standing is Standing.DENIED))
        if passes and is_sharp and (is_near or is_clear):
            self._use(ekf, observation, records)
            return

        worth_us = round(min(self.cadence_s, 2.0) * SECOND_US)
        if run:
            run = contest.extend(run, now, slack, worth_us)
        else:
            run = contest.begin(now, sigma_m, passes, is_sharp, worth_us)
        if passes and run.standing is not Standing.DENIED and not run.is_drift:
            if run.evidence_us >= ADOPTED_US:
                self._adopt(ekf, run, observation, records)
            return

        record = self.record(time_us, observation, Verdict.REJECTED)
        self.rejected_us = time_us
        refused_us = contest.refuse(time_us)
        is_backed = run.drift_mps >= hidden_mps or self.repeats or _doppler_backs(ekf, fix, run)
        if refused_us >= self.hold_us or self._wins(run, is_backed):
            self._concede(ekf, fix, run, REACH_SIGMAS * sigma_m)
            record = replace(record, verdict=Verdict.FORCED)
        elif refused_us >= EXCLUDED_AFTER_US:
            self.exclusion = self.exclusion or FAILS_GATE
        records.append(record)

    def _use(self, ekf: Bank, observation: Observation, records: list[AidRecord]) -> bool:
        time_us, contest = ekf.time_us, self.contest
        if not self.force(ekf, observation):
            return False
        records.append(self.record(time_us, observation, Verdict.USED))
        adapt_noise(ekf, observation.nis / 3.0)
        longest_us = max(self.cadence_s * SECOND_US, 1.25 * self.period_us)
        contest.confirm(time_us, round(min(time_us - self.fixed_us, longest_us, ANCHORED_US)))
        self.fixed_us = time_us
        self.jumps = self.jumps.supported_for(contest.support_us)
        return True

    def _adopt(
        self, ekf: Bank, run: FixRun, observation: Observation, records: list[AidRecord]
    ) -> None:
        self.force(ekf, observation)
        ekf.demote(Role.REFUGE, RECEIVER)  # probation judges these fixes, and the level keeps both
        records.append(self.record(ekf.time_us, observation, Verdict.USED))
        self.contest.adopt(run, observation, REACH_SIGMAS * max(observation.sigma[:2]))
        self.fixed_us = ekf.time_us

    def _wins(self, run: FixRun, is_backed: bool) -> bool:
        if run.is_drift and not is_backed:
            return run.evidence_us >= DRIFT_US
        if run.standing is Standing.DENIED:
            return run.last.time_us - run.first.time_us >= self.hold_us
        needed_us = max(self.contest.support_us, LEAST_RIVAL_US + self.contest.handicap_us(run))
        return run.evidence_us >= min(needed_us, MOST_RIVAL_US)

    def _concede(self, ekf: Bank, fix: GnssFix, run: FixRun, reach_m: float) -> None:
        if run.standing is Standing.DISPUTED and not run.is_drift:
            ekf.take_back(RECEIVER)  # the fixes that it followed were wrong
        ekf.demote(Role.BOUND)
        observation = self.observe(ekf, fix)
        widen_axes(ekf, Index.VELOCITY, run.drift_mps)
        if run.is_drift:
            doubt_attitude(ekf, run.drift_mps)
            if run.standing is not Standing.DENIED:  # else the receiver may be at fault
                doubt_calibration(ekf, run.drift_mps, self.settings.imu)
        jumps_blindly_again = self.jumps.is_unconfirmed and not run.evidence_us
        self._jump(ekf, observation)
        if run.standing is Standing.DISPUTED and not run.is_drift and run.evidence_us:
            self.jumps = self.jumps.with_one_excused()
        keeps_denying = run.standing is Standing.DENIED and self.jumps.recent >= DIVERGED_JUMPS
        self.has_diverged = run.drift_mps > DIVERGED_MPS or jumps_blindly_again or keeps_denying
        self.force(ekf, observation)
        self.contest.concede(run, reach_m, CONFIRMED_US)
        self.fixed_us = ekf.time_us

    def _jump(self, ekf: Filter, observation: Observation) -> None:
        """Forget the position, so that the jump does not leak into the attitude and the biases."""
        widen_axes(ekf, Index.POSITION, 10.0 * math.hypot(*observation.innovation))
        self.jumps = self.jumps.and_another(ekf.time_us)


def _doppler_backs(ekf: Filter, fix: GnssFix, run: FixRun) -> bool:
    """Whether the receiver's own velocity denies that its positions move away from the filter."""
    if fix.vel_enu_mps is None or run.drift_mps < DOPPLER_DECIDES_MPS:
        return False
    return math.dist(fix.vel_enu_mps, ekf.vel_enu_mps) < run.drift_mps / 2.0
