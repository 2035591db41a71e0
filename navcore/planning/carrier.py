"""The navigator's double differences without their noise, and the integers it would validate."""

import math
from typing import Self

from msgspec import Struct
from msgspec.structs import replace

from cython_ext.differences import Kind, Slot
from cython_ext.forecast import centre
from cython_ext.screening import screen
from navcore.gnss.checks import CHECKED_CYCLES, DECISIVE_NIS, OUTLIER_SIGMAS, check_themselves
from navcore.gnss.differences import Differences, Satellite
from navcore.gnss.fixing import LEAST_INTEGERS, resolve
from navcore.gnss.integers import HELD_SIGMA, NEVER_FIXED, hold
from navcore.gnss.rtk import Rtk, fuse
from navcore.gnss.signals import Signals
from navcore.planning.quiet import QuietBank
from navcore.planning.typical import TypicalSearch

CODES_COUNT_FROM_M = 0.1  # of sigma. Under it they are fused only with new signals, every 2 s


class Carrier(Struct):
    """One epoch's signals serve again, until the satellites or the filter's slots change."""

    rtk: Rtk
    baseline_m: float
    validates: bool = True
    satellites: list[Satellite] = []
    signals: Signals | None = None
    unfit: int = 0  # the signals that are never fixed
    is_self_checking: bool = False
    is_validated: bool = False  # some of their integers
    is_settled: bool = False  # no more of their integers will be validated

    def copy(self) -> Self:
        return replace(self, rtk=self.rtk.copy(), signals=None)

    def begin(self, ekf: QuietBank, satellites: list[Satellite], are_fixed: bool) -> None:
        """With these satellites alone, whose integers may be given."""
        self.rtk.roster.clear(ekf)
        self.rtk.arcs.clear()
        self.satellites = satellites
        if are_fixed:
            signals = self._listen(ekf)
            signals.start_ambiguities()
            for entry in signals.entries:
                if entry.satellite.name not in NEVER_FIXED:
                    ekf.reset(entry.first + Slot.AMBIGUITY, HELD_SIGMA)
        self.signals = None

    def update(self, ekf: QuietBank, satellites: list[Satellite] | None) -> bool:
        """Return whether the epoch stands for an RTK fix."""
        if satellites is not None:
            self.satellites, self.signals = satellites, None
        if not self.satellites:
            return False
        needs_codes = not self.signals or max(ekf.sigma(0), ekf.sigma(1)) > CODES_COUNT_FROM_M
        signals = self.signals or self._listen(ekf)
        centre(signals.epoch, ekf)
        may_validate = not self.is_settled and _would_show_slips(signals)
        if needs_codes:
            fuse(signals)
            signals.continuing |= signals.fresh
            signals.fresh.clear()
        else:
            for each in ekf.filters:
                signals.epoch.fuse(each, Kind.PHASE)
        if may_validate:
            self._fix(signals)
        return self.is_validated and self.is_self_checking

    def _listen(self, ekf: QuietBank) -> Signals:
        rtk = self.rtk
        differences = Differences(0.0, ekf.place, self.baseline_m, self.satellites)
        self.signals = signals = Signals(ekf, differences, rtk.roster, rtk.arcs, rtk.antenna)
        names = {entry.satellite.name for entry in signals.entries}
        self.unfit = sum(map(signals.bits_of, names & NEVER_FIXED))
        self.is_self_checking, self.is_validated = check_themselves(names), False
        self.is_settled = not self.validates or len(signals.entries) <= LEAST_INTEGERS
        return signals

    def _fix(self, signals: Signals) -> None:
        problem, risk = self.rtk.resolver.problem, self.rtk.resolver.risk
        variances = problem.pose(signals.epoch, signals.ekf, self.unfit)
        search = TypicalSearch(problem, variances, risk)
        fixing = resolve(search, len(variances), risk, signals.floor_m)
        self.is_validated = bool(fixing and fixing.is_validated)
        held = search.held
        if fixing and fixing.is_validated:
            hold(problem, signals.ekf, variances[: fixing.integers])
            held = fixing.integers
        # Under one sky the floats sharpen slowly, so those that are far from it stay so.
        is_hopeless = min(variances[held:], default=math.inf) > search.most_variance
        self.is_settled = is_hopeless and held <= search.held


def _would_show_slips(signals: Signals) -> bool:
    *_, weakest = screen(signals.epoch, signals.ekf, Kind.PHASE, OUTLIER_SIGMAS, DECISIVE_NIS)
    return weakest <= CHECKED_CYCLES
