"""One epoch of double differences into a filter, with or without an IMU."""

from typing import NamedTuple, Self

from msgspec import Struct
from msgspec.structs import replace

from cython_ext.ambiguities import Ambiguities
from cython_ext.differences import Kind
from cython_ext.state import Index
from navcore.aiding.aid import widen_axes
from navcore.gnss import noise
from navcore.gnss.checks import YOUNG_US, Checks, GeometryFree, Outlier, check_themselves
from navcore.gnss.differences import Differences
from navcore.gnss.fixing import Fixing
from navcore.gnss.integers import Resolver
from navcore.gnss.roster import CHANNEL_BIAS_KEYS, Roster
from navcore.gnss.signals import Antenna, Arc, Signals, bits
from navcore.integrity.bank import Bank, Role
from navcore.integrity.hypotheses import (
    RAW_FAULTS,
    RECEIVER,
    SATELLITES,
    Hypothesis,
    satellite_fault,
)

MOST_MISFITS, FORGOTTEN_M = 3, 2.0
SHUNNED_US = 5_000_000
REFLECTING_SATELLITES = 3  # shunned, hidden or faded: then a young arc is only watched


class Outcome(NamedTuple):
    codes: int  # double differences that were fused
    phases: int
    nis: float
    satellites: int  # with a phase
    is_self_checking: bool  # they are enough to show a fault of one, whatever the prediction
    wild_codes: list[Outlier]
    slips: list[Outlier]
    loosened_m: float
    prediction_nis: float | None  # None where the phases cannot vouch for each other
    fixing: Fixing | None


class Rtk(Struct):
    """What must be remembered beside the filter."""

    roster: Roster
    resolver: Resolver
    antenna: Antenna
    arcs: dict[int, Arc] = {}  # by the signal's key
    geometry_free: GeometryFree = {}
    shunned_us: dict[str, int] = {}  # satellites taken to be reflected, and until when
    hidden: set[str] | None = None  # by the buildings, if the latest epoch could tell

    @classmethod
    def started(cls, ekf: Bank, antenna: Antenna, risk: float, reserved: int = 0) -> Self:
        """It may take what slots are free, but for so many."""
        for key in CHANNEL_BIAS_KEYS:
            ekf.take_slots(key, (0.0,), (noise.CHANNEL_BIAS_M,))
        roster = Roster(Index.CAPACITY - ekf.size - reserved)
        return cls(roster, Resolver(Ambiguities(), risk), antenna)

    def copy(self) -> Self:
        return replace(
            self, roster=self.roster.copy(), resolver=replace(self.resolver), arcs=self.arcs.copy()
        )

    def update(self, ekf: Bank, differences: Differences, has_imu: bool = False) -> Outcome:
        """The filter must have been predicted to the epoch's time."""
        shunned_us = {name: until for name, until in self.shunned_us.items() if ekf.time_us < until}
        if shadows := differences.shadows:
            lever_arm_m, satellites = self.antenna.lever_arm_m, differences.satellites
            self.hidden = shadows.hidden(ekf, lever_arm_m, satellites, self.hidden)
        hidden = self.hidden or set()
        if left_out := shunned_us.keys() | hidden:
            heard = [each for each in differences.satellites if each.name not in left_out]
            differences = replace(differences, satellites=heard)
        signals = Signals(ekf, differences, self.roster, self.arcs, self.antenna)
        checks = Checks(signals, self.geometry_free)
        self.geometry_free = checks.geometry_free
        self.shunned_us = shunned_us | dict.fromkeys(checks.reflected, ekf.time_us + SHUNNED_US)
        prediction_nis = checks.prediction_nis() if has_imu else None
        faded = sum(satellite.is_faded for satellite in differences.satellites)
        if has_imu and len(self.shunned_us.keys() | hidden) + faded >= REFLECTING_SATELLITES:
            signals.hold_back(YOUNG_US)
        codes, phases, nis = fuse(signals)
        tracked = {signals.entries[n].satellite.name for n in signals.continuing | signals.fresh}
        fixing = self.resolver.fix(signals, checks.would_show_slips)
        if self.resolver.misfits >= MOST_MISFITS:
            self._start_again(ekf)
        return Outcome(
            codes, phases, nis, len(tracked), check_themselves(tracked),
            checks.wild_codes, checks.slips, checks.loosened_m, prediction_nis, fixing,
        )  # fmt: skip

    def _start_again(self, ekf: Bank) -> None:
        """New ambiguities absorb any error of the position. Only their integers can show it."""
        self.arcs.clear()
        self.resolver.misfits = 0
        ekf.demote(Role.BOUND)
        widen_axes(ekf, Index.POSITION, FORGOTTEN_M)


def fuse(signals: Signals) -> tuple[int, int, float]:
    """Into the filter and its branches. Return the numbers of codes and phases, and their NIS."""
    ekf, epoch = signals.ekf, signals.epoch
    users = ekf.using(RAW_FAULTS, but=RECEIVER) if signals.entries else []
    branches = [(branch, _bits_under(hypothesis, signals)) for hypothesis, branch in users]

    def fuse_all(kind: Kind) -> tuple[int, float]:
        for branch, without in branches:
            epoch.fuse(branch, kind, without)
        return epoch.fuse(ekf, kind)

    codes, code_nis = fuse_all(Kind.CODE)
    if signals.fresh:
        signals.start_ambiguities()
    phases, phase_nis = fuse_all(Kind.PHASE)
    return codes, phases, code_nis + phase_nis


def _bits_under(hypothesis: Hypothesis, signals: Signals) -> int:
    """The signals that this hypothesis leaves out."""
    if hypothesis not in SATELLITES:
        return 0
    return bits(satellite_fault(entry.satellite.name) == hypothesis for entry in signals.entries)
