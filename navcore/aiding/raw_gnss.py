"""Double differences of code and carrier in the navigator's own filter."""

import math
from operator import sub
from typing import ClassVar, Self

from msgspec.structs import replace

from navcore.aiding.aid import GATE, Aid
from navcore.aiding.gnss.errors import LASTING_SHARE, VERTICAL_FACTOR
from navcore.aiding.imu_doubt import adapt_noise, doubt_attitude, doubt_calibration
from navcore.gnss.checks import OUTLIER_SIGMAS
from navcore.gnss.differences import Differences
from navcore.gnss.fixing import chi_square_limit
from navcore.gnss.rtk import Outcome, Rtk
from navcore.gnss.signals import Antenna
from navcore.integrity.bank import Bank, Role
from navcore.integrity.hypotheses import RAW_FAULTS, RECEIVER, Hypothesis
from navcore.integrity.limits import integer_risk_for
from navcore.microseconds import NEVER_US, SECOND_US, period_us
from navcore.settings import Settings
from navcore.solution import AidRecord, Verdict

MISFIT_M = 1.0  # how far off the position may be while no integers fit
SELF_CHECKED_US = 2 * SECOND_US
MOST_DRIFT_MPS = 1.0


class RawGnss(Aid, kw_only=True):
    source: ClassVar[str] = Differences.source
    faults: ClassVar[tuple[Hypothesis, ...]] = RAW_FAULTS

    rtk: Rtk
    # Moves that the IMU did not allow: until when the level keeps each, and its size.
    jumps: tuple[tuple[int, float], ...] = ()
    anchored_us: int = NEVER_US
    self_checked_us: int = NEVER_US  # when the phases last vouched for each other

    @classmethod
    def started(cls, ekf: Bank, settings: Settings, reserved: int) -> Self:
        """The base's position and the antennas err as they do under a receiver's own fixes."""
        gnss, risk = settings.gnss, integer_risk_for(settings.integrity)
        level_m = LASTING_SHARE * gnss.fixed_sigma_m
        antenna = Antenna(gnss.lever_arm_m, (level_m, level_m, VERTICAL_FACTOR * level_m))
        rtk = Rtk.started(ekf, antenna, risk, reserved)
        return cls(settings=settings, period_us=period_us(settings.rates.gnss_hz), rtk=rtk)

    def copy(self) -> Self:
        return replace(self, rtk=self.rtk.copy())

    def disputed_m(self, time_us: int) -> float:
        jumped_m = sum(size_m for until_us, size_m in self.jumps if time_us < until_us)
        return jumped_m + MISFIT_M * bool(self.rtk.resolver.misfits)

    def fuse(self, ekf: Bank, differences: Differences, records: list[AidRecord]) -> None:
        time_us, before_m = ekf.time_us, ekf.corrected_enu_m
        sigma_m = tuple(map(ekf.sigma, range(3)))
        outcome = self.rtk.update(ekf, differences, has_imu=True)
        if not (outcome.codes or outcome.phases):
            return
        moved_m = tuple(map(sub, ekf.corrected_enu_m, before_m))
        if outcome.loosened_m:
            self._doubt_imu(ekf, math.hypot(*moved_m[:2]), math.hypot(*moved_m))
        if outcome.prediction_nis is not None:
            self.self_checked_us = time_us
            adapt_noise(ekf, min(outcome.prediction_nis, GATE[3]) / 3.0)
        self.note_used(time_us)
        if outcome.fixing and outcome.fixing.is_validated and outcome.is_self_checking:
            self.anchored_us = time_us
        records += _records(time_us / SECOND_US, outcome, moved_m, sigma_m)

    def settle_separation(self, ekf: Bank, gap_m: float) -> None:
        """The satellites have drawn the filter from its other sensors. The level keeps both."""
        if ekf.time_us - self.self_checked_us <= SELF_CHECKED_US:
            self._doubt_imu(ekf, gap_m, gap_m / self.settings.integrity.window_s)
        else:
            ekf.take_back(RECEIVER, Role.WITNESS)
            self._dispute(ekf.time_us, 2.0 * gap_m)  # it grows on until the next test

    def _doubt_imu(self, ekf: Bank, gap_m: float, drift_mps: float) -> None:
        drift_mps = min(drift_mps, MOST_DRIFT_MPS)
        ekf.demote(Role.BOUND)
        doubt_attitude(ekf, drift_mps)
        doubt_calibration(ekf, drift_mps, self.settings.imu)
        self._dispute(ekf.time_us, gap_m)

    def _dispute(self, time_us: int, size_m: float) -> None:
        kept = (jump for jump in self.jumps if time_us < jump[0])
        self.jumps = (*kept, (time_us + self.hold_us, size_m))


def _records(
    time_s: float, outcome: Outcome, moved_m: tuple[float, ...], sigma_m: tuple[float, ...]
) -> list[AidRecord]:
    def record(
        source: str,
        miss: tuple[float, ...],
        sigma: tuple[float, ...],
        nis: float,
        test_ratio: float,
        verdict: Verdict,
    ) -> AidRecord:
        return AidRecord(
            time_s=time_s, source=source, innovation=miss, sigma=sigma, nis=nis,
            test_ratio=test_ratio, verdict=verdict,
        )  # fmt: skip

    ratio = outcome.nis / chi_square_limit(outcome.codes + outcome.phases)
    verdict = Verdict.FORCED if outcome.loosened_m else Verdict.USED
    records = [record(Differences.source, moved_m, sigma_m, outcome.nis, ratio, verdict)]
    for source, outliers in ("wild_codes", outcome.wild_codes), ("cycle_slips", outcome.slips):
        for _, _, miss, sigma, is_repaired in outliers:
            nis, verdict = (miss / sigma) ** 2, _verdict(is_repaired)
            records.append(record(source, (miss,), (sigma,), nis, nis / OUTLIER_SIGMAS**2, verdict))
    if fixing := outcome.fixing:
        ratio, verdict = fixing.least_ratio / fixing.ratio, _verdict(fixing.is_validated)
        records.append(
            record("integers", fixing.shift_m, fixing.sigma_m, fixing.norm, ratio, verdict)
        )
    return records


def _verdict(is_used: bool) -> Verdict:
    return Verdict.USED if is_used else Verdict.REJECTED
