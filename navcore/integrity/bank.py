"""The filter, with branches that have each left out one source since some time."""

import math
from collections.abc import Iterable, Sequence
from enum import IntEnum
from typing import NamedTuple, Self

from msgspec import Struct

from cython_ext.filter import Filter
from cython_ext.imu_buffer import ImuBuffer
from cython_ext.landmarks import fade
from cython_ext.scalars import to_microseconds
from cython_ext.separation import fuse_together, separation
from cython_ext.tuples import Vector
from cython_ext.update import Observation
from navcore.integrity.hypotheses import HYPOTHESES, LIDAR, SATELLITES, Hypothesis
from navcore.settings import IntegritySettings

LEAST_BRANCHES, MOST_BRANCHES = 2, 4  # for each hypothesis
LONGEST_USE_US = 1_100_000  # that one measurement stands for
SEPARATED_SIGMAS = 5.0
LEAST_SEPARATION_M = 0.01  # of its sigma: two nearly equal variances leave only rounding


class Role(IntEnum):
    """What a branch is good for. Each role includes the lower ones."""

    BOUND = 0  # it bounds the error if its hypothesis holds
    REFUGE = 1  # the filter can go back to it
    WITNESS = 2  # its distance from the filter is evidence of the fault


_WITNESS = Role.WITNESS  # looking it up is slow


class Branch(NamedTuple):
    hypothesis: Hypothesis
    ekf: Filter  # it lags, and is advanced when it is needed
    role: Role = Role.WITNESS


class _Plan(Struct, frozen=True):
    imu: ImuBuffer
    hypotheses: frozenset[Hypothesis]
    branches: int  # for each hypothesis
    spacing_us: int
    least_role: Role  # that is worth keeping
    whole_us: int  # from when the branches reach back a whole window


