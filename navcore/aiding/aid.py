"""What every aiding source shares: the rate cap, the gate, exclusion, recovery and the record."""

import math
from collections.abc import Callable
from typing import ClassVar, NamedTuple, Self

from msgspec import Struct
from msgspec.structs import replace

from cython_ext.filter import Filter
from cython_ext.scalars import to_microseconds
from cython_ext.state import Index
from cython_ext.update import Observation
from navcore.aiding.window import BIASED_SIGMAS, CALM_SIGMAS, Window
from navcore.integrity.bank import Bank, Role
from navcore.integrity.hypotheses import Hypothesis
from navcore.microseconds import NEVER_US, SECOND_US, turn_end_us
from navcore.settings import Settings
from navcore.solution import AidRecord, Verdict

# Chi-square thresholds for 1, 2 and 3 rows, each at a false-alarm probability of 1e-4.
GATE = {1: 15.137, 2: 18.421, 3: 21.108}
EXCLUDED_AFTER_US = SECOND_US
PROBATION_US = 2 * SECOND_US
STREAK_BREAK_US = 3 * SECOND_US  # after such a silence a source starts with a clean record
PATIENCE_US = 5 * SECOND_US
HOLD_MARGIN_US = 2 * SECOND_US

FAILS_GATE = "keeps failing the innovation gate"
_USED, _REJECTED = Verdict.USED, Verdict.REJECTED  # looking them up is slow


class Recovery(NamedTuple):
    """How a lock-out ends, once the filter is the likelier to be wrong."""

    widen: Callable[[Filter, Observation], None]  # the states that could be at fault
    is_patient: bool = False  # nothing would cover a mistake, so it outwaits the longest fault


