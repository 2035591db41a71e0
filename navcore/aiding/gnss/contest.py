"""The explanations of the RTK fixes that still stand: the filter's, its rivals, and its former."""

import math
from operator import add

from msgspec import Struct

from cython_ext.filter import Filter
from cython_ext.update import Observation
from navcore.aiding.aid import STREAK_BREAK_US
from navcore.aiding.gnss.fix_run import (
    ADOPTED_US,
    FixRun,
    Miss,
    Sighting,
    Slack,
    Standing,
    level_m,
    size_m,
)
from navcore.aiding.gnss.former import Former, after_move
from navcore.microseconds import NEVER_US, SECOND_US

MOST_RUNS = 4
FORGOTTEN_US = 5 * SECOND_US  # a run that is not denied, after its last fix
PAUSE_US = 1_100_000
RECENT_US = 6 * SECOND_US  # so soon after fixes, the filter's sigma can be taken at its word
STRAY_M = 0.6  # a lone fix further off than this cannot be the filter's fault
GROSS_SIGMAS = 8.0  # after a longer outage, only a miss this large is denied
LOOK_AHEAD_S = 1.0  # the level must hold until the next fix

TRUSTED_US = 4 * SECOND_US
PROBATION_US, CREDIT_US = 2 * SECOND_US, 350_000  # less the credit for each unit of log-likelihood
SUSPECT_PROBATION_US = 6 * SECOND_US  # the step that was denied may have come to pass the gate
SUSPECT_US = 5 * SECOND_US // 2
MOST_CONTESTED_US = 4 * SECOND_US
WRONG_FIX_SIGMAS_M = (0.7, 0.7, 1.5)