class Bank(Filter):
    """Itself the filter with every source. The methods here act on the branches too.

    A hypothesis gets a new branch, and loses its oldest, as its sources are used. So the oldest
    lacks a whole window of their data, however long ago that was, or else all of it since `watch`.
    Only the fault-tolerant level keeps that through a demotion: the default drops mere bounds.

    A *suspect* has one branch instead, from when it is named until it is acquitted.
    """

    __slots__ = ("_plan", "_use_us", "branches")

    _plan: _Plan | None
    _use_us: dict[Hypothesis, tuple[int, int]]  # the latest use, and how much since the last branch
    branches: list[Branch]  # oldest first

    def __init__(
        self, step_us: int, acc_noise: float, gyro_noise: float, vibration_share: float = 0.0
    ) -> None:
        super().__init__(step_us, acc_noise, gyro_noise, vibration_share)
        self._plan, self._use_us, self.branches = None, {}, []

    def watch(self, imu: ImuBuffer, integrity: IntegritySettings) -> None:
        """Keep branches from now on."""
        if self._plan:
            return
        whole, window_us = integrity.is_fault_tolerant, to_microseconds(integrity.window_s)
        count = MOST_BRANCHES if whole else LEAST_BRANCHES
        self._plan = _Plan(
            imu=imu,
            hypotheses=frozenset(
                h for h in (*HYPOTHESES, LIDAR, *SATELLITES) if whole or h.is_always_watched
            ),
            branches=count,
            spacing_us=window_us // (count - 1),
            least_role=Role.BOUND if whole else Role.REFUGE,
            whole_us=self.time_us + window_us,
        )

    @property
    def is_whole(self) -> bool:
        return self._plan is not None and self.time_us >= self._plan.whole_us

    def copy(self) -> Self:
        twin = self.__new__(type(self))
        twin.copy_from(self)
        twin._plan, twin._use_us = self._plan, self._use_us.copy()
        twin.branches = [Branch(own, ekf.copy(), role) for own, ekf, role in self.branches]
        return twin

    def fuse_unless(
        self, faults: tuple[Hypothesis, ...], observation: Observation, max_nis: float
    ) -> bool:
        """Fuse in each branch but those that suppose one of these faults. This filter gates."""
        if not (plan := self._plan):
            return self.fuse(observation, max_nis)
        time_us, uses, others = self.time_us, self._uses(faults, plan), []
        is_due = any(used_us >= plan.spacing_us for _, used_us in uses)
        before = Filter.copy(self) if is_due else self
        for hypothesis, ekf, _ in self.branches:
            if hypothesis not in faults:
                ekf.advance(plan.imu, time_us)
                others.append(ekf)
        if not fuse_together(self, others, observation, max_nis):
            return False
        self._note_uses(uses, before, plan)
        return True

    def using(
        self, faults: tuple[Hypothesis, ...], but: Hypothesis
    ) -> list[tuple[Hypothesis, Filter]]:
        """Note a use of these faults' sources, and return the branches for the caller to update."""
        if plan := self._plan:
            self._note_uses(self._uses(faults, plan), self, plan)
        return [(own, ekf) for own, ekf, _ in self._abreast() if own != but]

    def _uses(self, faults: tuple[Hypothesis, ...], plan: _Plan) -> list[tuple[Hypothesis, int]]:
        time_us = self.time_us
        return [(h, self._used_for_us(h, time_us, plan)) for h in faults if h in plan.hypotheses]

    def _note_uses(self, uses: list[tuple[Hypothesis, int]], before: Filter, plan: _Plan) -> None:
        for hypothesis, used_us in uses:
            self._use_us[hypothesis] = self.time_us, used_us
            if used_us >= plan.spacing_us:
                self._branch(hypothesis, Filter.copy(before), plan)

    def _used_for_us(self, hypothesis: Hypothesis, time_us: int, plan: _Plan) -> int:
        latest_us, so_far_us = self._use_us.get(hypothesis, (time_us, plan.spacing_us))
        return so_far_us + min(time_us - latest_us, LONGEST_USE_US)

    def _branch(self, hypothesis: Hypothesis, ekf: Filter, plan: _Plan) -> None:
        own = [branch for branch in self.branches if branch.hypothesis is hypothesis]
        if len(own) == plan.branches:
            self.branches.remove(own[0])
        role = Role.WITNESS if hypothesis.can_be_blamed else Role.BOUND
        self.branches.append(Branch(hypothesis, ekf, role))
        self._use_us[hypothesis] = ekf.time_us, 0

    def suspect(self, hypothesis: Hypothesis) -> None:
        self.branches.append(Branch(hypothesis, Filter.copy(self), Role.BOUND))

    def acquit(self, *hypotheses: Hypothesis) -> None:
        self.branches = [branch for branch in self.branches if branch.hypothesis not in hypotheses]

    def suspects(self, is_abreast: bool = True) -> dict[Hypothesis, Filter]:
        """The oldest first. Unless they are to be abreast, they lag."""
        planned = self._plan.hypotheses if self._plan else frozenset()
        branches = self._abreast() if is_abreast else self.branches
        return {own: ekf for own, ekf, _ in branches if own not in planned}

    def oldest(self, hypothesis: Hypothesis, role: Role = Role.BOUND) -> Filter | None:
        for own, ekf, own_role in self.branches:
            if own == hypothesis and own_role >= role:
                return ekf
        return None

    def separated(self, point_m: Vector) -> tuple[Hypothesis, float] | None:
        """The hypothesis of the witness that is least credibly far from here, and how far."""
        worst, worst_sigmas = None, SEPARATED_SIGMAS
        for hypothesis, ekf, role in self._abreast():
            if role is not _WITNESS:
                continue
            axes = separation(self, ekf, point_m)
            for gap_m, own_m, other_m in axes:
                variance_m2 = max(other_m * other_m - own_m * own_m, 0.0) + LEAST_SEPARATION_M**2
                if (sigmas := abs(gap_m) / math.sqrt(variance_m2)) > worst_sigmas:
                    worst, worst_sigmas = (hypothesis, math.hypot(axes[0][0], axes[1][0])), sigmas
        return worst

    def take_back(self, hypothesis: Hypothesis, role: Role = Role.REFUGE) -> None:
        """Become the branch that has lacked its sources longest. Observations lapse."""
        self._abreast()
        if ekf := self.oldest(hypothesis, role):
            self.copy_from(ekf)
            self.demote(Role.BOUND)

    def demote(self, role: Role, hypothesis: Hypothesis | None = None) -> None:
        """The branches, or those of one hypothesis, now differ from here for a known reason."""
        if not (plan := self._plan):
            return
        demoted = (
            Branch(own, ekf, min(own_role, role) if hypothesis in (None, own) else own_role)
            for own, ekf, own_role in self.branches
        )
        self.branches = [
            branch
            for branch in demoted
            if branch.role >= plan.least_role or branch.hypothesis not in plan.hypotheses
        ]
        self._use_us = {h: use for h, use in self._use_us.items() if self.oldest(h)}

    def _abreast(self) -> list[Branch]:
        if self._plan:
            imu, time_us = self._plan.imu, self.time_us
            for _, ekf, _ in self.branches:
                ekf.advance(imu, time_us)
        return self.branches

    def _all(self) -> list[Filter]:
        return [self, *(branch.ekf for branch in self._abreast())]

    def set_noise_factor(self, factor: float) -> None:
        if factor != self.noise_factor:
            for ekf in self._all():
                ekf.noise_factor = factor

    def widen(self, index: int, sigma: float) -> None:
        for ekf in self._all():
            Filter.widen(ekf, index, sigma)

    def widen_along(self, first: int, sigma: Vector) -> None:
        for ekf in self._all():
            Filter.widen_along(ekf, first, sigma)

    def widen_together(self, indices: Iterable[int], sigma: float) -> None:
        chosen = list(indices)
        for ekf in self._all():
            Filter.widen_together(ekf, chosen, sigma)

    def reset(
        self, index: int, sigma: float, value: float = 0.0, time_constant_s: float = math.inf
    ) -> None:
        for ekf in self._all():
            Filter.reset(ekf, index, sigma, value, time_constant_s)

    def fade(self, first: int, kept: Sequence[float], sigmas: Sequence[float]) -> None:
        for ekf in self._all():
            fade(ekf, first, kept, sigmas)

    def pin(self, index: int) -> None:
        for ekf in self._all():
            Filter.pin(ekf, index)

    def take_slots(
        self,
        key: int,
        values: Iterable[float],
        sigmas: Iterable[float],
        time_constant_s: float = math.inf,
    ) -> list[int]:
        """This filter chooses what to evict, since a branch has observed other states."""
        priors = list(values), list(sigmas)
        evicted = super().take_slots(key, *priors, time_constant_s)
        for _, ekf, _ in self._abreast():
            for old in evicted:
                ekf.free_slots(old)
            ekf.take_slots(key, *priors, time_constant_s)
        return evicted

    def free_slots(self, key: int) -> None:
        for ekf in self._all():
            Filter.free_slots(ekf, key)
