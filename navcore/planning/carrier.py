"""The navigator's double differences without their noise, and the integers it would validate."""

import math
from typing import Self

from msgspec import Struct
from msgspec.structs import replace

from cython_ext.ambiguities import Ambiguities
from cython_ext.differences import Kind, Slot
from cython_ext.forecast import centre
from cython_ext.screening import screen
from cython_ext.tuples import Vector
from navcore.gnss.checks import CHECKED_CYCLES, DECISIVE_NIS, OUTLIER_SIGMAS, check_themselves
from navcore.gnss.differences import Differences, Satellite
from navcore.gnss.fixing import LEAST_INTEGERS, resolve
from navcore.gnss.integers import HELD_SIGMA, LOOSE_SIGMA, NEVER_FIXED, hold, young_bits
from navcore.gnss.rtk import Rtk, fuse
from navcore.gnss.signals import Signals, bits
from navcore.integrity.bank import Bank

TYPICAL_SIGMAS = 1.0  # by which noise draws the floats toward the second best integers
RISK_SHARE = 0.2  # the s of the risk's bound, where that is near its limit


class TypicalSearch:
    """Without noise the best norm is 0, and any ratio test passes. This gives the usual norms.

    With noise the best is chi-square, with a degree for each integer that is not yet held. Integers
    at a squared distance d² from the right ones are worse by d², less 2 d for each sigma of noise.
    """

    def __init__(self, problem: Ambiguities, variances: list[float]) -> None:
        self._problem, self._variances = problem, variances
        self._best = self._lost = 0.0

    def sigma_m(self, count: int) -> Vector:
        return self._problem.sigma_m(count)

    def search(self, count: int) -> tuple[float, float]:
        _, apart = self._problem.search(count)
        if math.isinf(apart):
            return math.inf, math.inf
        self._best = sum(variance > LOOSE_SIGMA**2 for variance in self._variances[:count])
        self._lost = min(2.0 * TYPICAL_SIGMAS * math.sqrt(apart), apart)
        return self._best, self._best + apart - self._lost

    def risk(self) -> float:
        exponent = RISK_SHARE * self._best + (1.0 - RISK_SHARE) * self._lost
        return self._problem.risk() * math.exp(min(exponent / 2.0, 700.0))

    def shift_m(self) -> Vector:
        return 0.0, 0.0, 0.0


class Carrier(Struct):
    """One epoch's signals serve again, until the satellites or the filter's slots change."""

    rtk: Rtk
    baseline_m: float
    validates: bool = True
    satellites: list[Satellite] = []
    signals: Signals | None = None
    unfit: int = 0  # the signals that are never fixed
    is_held: bool = False  # every other integer of theirs
    is_validated: bool = False

    def copy(self) -> Self:
        return replace(self, rtk=self.rtk.copy(), signals=None)

    @property
    def is_anchored(self) -> bool:
        """Whether the latest epoch stands for an RTK fix."""
        entries = self.signals.entries if self.signals and self.is_validated else []
        return check_themselves({entry.satellite.name for entry in entries})

    def begin(self, ekf: Bank, satellites: list[Satellite]) -> None:
        """With these satellites alone, and their integers known."""
        self.rtk.roster.clear(ekf)
        self.rtk.arcs.clear()
        self.satellites = satellites
        signals = self._listen(ekf)
        signals.start_ambiguities()
        for entry in signals.entries:
            if entry.satellite.name not in NEVER_FIXED:
                ekf.reset(entry.first + Slot.AMBIGUITY, HELD_SIGMA)
        self.signals = None

    def update(self, ekf: Bank, satellites: list[Satellite] | None) -> None:
        if satellites is not None:
            self.satellites, self.signals = satellites, None
        if not self.satellites:
            return
        signals = self.signals or self._listen(ekf)
        centre(signals.epoch, ekf)
        if signals.fresh:
            self.is_held = False
        may_validate = self.validates and not self.is_held and self._would_show_slips(signals)
        fuse(signals)
        signals.continuing |= signals.fresh
        signals.fresh.clear()
        if may_validate:
            self.is_validated = self._fix(signals, self.unfit) or (
                bool(young := young_bits(signals)) and self._fix(signals, self.unfit | young)
            )

    def _listen(self, ekf: Bank) -> Signals:
        rtk = self.rtk
        differences = Differences(0.0, ekf.place, self.baseline_m, self.satellites)
        self.signals = signals = Signals(ekf, differences, rtk.roster, rtk.arcs, rtk.antenna)
        self.unfit = bits(entry.satellite.name in NEVER_FIXED for entry in signals.entries)
        self.is_held = self.is_validated = False
        return signals

    def _would_show_slips(self, signals: Signals) -> bool:
        if len(signals.entries) <= LEAST_INTEGERS:
            return False
        *_, weakest = screen(signals.epoch, signals.ekf, Kind.PHASE, OUTLIER_SIGMAS, DECISIVE_NIS)
        return weakest <= CHECKED_CYCLES

    def _fix(self, signals: Signals, without: int) -> bool:
        problem, risk = self.rtk.resolver.problem, self.rtk.resolver.risk
        variances = problem.pose(signals.epoch, signals.ekf, without)
        fixing = resolve(TypicalSearch(problem, variances), len(variances), risk, signals.floor_m)
        if not (fixing and fixing.is_validated):
            return False
        hold(problem, signals.ekf, variances[: fixing.integers])
        self.is_held = without == self.unfit and fixing.integers == len(variances)
        return True