class Contest(Struct, kw_only=True):
    hold_us: int
    support_us: int = 0  # how long fixes have passed a narrow gate
    supported_us: int = NEVER_US  # when the latest did
    vouched_m: float = math.inf  # the filter is this near to where trusted fixes would put it
    runs: tuple[FixRun, ...] = ()  # the latest first
    formers: tuple[Former, ...] = ()  # the oldest first
    contested_us: int = 0  # the worth of the fixes that were not used, since one last was
    refused_since_us: int | None = None  # without a pause
    refused_us: int = NEVER_US

    def is_suspect(self, time_us: int) -> bool:
        """Whether the receiver keeps giving fixes that are known to be wrong."""
        return any(
            run.is_proven_wrong and time_us - run.last.time_us <= SUSPECT_US for run in self.runs
        )

    def find(self, now: Sighting, slack: Slack, sigma_m: float, passes: bool) -> FixRun | None:
        """The run that a fix continues."""
        best, best_m = None, math.inf
        for run in self.runs:
            allowed_m, gap_m = slack.after(now.after_s(run.last)), run.gap_m(now)
            if passes and run.standing is not Standing.RETURNING:
                # The filter explains it too, and only a run with evidence gets the doubt's benefit.
                allowed_m = min(allowed_m, size_m(now.miss_m) * (2.0 if run.evidence_us else 1.0))
            if gap_m <= allowed_m and gap_m < best_m:
                best, best_m = run, gap_m
        # A wild fix among those of a step can bend its line, but the step is still where it began.
        return best or next((run for run in self.runs if run.explains(now, sigma_m)), None)

    def end_if_undone(self, now: Sighting) -> None:
        """A step that the fixes have taken back is over."""
        step = next((run for run in self.runs if run.is_proven_wrong), None)
        if step and now.time_us - step.last.time_us <= 3 * PAUSE_US and step.is_undone_by(now):
            self.runs, self.contested_us = tuple(run for run in self.runs if run is not step), 0

    def extend(self, run: FixRun, now: Sighting, slack: Slack, worth_us: int) -> FixRun:
        self.contested_us += worth_us
        is_tight = run.gap_m(now) <= slack.tight_after(now.after_s(run.last))
        return self._lead(run.extended(now, worth_us * is_tight), run)

    def begin(
        self, now: Sighting, sigma_m: float, passes: bool, is_sharp: bool, worth_us: int
    ) -> FixRun:
        is_sure = is_sharp or now.time_us - self.supported_us <= RECENT_US
        if passes:
            standing = Standing.RETURNING
        elif level_m(now.miss_m) >= self.vouched_m + (0.0 if is_sure else GROSS_SIGMAS * sigma_m):
            standing = Standing.DENIED
        else:
            standing = Standing.DISPUTED
        run = FixRun(standing, now, now)
        if self.runs and now.time_us - self.runs[0].last.time_us <= 2 * PAUSE_US:
            before = self.runs[0]  # it may be the same line, and steeper than the slack allows
            run = run._replace(slope_mps=now.slope_mps(before.last), began_near=before.began_near)
        elif is_sharp:
            run = run._replace(began_near=size_m(now.miss_m) <= STRAY_M)
        self.contested_us += worth_us
        return self._lead(run)

    def refuse(self, time_us: int) -> int:
        """Note a fix that was rejected, and say for how long they all have been."""
        if self.refused_since_us is None or time_us - self.refused_us > STREAK_BREAK_US:
            self.refused_since_us = time_us
        self.refused_us = time_us
        return time_us - self.refused_since_us

    def distrust(self) -> None:
        """The IMU is in doubt, so the filter can no longer deny any fixes."""
        self.vouched_m, self.support_us = math.inf, 0
        self.runs = tuple(
            run._replace(standing=Standing.DISPUTED) if run.standing is Standing.DENIED else run
            for run in self.runs
        )

    def deny(self, ekf: Filter, left_m: Miss) -> None:
        """The fixes have led the filter astray, and it has been taken back from `left_m` away."""
        if self.runs:  # they have gone further still
            left_m = tuple(map(add, left_m, self.runs[0].last.miss_m))
        first, last = Sighting.of(ekf, (0.0, 0.0, 0.0)), Sighting.of(ekf, left_m)
        self.runs = (FixRun(Standing.DENIED, first, last, evidence_us=1, began_near=True),)

    def _lead(self, run: FixRun, replaced: FixRun | None = None) -> FixRun:
        others = [other for other in self.runs if other is not replaced]
        if len(others) == MOST_RUNS:
            others.remove(min(reversed(others), key=lambda other: other.evidence_us))
        self.runs = (run, *others)
        return run

    def confirm(self, time_us: int, worth_us: int) -> None:
        """A fix has passed a narrow gate."""
        self.support_us, self.supported_us = self.support_us + worth_us, time_us
        self.contested_us, self.refused_since_us = 0, None
        if self.formers:
            self.formers = tuple(
                former
                for former in self.formers
                if self.support_us < former.support_us or time_us < former.until_us
            )
        if self.runs:
            self.runs = tuple(
                run._replace(evidence_us=run.evidence_us - worth_us, began_near=False)
                for run in self.runs
                if run.evidence_us > worth_us
            )
        if self.support_us >= TRUSTED_US:
            self.runs = ()
            if not self.formers:
                self.vouched_m = 0.0

    def handicap_us(self, run: FixRun) -> int:
        """Among fixes that scatter, some agree by chance, so a run needs this much more."""
        return min(max(self.contested_us - run.evidence_us, 0), MOST_CONTESTED_US) // 2

    def adopt(self, run: FixRun, observation: Observation, reach_m: float) -> None:
        """The filter, so far within `reach_m` of the truth, follows fixes on probation."""
        credit_us = round(CREDIT_US * _log_odds(observation))
        needed_us = max(PROBATION_US - credit_us, 0) + self.handicap_us(run) - ADOPTED_US
        if self.is_suspect(run.first.time_us):
            needed_us = max(needed_us, SUSPECT_PROBATION_US)
        self._follow(run, Former(run.last.time_us, reach_m, support_us=needed_us))
        self.vouched_m += level_m(run.last.miss_m) + reach_m
        self.support_us = run.evidence_us
        if self.support_us >= needed_us:
            self.confirm(run.last.time_us, 0)

    def tolerate(self, run: FixRun) -> None:
        """The filter follows a step that is too small to matter, and the level keeps it."""
        until_us = run.first.time_us + self.hold_us
        self._follow(run, Former(run.last.time_us, 0.0, until_us=until_us))

    def concede(self, run: FixRun, reach_m: float, support_us: int) -> None:
        """The filter jumps to a run, which may be a fault if it was denied or comes amid one."""
        may_be_fault = (
            run.standing is Standing.DENIED
            or any(other.is_proven_wrong for other in self.runs)
            or any(former.until_us > run.first.time_us for former in self.formers)
        )
        until_us = run.first.time_us + self.hold_us if may_be_fault else NEVER_US
        self._follow(run, Former(run.last.time_us, reach_m, run.drift_mps, support_us, until_us))
        self.vouched_m, self.support_us = math.inf, 0

    def _follow(self, run: FixRun, left: Former) -> None:
        self.formers = after_move(self.formers, left, run.last.miss_m)
        self.runs, self.contested_us, self.refused_since_us = (), 0, None

    def dismiss_beyond(self, time_us: int, reach_m: float) -> None:
        self.formers = tuple(f for f in self.formers if f.distance_m(time_us) <= reach_m)

    def forget(self, time_us: int) -> None:
        self.runs = tuple(run for run in self.runs if time_us < self._end_us(run))
        if not self.runs:
            self.contested_us = 0

    def _end_us(self, run: FixRun) -> int:
        lapses_us = run.last.time_us + FORGOTTEN_US
        is_held = run.standing is Standing.DENIED and run.evidence_us
        return max(lapses_us, run.first.time_us + self.hold_us) if is_held else lapses_us

    def rival_m(self) -> float:
        """How far off the filter is if a run is right."""
        if len(self.runs) == 1 and self._is_stray(self.runs[0]):
            return 0.0
        return max(map(_reach_m, self.runs), default=0.0)

    def _is_stray(self, run: FixRun) -> bool:
        return not (run.evidence_us or run.began_near) and run.standing is Standing.DENIED

    def former_m(self, time_us: int) -> float:
        return max((former.distance_m(time_us + SECOND_US) for former in self.formers), default=0.0)


def _reach_m(run: FixRun) -> float:
    if run.standing is Standing.RETURNING:
        return 0.0  # it lies within the filter's own level
    miss_m = level_m(run.last.miss_m)
    if run.began_near and not run.evidence_us:
        return 3.0 * miss_m  # it may be the start of a drift
    return miss_m + LOOK_AHEAD_S * level_m(run.slope_mps) * bool(run.evidence_us)


def _log_odds(observation: Observation) -> float:
    """That a right fix would fall where this one did, against a wrong one."""
    rows = zip(observation.innovation, observation.sigma, WRONG_FIX_SIGMAS_M, strict=True)
    spreads = [(miss_m, math.hypot(sigma_m, wrong_m)) for miss_m, sigma_m, wrong_m in rows]
    wrong = -sum(0.5 * (miss_m / sigma_m) ** 2 + math.log(sigma_m) for miss_m, sigma_m in spreads)
    return observation.log_likelihood - wrong