class Aid(Struct, kw_only=True):
    """One source's memory. Fields hold immutable values, so a shallow copy is a snapshot."""

    source: ClassVar[str]
    faults: ClassVar[tuple[Hypothesis, ...]]  # under which it is wrong
    takes_back: ClassVar[bool] = True  # its exclusion proves the first of those
    lasting_sigmas: ClassVar[float] = 0.0  # a steady innovation up to this is no fault
    drifted_sigmas: ClassVar[float] = 0.0  # more while excluded, if the filter then drifts freely

    settings: Settings
    period_us: int
    due_us: int = NEVER_US
    offered_us: int = NEVER_US
    used_us: int = NEVER_US
    rejected_us: int = NEVER_US
    first_rejected_us: int = NEVER_US
    window: Window = Window()
    exclusion: str | None = None  # its cause
    strayed_m: float = 0.0  # how far a velocity that was not used would have moved the position

    def copy(self) -> Self:
        return replace(self)

    @property
    def hold_us(self) -> int:
        return hold_us(self.settings)

    def is_in_use(self, time_us: int) -> bool:
        return time_us - self.used_us <= SECOND_US and not self.exclusion

    def offer(
        self,
        ekf: Bank,
        observation: Observation,
        records: list[AidRecord],
        recovery: Recovery | None = None,
        rests_on: tuple[Hypothesis, ...] = (),
    ) -> bool:
        """Fuse the observation if it passes the gate, and the source is in good standing.

        `rests_on` are the faults of other sources that would make this one observation wrong.
        """
        time_us, gate = ekf.time_us, GATE[len(observation.innovation)]
        silent_us, self.offered_us = time_us - self.offered_us, time_us
        if silent_us > STREAK_BREAK_US:
            self.exclusion, self.window, self.first_rejected_us = None, Window(), NEVER_US
        if self.exclusion and self._has_served_probation(ekf, observation):
            self.exclusion, self.window = None, Window()
        if not self.exclusion and ekf.fuse_unless(self.faults + rests_on, observation, gate):
            self.note_used(time_us)
            records.append(self.record(time_us, observation, _USED))
            self.window = self.window.extended(observation)
            if self.window.exceeds(BIASED_SIGMAS, self.lasting_sigmas):
                self.exclude(ekf, "its innovations keep to one side")
            return True
        return self._refuse(ekf, observation, records, recovery, min(silent_us, SECOND_US))

    def _has_served_probation(self, ekf: Bank, observation: Observation) -> bool:
        if not passes_gate(ekf, observation):
            return False
        self.window = self.window.extended(observation)
        served = ekf.time_us - self.rejected_us >= PROBATION_US
        steady_sigmas = self.lasting_sigmas + self.drifted_sigmas
        return served and not self.window.exceeds(CALM_SIGMAS, steady_sigmas)

    def _refuse(
        self,
        ekf: Bank,
        observation: Observation,
        records: list[AidRecord],
        recovery: Recovery | None,
        interval_us: int,
    ) -> bool:
        time_us, record = ekf.time_us, self.record(ekf.time_us, observation, _REJECTED)
        # The first rejection stands for the second in which the miss built up.
        strayed_us = SECOND_US if self.first_rejected_us == NEVER_US else interval_us
        self.strayed_m += math.hypot(*observation.innovation) * strayed_us / SECOND_US
        if not record.test_ratio <= 1.0:
            self.note_rejected(time_us)
            self.window = Window()
        refused_us = time_us - self.first_rejected_us
        if recovery and refused_us >= (self.hold_us if recovery.is_patient else PATIENCE_US):
            ekf.demote(Role.BOUND)
            recovery.widen(ekf, observation)
            self.first_rejected_us = time_us
            if self.force(ekf, observation):
                records.append(replace(record, verdict=Verdict.FORCED))
                return True
        elif refused_us >= EXCLUDED_AFTER_US and not self.exclusion:
            self.exclude(ekf, FAILS_GATE)
        records.append(record)
        return False

    def force(self, ekf: Bank, observation: Observation) -> bool:
        """Fuse whatever the source's standing. The gate still applies."""
        fused = ekf.fuse_unless(self.faults, observation, GATE[len(observation.innovation)])
        if fused:
            self.exclusion, self.window = None, Window()
            self.note_used(ekf.time_us)
        return fused

    def exclude(self, ekf: Bank, cause: str) -> None:
        """Take back what the source has lately done. It is then tested, but not used."""
        self.exclusion = cause
        self.note_rejected(ekf.time_us)
        if self.takes_back:
            ekf.take_back(self.faults[0])

    def note_used(self, time_us: int) -> None:
        self.used_us, self.due_us = time_us, turn_end_us(time_us, self.period_us)
        self.first_rejected_us, self.strayed_m = NEVER_US, 0.0

    def note_rejected(self, time_us: int) -> None:
        self.rejected_us = time_us
        if self.first_rejected_us == NEVER_US:
            self.first_rejected_us = time_us

    def record(self, time_us: int, observation: Observation, verdict: Verdict) -> AidRecord:
        innovation, nis = observation.innovation, observation.nis
        return AidRecord(
            time_s=time_us / SECOND_US,
            source=self.source,
            innovation=innovation,
            sigma=observation.sigma,
            nis=nis,
            test_ratio=nis / GATE[len(innovation)],
            verdict=verdict,
        )


def passes_gate(ekf: Filter, observation: Observation) -> bool:
    """Fill in the observation's sigma and NIS, without fusing it."""
    ekf.fuse(observation, max_nis=-1.0)
    return observation.nis <= GATE[len(observation.innovation)]


def hold_us(settings: Settings) -> int:
    """A disagreement that lasts this long is no fault of the source's."""
    return to_microseconds(settings.integrity.longest_fault_s) + HOLD_MARGIN_US


def widen_axes(ekf: Filter, first: Index, sigma: float) -> None:
    for axis in range(3):
        ekf.widen(first + axis, sigma)


def _doubt_velocity(ekf: Filter, observation: Observation) -> None:
    """If the source was right all along, the position has drifted. If not, it is about to."""
    miss_mps = math.hypot(*observation.innovation)
    widen_axes(ekf, Index.VELOCITY, miss_mps)
    widen_axes(ekf, Index.POSITION, miss_mps * PATIENCE_US / SECOND_US)


DOUBT_VELOCITY = Recovery(_doubt_velocity)
