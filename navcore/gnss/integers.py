"""The attempts to fix an epoch's ambiguities. Only validated integers enter the filter."""

import math

from msgspec import Struct

from cython_ext.ambiguities import Ambiguities
from cython_ext.differences import Slot
from cython_ext.filter import Filter
from cython_ext.tuples import Vector
from cython_ext.update import Observation
from navcore.gnss.fixing import Fixing, chi_square_limit, resolve
from navcore.gnss.roster import CHANNEL_BIAS_KEYS
from navcore.gnss.signals import Signals, bits
from navcore.integrity.bank import Bank
from navcore.integrity.hypotheses import RAW_FAULTS

NEVER_VALIDATED = -1.0  # as a risk
MULTIPATH_SIGMAS = 4.5
HELD_SIGMA, LOOSE_SIGMA = 0.002, 0.01  # cycles
MATURE_US = 60_000_000  # of an arc
ONE_MAKE_BIAS_M, AGREEING_M = 0.001, 0.05
SURE_LEAD, REPEATED_M = 8.0, 0.15  # a fix that leads by less must repeat the one before
TELLING_INTEGERS = 8  # fewer can fit a wrong position
SPARING_SATELLITES, SPARED_AN_EPOCH = 8, 3
# Makes of receiver can differ by half a cycle on BeiDou's geostationary satellites.
NEVER_FIXED = frozenset(f"C{number:02}" for number in (*range(1, 6), *range(59, 64)))


class Resolver(Struct):
    problem: Ambiguities  # scratch, which copies share
    risk: float  # of wrong integers
    misfits: int = 0  # epochs in a row at which no integers fitted the floats
    suspect: str = ""  # the satellite to leave out first, when the whole set fails
    shift_m: Vector = (math.nan, math.nan, math.nan)  # of the latest fix

    def fix(self, signals: Signals, may_validate: bool) -> Fixing | None:
        """The first attempt that is fixed, or else the first that was made."""
        unfit = _unfit(signals)
        variances = self._pose(signals, unfit)
        if not self._fits(len(variances)):
            if not self._blame_one(signals, unfit):
                self.misfits += 1
                return None
            variances = self._pose(signals, unfit)
        self.misfits, most_risk = 0, self.risk if may_validate else NEVER_VALIDATED
        fixing = self._attempts(signals, unfit, variances, most_risk)
        if not (fixing and fixing.is_fixed):
            return fixing
        before_m, self.shift_m = self.shift_m, fixing.shift_m
        is_repeated = math.dist(before_m, fixing.shift_m) <= REPEATED_M
        return fixing if fixing.lead >= SURE_LEAD or is_repeated else None

    def _pose(self, signals: Signals, without: int) -> list[float]:
        return self.problem.pose(signals.epoch, signals.ekf, without)

    def _fits(self, integers: int) -> bool:
        """Unless the best norm of the posed set is known to pass its chi-square limit."""
        if integers < TELLING_INTEGERS:
            return True
        best, _ = self.problem.search(integers)
        return not chi_square_limit(integers) < best < math.inf

    def _blame_one(self, signals: Signals, unfit: int) -> bool:
        """Whether the others fit without one satellite, which is then the suspect."""
        for name in self._in_turn(signals):
            if self._fits(len(self._pose(signals, unfit | signals.bits_of(name)))):
                self.suspect = name
                return True
        return False

    def _in_turn(self, signals: Signals) -> list[str]:
        names = sorted({entry.satellite.name for entry in signals.entries})
        return sorted(names, key=lambda name: name < self.suspect)

    def _attempts(
        self, signals: Signals, unfit: int, variances: list[float], most_risk: float
    ) -> Fixing | None:
        """The whole set, whose variances these are, must be the one that is posed."""
        first = self._attempt(signals, variances, most_risk)
        if first and first.is_fixed:
            return first
        if young := _young(signals):
            mature = self._attempt(signals, self._pose(signals, unfit | young), most_risk)
            if mature and mature.is_fixed:
                return mature
            first = first or mature
        if not first:
            return None
        bolder = _fix_as_one_make(self.problem, signals, unfit)
        if bolder and math.dist(bolder.shift_m, first.shift_m) <= AGREEING_M:
            return bolder
        return self._spare_one(signals, unfit, most_risk) or first

    def _spare_one(self, signals: Signals, unfit: int, most_risk: float) -> Fixing | None:
        """Half a cycle on one satellite ties two sets of integers, however good the others are."""
        names = self._in_turn(signals)
        if len(names) < SPARING_SATELLITES:
            return None
        for name in names[:SPARED_AN_EPOCH]:
            variances = self._pose(signals, unfit | signals.bits_of(name))
            fixing = self._attempt(signals, variances, most_risk)
            if fixing and fixing.is_fixed and fixing.lead >= SURE_LEAD:
                self.suspect = name
                return fixing
        self.suspect = names[SPARED_AN_EPOCH]
        return None

    def _attempt(self, signals: Signals, variances: list[float], most_risk: float) -> Fixing | None:
        fixing = resolve(self.problem, len(variances), most_risk, signals.floor_m)
        if fixing and fixing.is_validated:
            hold(self.problem, signals.ekf, variances[: fixing.integers])
        return fixing


def hold(problem: Ambiguities, ekf: Bank, variances: list[float]) -> None:
    """Give the filter the integers of the latest search, which have these variances."""
    loose = [i for i, variance in enumerate(variances) if variance > LOOSE_SIGMA**2]
    for at in range(0, len(loose), 3):
        ekf.fuse_unless(RAW_FAULTS, problem.observe(ekf, loose[at : at + 3], HELD_SIGMA), math.inf)


def _unfit(signals: Signals) -> int:
    """A reflected phase drifts, and its multipath state follows it. That ends its arc."""
    flags = []
    for number, entry in enumerate(signals.entries):
        multipath = signals.ekf.value(entry.first + Slot.PHASE_MULTIPATH)
        if has_drifted := abs(multipath) > MULTIPATH_SIGMAS:
            signals.end_arc(number)
        flags.append(has_drifted or entry.satellite.name in NEVER_FIXED)
    return bits(flags)


def _young(signals: Signals) -> int:
    """The signals whose arcs are much younger than the rest."""
    ages_us = list(map(signals.age_us, range(len(signals.entries))))
    mature_us = min(MATURE_US, max(ages_us, default=0) // 2)
    return bits(age_us < mature_us for age_us in ages_us)


def _fix_as_one_make(problem: Ambiguities, signals: Signals, unfit: int) -> Fixing | None:
    """Receivers of one make have no GLONASS bias between them.

    That may tip the ratio test for the integers that were the best anyway. It validates none.
    """
    if not any(entry.satellite.name[0] == "R" for entry in signals.entries):
        return None
    ekf, unbiased = Filter.copy(signals.ekf), Observation()
    for index in filter(None, map(ekf.slot_index, CHANNEL_BIAS_KEYS)):
        unbiased.add_row(-ekf.value(index), ONE_MAKE_BIAS_M, {index: 1.0})
    if not ekf.fuse(unbiased, chi_square_limit(2)):
        return None
    integers = len(problem.pose(signals.epoch, ekf, unfit))
    fixing = resolve(problem, integers, NEVER_VALIDATED, signals.floor_m)
    if not (fixing and fixing.is_fixed):
        return None
    moves_m = zip(fixing.shift_m, ekf.corrected_enu_m, signals.ekf.corrected_enu_m, strict=True)
    east_m, north_m, up_m = (shift_m + after_m - before_m for shift_m, after_m, before_m in moves_m)
    return fixing._replace(shift_m=(east_m, north_m, up_m))
