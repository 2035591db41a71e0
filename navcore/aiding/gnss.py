"""GNSS position: which fixes to use, and what to do when they contradict the filter."""

import math
from typing import ClassVar, Self

from msgspec.structs import replace

from cython_ext import outputs
from cython_ext.earth import offset_enu_m
from cython_ext.filter import Filter
from cython_ext.state import Index
from cython_ext.update import Observation
from navcore.aiding.aid import EXCLUDED_AFTER_US, FAILS_GATE, Aid, Recovery, passes_gate, widen_axes
from navcore.aiding.contest import Contest
from navcore.aiding.fix_run import ADOPTED_US, FixRun, Sighting, Slack, Standing, size_m
from navcore.aiding.gnss_errors import believed_sigma_m, observe_position, start_lasting_errors
from navcore.aiding.imu_doubt import adapt_noise, doubt_attitude, doubt_calibration
from navcore.aiding.jumps import CONFIRMED_US, NO_JUMPS, Jumps
from navcore.integrity.bank import Bank, Role
from navcore.integrity.hypotheses import RECEIVER, Hypothesis
from navcore.measurements import Fix, GnssFix
from navcore.microseconds import NEVER_US, SECOND_US
from navcore.solution import AidRecord, Verdict

PREFER_FIXED_US = SECOND_US  # so soon after an RTK fix, a lesser one would only take its turn
ANCHORED_US = 5 * SECOND_US // 2
WIDE_SIGMA_M = 0.08  # above it, the gate admits a wrong fix that would matter
# A lesser fix may overrule a position whose sigma is this share of its own.
SHARPER_SHARE, VOUCHED_SHARE = 0.25, 2.0  # the second, if that descends from trusted RTK fixes
REACH_SIGMAS = 5.0

DRIFT_US = SECOND_US // 2
LEAST_RIVAL_US, MOST_RIVAL_US = SECOND_US, 4 * SECOND_US
DIVERGED_MPS, DIVERGED_JUMPS = 1.0, 3
DOPPLER_DECIDES_MPS = 0.3


class GnssPosition(Aid, kw_only=True):
    source: ClassVar[str] = "gnss"
    faults: ClassVar[tuple[Hypothesis, ...]] = (RECEIVER,)
    takes_back: ClassVar[bool] = False  # lesser fixes are often excluded, and weigh little
    drifted_sigmas: ClassVar[float] = 1.5

    contest: Contest
    log_likelihood: float = 0.0
    fixed_us: int = NEVER_US  # the latest RTK fix that was used
    latest: GnssFix | None = None
    cadence_s: float = math.inf  # between the receiver's fixes
    interval_s: float = math.inf
    repeats: bool = False
    jumps: Jumps = NO_JUMPS
    has_diverged: bool = False  # more than the position is wrong

    def copy(self) -> Self:
        return replace(self, contest=replace(self.contest))

    def start(self, ekf: Filter) -> None:
        start_lasting_errors(ekf)

    def begin_with(self, ekf: Bank, fix: GnssFix) -> None:
        """Take a first position on trust."""
        self.force(ekf, observe_position(ekf, fix, self.settings.gnss))
        if fix.fix == Fix.FIXED:
            self.fixed_us = ekf.time_us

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

    def observe(self, ekf: Filter, fix: GnssFix) -> Observation:
        return observe_position(ekf, fix, self.settings.gnss)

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

    def _jump_blindly(self, ekf: Filter, observation: Observation) -> None:
        self.has_diverged = self.jumps.is_unconfirmed
        self._jump(ekf, observation)
        self.contest.support_us = 0

    def _jump(self, ekf: Filter, observation: Observation) -> None:
        """Forget the position, so that the jump does not leak into the attitude and the biases."""
        widen_axes(ekf, Index.POSITION, 10.0 * math.hypot(*observation.innovation))
        self.jumps = self.jumps.and_another(ekf.time_us)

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


def _doppler_backs(ekf: Filter, fix: GnssFix, run: FixRun) -> bool:
    """Whether the receiver's own velocity denies that its positions move away from the filter."""
    if fix.vel_enu_mps is None or run.drift_mps < DOPPLER_DECIDES_MPS:
        return False
    return math.dist(fix.vel_enu_mps, ekf.vel_enu_mps) < run.drift_mps / 2.0
