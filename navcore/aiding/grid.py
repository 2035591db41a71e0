"""Matches to a grid map: which to use, and what to do when they contradict the filter."""

import math
from typing import ClassVar, NamedTuple, Self

from cython_ext.earth import offset_enu_m
from cython_ext.state import Index
from cython_ext.tuples import Place
from navcore.aiding.aid import GATE, Aid, passes_gate, widen_axes
from navcore.grid.match_errors import Errors, Sighting
from navcore.grid.standing import MOST_MATCHES, Candidate, Disagreement
from navcore.integrity.bank import Bank, Role
from navcore.integrity.hypotheses import LIDAR, Hypothesis
from navcore.lidar.rig import Rig
from navcore.measurements import GridMatch, LidarPose
from navcore.microseconds import NEVER_US, SECOND_US, period_us, turn_end_us
from navcore.settings import GridSettings, Settings
from navcore.solution import AidRecord, Verdict

SHARP_M = 0.15  # with a larger sigma, the gate admits a wrong match that would matter
SEARCHED_M = 6.0  # the widest search spans four such sigmas. Beyond, a run may only go on
DENYING_SIGMAS = 4.0
ABSORBED_SIGMAS, LEAST_ABSORBED_M, MOST_ABSORBED_M = 4.0, 0.25, 0.35
YIELDED_RAD = math.radians(1.0)
DISAGREES = "the map disagrees with the position"


class Others(NamedTuple):
    """What the other sources say of the filter just now."""

    is_anchored: bool  # by RTK fixes
    has_poles: bool
    has_fixes: bool  # of any kind
    slid_m: float  # from RTK fixes, with no step that would show them wrong


