"""What every aiding source shares: the rate cap, the gate, recovery from lock-out, the record."""

import math
from collections.abc import Callable
from typing import ClassVar, TypeAlias

from msgspec import Struct

from cython_ext.filter import Filter
from cython_ext.state import Index
from cython_ext.update import Observation
from navcore.settings import Settings
from navcore.solution import AidRecord, Verdict

SECOND_US = 1_000_000
NEVER_US = -(2**60)

# Chi-square thresholds for 1, 2 and 3 rows, each at a false-alarm probability of 1e-4.
GATE = {1: 15.137, 2: 18.421, 3: 21.108}
EXCLUDED_AFTER_US = SECOND_US
STREAK_BREAK_US = 3 * SECOND_US  # rejections further apart than this are not one lock-out

Recovery: TypeAlias = Callable[[Filter, Observation], None]
_USED = Verdict.USED  # looking it up is slow


class Aid(Struct, kw_only=True):
    """One source's memory. Fields hold immutable values, so a shallow copy is a snapshot."""

    source: ClassVar[str]
    patience_us: ClassVar[int] = 5 * SECOND_US

    settings: Settings
    period_us: int
    due_us: int = NEVER_US
    used_us: int = NEVER_US
    rejected_us: int = NEVER_US
    first_rejected_us: int = NEVER_US

    @property
    def rejected_for_us(self) -> int:
        """How long the present run of rejections has lasted."""
        return self.rejected_us - self.first_rejected_us if self.rejected_us > self.used_us else 0

    @property
    def is_excluded(self) -> bool:
        return self.rejected_for_us >= EXCLUDED_AFTER_US

    def is_locked_out(self) -> bool:
        return self.rejected_for_us >= self.patience_us

    def offer(
        self,
        ekf: Filter,
        observation: Observation,
        records: list[AidRecord],
        recover: Recovery | None = None,
    ) -> bool:
        """Fuse the observation if it passes the gate. A rejection changes no state.

        After a lock-out the filter is the likelier to be wrong: `recover` then widens the states
        that could be at fault, and the observation gets a second try.
        """
        time_us, innovation = ekf.time_us, observation.innovation
        gate = GATE[len(innovation)]
        fused = ekf.fuse(observation, gate)
        verdict, nis, sigma = _USED, observation.nis, observation.sigma
        if not fused:
            fused = self._reject(ekf, recover, observation) and ekf.fuse(observation, gate)
            verdict = Verdict.FORCED if fused else Verdict.REJECTED
        records.append(
            AidRecord(
                time_s=time_us / SECOND_US,
                source=self.source,
                innovation=innovation,
                sigma=sigma,
                nis=nis,
                test_ratio=nis / gate,
                verdict=verdict,
            )
        )
        if fused:
            self.used_us, self.due_us = time_us, turn_end_us(time_us, self.period_us)
        return fused

    def _reject(self, ekf: Filter, recover: Recovery | None, observation: Observation) -> bool:
        """Return whether this was one rejection too many, and the filter has been widened."""
        time_us = ekf.time_us
        if self.used_us >= self.rejected_us or time_us - self.rejected_us > STREAK_BREAK_US:
            self.first_rejected_us = time_us
        self.rejected_us = time_us
        if not (recover and self.is_locked_out()):
            return False
        recover(ekf, observation)
        self.first_rejected_us = time_us
        return True


def passes_gate(ekf: Filter, observation: Observation) -> bool:
    """Fill in the observation's sigma and NIS, without fusing it."""
    ekf.fuse(observation, max_nis=-1.0)
    return observation.nis <= GATE[len(observation.innovation)]


def period_us(rate_hz: float) -> int:
    return round(SECOND_US / rate_hz)


def turn_end_us(time_us: int, period_us: int) -> int:
    """Time is cut into turns, and a source is fused at most once in each.

    They begin a little before round times, so that jitter loses no data that comes at the cap.
    """
    return time_us + period_us - (time_us + period_us // 8) % period_us


def widen_axes(ekf: Filter, first: Index, sigma: float) -> None:
    for axis in range(3):
        ekf.widen(first + axis, sigma)


def doubt_velocity(ekf: Filter, observation: Observation) -> None:
    """End a velocity source's lock-out. If it was right all along, the position has drifted too."""
    miss_mps = math.hypot(*observation.innovation)
    widen_axes(ekf, Index.VELOCITY, miss_mps)
    widen_axes(ekf, Index.POSITION, miss_mps * Aid.patience_us / SECOND_US)
