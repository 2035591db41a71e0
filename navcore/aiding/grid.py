"""Matches to a grid map: which to use, and what to do when they contradict the filter."""

import math
from typing import ClassVar, Self

from cython_ext.earth import offset_enu_m
from cython_ext.state import Index
from cython_ext.tuples import Place
from navcore.aiding.aid import (
    GATE,
    NEVER_US,
    PATIENCE_US,
    SECOND_US,
    Aid,
    passes_gate,
    period_us,
    turn_end_us,
    widen_axes,
)
from navcore.grid.errors import Errors, Sighting
from navcore.grid.standing import MOST_MATCHES, Candidate, Disagreement
from navcore.integrity.bank import Bank, Role
from navcore.integrity.hypotheses import LIDAR, Hypothesis
from navcore.lidar.rig import Rig
from navcore.measurements import GridMatch, LidarPose
from navcore.settings import GridSettings, Settings
from navcore.solution import AidRecord, Verdict

SHARP_M = 0.15  # with a larger sigma, the gate admits a wrong match that would matter
ABSORBED_M, ABSORBED_SIGMAS = 0.25, 4.0
YIELDED_RAD = math.radians(1.0)
DISAGREES = "the map disagrees with the position"


class Grid(Aid, kw_only=True):
    source: ClassVar[str] = GridMatch.source
    faults: ClassVar[tuple[Hypothesis, ...]] = (LIDAR,)

    errors: Errors
    matched_at: Place  # the filter, at the latest match
    placed_us: int = NEVER_US  # when one with both axes was last used
    candidate: Candidate | None = None
    disagreement: Disagreement | None = None

    @classmethod
    def started(cls, ekf: Bank, settings: Settings, grid: GridSettings) -> Self:
        errors = Errors(grid, Rig.of(settings.lidar))
        errors.start(ekf)
        period = period_us(settings.rates.lidar_hz)
        return cls(settings=settings, period_us=period, errors=errors, matched_at=ekf.place)

    def disputed_m(self, time_us: int) -> float:
        """Other sources prove the map wrong only once they have outlasted a fault of their own."""
        held = self.disagreement
        if not (held and held.is_firm) or (
            held.is_vouched and time_us - held.since_us >= self.hold_us
        ):
            return 0.0
        return math.hypot(*held.miss_m)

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
            self._hold(held.weighed(sighting, passes, is_anchored), is_anchored)
        if not passes or self.exclusion:
            records.append(self.record(time_us, observation, Verdict.REJECTED))
        elif sighting.own_sigma_m <= SHARP_M or self._is_confirmed(ekf, sighting):
            self._use(ekf, sighting, records)
            if is_anchored:
                self._check_absorbed(ekf)

    def step(self, ekf: Bank, is_anchored: bool, has_poles: bool) -> None:
        if not (held := self.disagreement):
            return
        lasted_us = ekf.time_us - held.since_us
        if not held.is_firm:
            self._hold(held if lasted_us < PATIENCE_US else None, is_anchored)
        elif lasted_us < self.hold_us or held.is_vouched or is_anchored or has_poles:
            self._hold(held, is_anchored or (has_poles and lasted_us >= self.hold_us))
        else:
            self._yield(ekf, math.hypot(*held.miss_m))

    def _hold(self, held: Disagreement | None, is_vouched: bool) -> None:
        self.disagreement = held = held and held._replace(is_vouched=held.is_vouched or is_vouched)
        self.exclusion = DISAGREES if held and held.is_firm else None

    def _yield(self, ekf: Bank, miss_m: float) -> None:
        """The filter is now the likelier to be wrong. It must find the map as after an outage."""
        ekf.demote(Role.BOUND)
        for axis in range(2):
            ekf.widen(Index.POSITION + axis, miss_m)
            ekf.widen(Index.VELOCITY + axis, miss_m * SECOND_US / self.hold_us)
        ekf.widen(Index.ATTITUDE + 2, YIELDED_RAD)
        self._hold(None, False)

    def _is_confirmed(self, ekf: Bank, sighting: Sighting) -> bool:
        before = self.candidate
        self.candidate = before.extended(ekf, sighting) if before else Candidate.of(ekf, sighting)
        return self.candidate.is_confirmed(ekf)

    def _check_absorbed(self, ekf: Bank) -> None:
        """A shift that passes the gate goes into the LiDAR's delay, and comes out at a corner."""
        shift_m, sigma_m = self.errors.absorbed_m(ekf)
        if math.hypot(*shift_m) > max(ABSORBED_M, ABSORBED_SIGMAS * sigma_m):
            self.errors.forget(ekf)
            widen_axes(ekf, Index.POSITION, math.hypot(*shift_m))
            self._hold(Disagreement(ekf.time_us, shift_m, MOST_MATCHES, is_firm=True), True)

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