class Grid(Aid, kw_only=True):
    source: ClassVar[str] = GridMatch.source
    faults: ClassVar[tuple[Hypothesis, ...]] = (LIDAR,)

    errors: Errors
    matched_at: Place  # the filter, at the latest match
    placed_us: int = NEVER_US  # when one with both axes was last used
    candidate: Candidate | None = None
    disagreement: Disagreement | None = None
    proven_m: float = 0.0  # how wrong the map was when other sources last tested it
    doubt_m: float = 0.0  # and by how much the filter may have followed it since

    @classmethod
    def started(cls, ekf: Bank, settings: Settings, grid: GridSettings, proven_m: float) -> Self:
        errors = Errors(grid, Rig.of(settings.lidar))
        errors.start(ekf)
        return cls(
            settings=settings,
            period_us=period_us(settings.rates.lidar_hz),
            errors=errors,
            matched_at=ekf.place,
            proven_m=proven_m,
        )

    @property
    def disputed_m(self) -> float:
        """Other sources prove the map wrong only once they have outlasted a fault of their own."""
        held = self.disagreement
        if held and held.is_firm and held.vouched_us - held.since_us < self.hold_us:
            return max(held.size_m, self.doubt_m)
        return self.doubt_m

    def is_placing(self, time_us: int) -> bool:
        return time_us - self.placed_us <= SECOND_US

    def fuse(self, ekf: Bank, pose: LidarPose, is_anchored: bool, records: list[AidRecord]) -> None:
        time_us = ekf.time_us
        self.due_us = turn_end_us(time_us, self.period_us)
        if not (sighting := self.errors.sight(ekf, pose)):
            return
        driven_m = math.hypot(*offset_enu_m(self.matched_at, ekf.place)[:2])
        self.errors, self.matched_at = self.errors.after(ekf, driven_m, sighting), ekf.place
        observation = self.errors.observe(ekf, sighting)
        passes = passes_gate(ekf, observation)
        if held := self.disagreement or (None if passes else Disagreement(time_us)):
            self._hold(held.weighed(sighting, passes, is_anchored))
            if held.is_firm and not self.disagreement:
                self.proven_m = 0.0
        if not passes or self.exclusion:
            records.append(self.record(time_us, observation, Verdict.REJECTED))
        elif sighting.own_sigma_m <= SHARP_M or self._is_confirmed(ekf, sighting):
            self._heed_proof(sighting, is_anchored)
            self._use(ekf, sighting, records)
            if is_anchored:
                self._check_absorbed(ekf)

    def step(self, ekf: Bank, others: Others) -> None:
        time_us = ekf.time_us
        if others.slid_m and self.is_in_use(time_us):
            self.doubt_m = max(self.doubt_m, others.slid_m)
        elif others.is_anchored and not others.slid_m:
            self.doubt_m = 0.0
        if not (held := self.disagreement):
            return
        if others.is_anchored or others.has_poles:
            self._hold(held._replace(vouched_us=time_us))
            self.proven_m = held.size_m if held.is_firm else self.proven_m
        elif time_us - max(held.since_us, held.vouched_us) >= self.hold_us:
            if held.is_firm:
                self._yield(ekf, held.size_m, others.has_fixes)
            self._hold(None)

    def _hold(self, held: Disagreement | None) -> None:
        self.disagreement, self.exclusion = held, DISAGREES if held and held.is_firm else None

    def _yield(self, ekf: Bank, miss_m: float, has_fixes: bool) -> None:
        """The filter may now be the one that is wrong. It finds the map as after an outage."""
        ekf.demote(Role.BOUND)
        for axis in range(2):
            ekf.widen(Index.POSITION + axis, miss_m)
            ekf.widen(Index.VELOCITY + axis, miss_m * SECOND_US / self.hold_us)
        ekf.widen(Index.ATTITUDE + 2, YIELDED_RAD)
        if has_fixes:  # even the least of them keep a filter from straying far
            self.proven_m = max(self.proven_m, miss_m)

    def _heed_proof(self, sighting: Sighting, is_anchored: bool) -> None:
        """A map that was wrong is better than none, but the level keeps that until RTK returns."""
        reach_m = math.hypot(*sighting.miss_m) + DENYING_SIGMAS * sighting.own_sigma_m
        if len(sighting.axes) == 2 and (is_anchored or reach_m < self.proven_m):
            self.proven_m = 0.0
        elif not is_anchored:
            self.doubt_m = max(self.doubt_m, self.proven_m)

    def _is_confirmed(self, ekf: Bank, sighting: Sighting) -> bool:
        before = self.candidate
        run = before.extended(ekf, sighting) if before else Candidate.of(ekf, sighting)
        self.candidate = run if run.matches > 1 or sighting.own_sigma_m <= SEARCHED_M else None
        return run.is_confirmed(ekf)

    def _check_absorbed(self, ekf: Bank) -> None:
        """A shift that passes the gate goes into the LiDAR's delay, and comes out at a corner."""
        shift_m, sigma_m = self.errors.absorbed_m(ekf)
        most_m = min(max(ABSORBED_SIGMAS * sigma_m, LEAST_ABSORBED_M), MOST_ABSORBED_M)
        if math.hypot(*shift_m) > most_m:
            self.errors.forget(ekf)
            widen_axes(ekf, Index.POSITION, math.hypot(*shift_m))
            self._hold(Disagreement(ekf.time_us, shift_m, MOST_MATCHES, is_firm=True))

    def _use(self, ekf: Bank, sighting: Sighting, records: list[AidRecord]) -> None:
        time_us, observation = ekf.time_us, self.errors.observe(ekf, sighting)
        ekf.fuse_unless(self.faults, observation, math.inf)
        records.append(self.record(time_us, observation, Verdict.USED))
        self.note_used(time_us)
        if len(sighting.axes) < 2:
            return
        self.placed_us, self.candidate = time_us, None
        # A map on another vertical datum is as good as any, so its heights only fail their gate.
        ekf.fuse_unless(self.faults, self.errors.observe_height(ekf, sighting), GATE[1])
