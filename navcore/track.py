"""One filter with its aiding sources: one hypothesis of where the vehicle is."""

import math
from typing import Self

from msgspec import Struct
from msgspec.structs import replace

from cython_ext.imu_buffer import ImuBuffer
from cython_ext.state import Index
from navcore.aiding.aid import Aid, hold_us, widen_axes
from navcore.aiding.constraints import Constraints
from navcore.aiding.gnss.contest import Contest
from navcore.aiding.gnss.position import GnssPosition
from navcore.aiding.gnss.velocity import GnssVelocity
from navcore.aiding.grid import Grid, Others
from navcore.aiding.poles import Poles
from navcore.aiding.raw_gnss import RawGnss
from navcore.aiding.standstill import RATE_WINDOW_US, Standstill, StandstillRate
from navcore.aiding.stop_detector import FASTEST_CREEP_MPS, StopDetector
from navcore.aiding.wheels import Wheels
from navcore.gnss.differences import Differences
from navcore.imu_window import ImuWindow
from navcore.integrity.bank import Bank, Role
from navcore.integrity.hypotheses import RECEIVER, Hypothesis
from navcore.integrity.monitor import Alarm
from navcore.lidar.holdings import POLE_STATES
from navcore.measurements import Aiding, GnssFix, GridMatch
from navcore.microseconds import NEVER_US, SECOND_US, period_us
from navcore.settings import Settings
from navcore.solution import AidRecord

LOST_ATTITUDE_RAD = math.radians(12.0)  # beyond it, the linear error model does not hold
UNKNOWN_ACC_MPS2 = 3.0
FORGOTTEN_M, FORGOTTEN_MPS, FORGOTTEN_RAD = 3.0, 1.0, math.radians(4.0)
GAP_MEMORY_US = 5 * SECOND_US  # a tilt takes this long to show in the position
LEAPING_GAP_S = 0.5  # a shorter gap can make the filter slide from the fixes, but not leap
_ATTITUDE = range(Index.ATTITUDE, Index.ATTITUDE + 3)


class Track(Struct, kw_only=True):
    settings: Settings
    imu: ImuBuffer
    ekf: Bank
    gnss: GnssPosition
    gnss_velocity: GnssVelocity
    wheels: Wheels
    constraints: Constraints
    standstill: Standstill
    standstill_rate: StandstillRate
    stop: StopDetector
    poles: Poles | None = None
    grid: Grid | None = None
    raw: RawGnss | None = None
    has_lost_attitude: bool = False
    spread_m: float = 0.0  # how far away another explanation that still stands puts the vehicle
    dispute: Alarm | None = None  # which one

    @classmethod
    def new(cls, settings: Settings, imu: ImuBuffer) -> Self:
        """With every sensor's priors. The caller places it, and says how well."""
        rates = settings.rates
        vehicle_period_us = period_us(rates.constraints_hz)
        track = cls(
            settings=settings,
            imu=imu,
            ekf=inertial_filter(settings),
            gnss=GnssPosition(
                settings=settings,
                period_us=period_us(rates.gnss_hz),
                contest=Contest(hold_us=hold_us(settings)),
            ),
            gnss_velocity=GnssVelocity(settings=settings, period_us=period_us(rates.gnss_hz)),
            wheels=Wheels(settings=settings, period_us=period_us(rates.wheels_hz)),
            constraints=Constraints(settings=settings, period_us=vehicle_period_us),
            standstill=Standstill(settings=settings, period_us=vehicle_period_us),
            standstill_rate=StandstillRate(settings=settings, period_us=RATE_WINDOW_US),
            stop=StopDetector(rear_axle_m=settings.vehicle.rear_axle_m),
        )
        for aid in (track.gnss, track.wheels, track.constraints):
            aid.start(track.ekf)
        return track

    @property
    def aids(self) -> tuple[Aid, ...]:
        return (
            *(self.gnss, self.gnss_velocity, self.wheels),
            *(self.constraints, self.standstill, self.standstill_rate),
            *filter(None, (self.poles, self.grid, self.raw)),
        )

    @property
    def is_calm(self) -> bool:
        """Whether no source is excluded, and none disputes the position."""
        doubts = self.dispute, self.gnss.jumps.is_unconfirmed, *(a.exclusion for a in self.aids)
        return not any(doubts)

    def copy(self) -> Self:
        return replace(
            self,
            ekf=self.ekf.copy(),
            gnss=self.gnss.copy(),
            gnss_velocity=replace(self.gnss_velocity),
            wheels=replace(self.wheels),
            constraints=replace(self.constraints),
            standstill=replace(self.standstill),
            standstill_rate=replace(self.standstill_rate),
            stop=replace(self.stop),
            poles=self.poles and self.poles.copy(),
            grid=self.grid and self.grid.copy(),
            raw=self.raw and self.raw.copy(),
        )

    def fuse(self, measurement: Aiding, time_us: int, records: list[AidRecord]) -> None:
        if measurement.source == "wheels":
            if self.wheels.hear(measurement, time_us) and not self.has_lost_attitude:
                self.ekf.advance(self.imu, time_us)
                self.wheels.fuse(self.ekf, measurement, self.is_held(time_us), records)
        elif measurement.source == "gnss":
            self._fuse_fix(measurement, time_us, records)
        elif measurement.source == "grid":
            self._fuse_match(measurement, time_us, records)
        elif self.poles and time_us >= self.poles.due_us and not self.has_lost_attitude:
            self.ekf.advance(self.imu, time_us)
            self.poles.fuse(self.ekf, measurement, self.gnss.is_anchored(time_us), records)
        self._take_stock(time_us)

    def fuse_raw(self, differences: Differences, time_us: int, records: list[AidRecord]) -> None:
        self.ekf.advance(self.imu, time_us)
        if not self.raw:
            self.raw = RawGnss.started(self.ekf, self.settings, POLE_STATES * bool(self.poles))
        self.raw.fuse(self.ekf, differences, records)
        if self.raw.anchored_us == time_us:
            self.gnss.vouch(time_us, self.raw.period_us)
        self._take_stock(time_us)

    def _fuse_fix(self, fix: GnssFix, time_us: int, records: list[AidRecord]) -> None:
        is_backed = self.wheels.is_in_use(time_us) or self._has_grid(time_us)
        if self.gnss.hear(fix, time_us):
            self.ekf.advance(self.imu, time_us)
            if self.gnss.contest.runs and self._is_imu_in_doubt(time_us):
                self.gnss.contest.distrust()
                self.ekf.demote(Role.BOUND)  # the branches lean on it more than the filter does
            hidden_mps = FASTEST_CREEP_MPS if self.standstill.is_in_use(time_us) else math.inf
            self.gnss.fuse(self.ekf, fix, 0.0 if is_backed else hidden_mps, records)
        if self.gnss_velocity.wants(fix, time_us) and not self.gnss.contest.is_suspect(time_us):
            self.ekf.advance(self.imu, time_us)
            self.gnss_velocity.fuse(
                self.ekf, fix, is_backed or self.gnss.is_anchored(time_us), records
            )

    def _fuse_match(self, match: GridMatch, time_us: int, records: list[AidRecord]) -> None:
        if self.grid and match.pose and time_us >= self.grid.due_us and not self.has_lost_attitude:
            self.ekf.advance(self.imu, time_us)
            self.grid.fuse(self.ekf, match.pose, self.gnss.is_anchored(time_us), records)

    def _has_poles(self, time_us: int) -> bool:
        return bool(self.poles and self.poles.is_in_use(time_us))

    def _has_grid(self, time_us: int) -> bool:
        return bool(self.grid and self.grid.is_placing(time_us))

    def _beside_grid(self, time_us: int) -> Others:
        gnss, contest = self.gnss, self.gnss.contest
        return Others(
            is_anchored=gnss.is_anchored(time_us),
            has_poles=self._has_poles(time_us),
            has_fixes=any(aid and aid.is_in_use(time_us) for aid in (gnss, self.raw)),
            slid_m=contest.rival_m() if any(run.began_near for run in contest.runs) else 0.0,
        )

    def is_held(self, time_us: int) -> bool:
        """Whether RTK fixes or a map vouch for the motion, against the vehicle's own sensors."""
        return self.gnss.is_anchored(time_us) or self._has_poles(time_us) or self._has_grid(time_us)

    def _is_imu_in_doubt(self, time_us: int) -> bool:
        """After a gap in its samples, or when the vehicle sides with fixes that slide away."""
        rejected_us = max(self.wheels.rejected_us, self.constraints.rejected_us)
        if self.gnss.drift_mps and time_us - rejected_us <= SECOND_US:
            return True
        covered_s = ImuWindow.of(self.imu, time_us - GAP_MEMORY_US, time_us).covered_s
        is_slide = any(run.began_near for run in self.gnss.contest.runs)
        excusing_s = 2.0 * self.settings.imu.stale_after_s if is_slide else LEAPING_GAP_S
        return GAP_MEMORY_US / SECOND_US - covered_s > excusing_s

    def step(self, time_us: int, records: list[AidRecord]) -> None:
        """Apply what is known of any vehicle without measuring it."""
        ekf, vehicle = self.ekf, self.settings.vehicle
        ekf.advance(self.imu, time_us)
        self.has_lost_attitude |= max(map(ekf.sigma, _ATTITUDE)) > LOST_ATTITUDE_RAD
        if self.has_lost_attitude:
            # Neither the IMU's axes nor the vehicle's say where it goes now.
            widen_axes(
                ekf, Index.VELOCITY, UNKNOWN_ACC_MPS2 * self.constraints.period_us / SECOND_US
            )
        elif vehicle.zero_velocity and self.stop.update(ekf, self.imu, self.wheels, self.gnss):
            self._stand(time_us, records)
        elif vehicle.constraints:
            self.constraints.fuse(ekf, self.is_held(time_us), records)
        if found := ekf.separated(self.settings.output_offset_m):
            self._exclude(*found)
        if self.poles:
            self.poles.step(ekf, self.gnss.is_anchored(time_us))
        if self.grid:
            self.grid.step(ekf, self._beside_grid(time_us))
        self.gnss.contest.forget(time_us)
        self._take_stock(time_us)

    def end_probation(self) -> None:
        """The fixes of the alignment are taken as right, since nothing can vouch for them."""
        self.gnss.contest.formers = ()
        if self.gnss.is_anchored(self.ekf.time_us):
            self.gnss.contest.vouched_m = 0.0
        self._take_stock(self.ekf.time_us)

    def forget_fixes(self) -> None:
        """They came from the same codes as the differences to come, and may be wrongly fixed."""
        widen_axes(self.ekf, Index.POSITION, FORGOTTEN_M + max(map(self.ekf.sigma, range(3))))
        widen_axes(self.ekf, Index.VELOCITY, FORGOTTEN_MPS)
        self.ekf.widen(_ATTITUDE[-1], FORGOTTEN_RAD)
        self.gnss.fixed_us = NEVER_US

    def inherit(self, failed: "Track", is_sole: bool) -> None:
        self.gnss.inherit(failed.gnss, failed.ekf, is_sole)
        self._take_stock(self.ekf.time_us)

    def _exclude(self, hypothesis: Hypothesis, gap_m: float) -> None:
        cause = "it draws the position away from the other sensors"
        if hypothesis is RECEIVER and self.raw:
            self.raw.settle_separation(self.ekf, gap_m)
            return
        if hypothesis is RECEIVER:
            self.gnss.take_back(self.ekf, cause)
            return
        self.ekf.take_back(hypothesis, Role.WITNESS)
        for aid in self.aids:
            if hypothesis in aid.faults and aid.is_in_use(self.ekf.time_us):
                aid.exclude(self.ekf, cause)
                aid.strayed_m += gap_m

    def _take_stock(self, time_us: int) -> None:
        """Find the farthest explanation that still stands."""
        gnss, spreads = self.gnss, []
        if gnss.contest.runs:
            spreads.append((gnss.contest.rival_m(), "gnss", "RTK fixes contradict the position"))
        if gnss.contest.formers:
            spreads.append((gnss.contest.former_m(time_us), "gnss", "the fixes are on probation"))
        if self.raw and (disputed_m := self.raw.disputed_m(time_us)):
            spreads.append((disputed_m, self.raw.source, "the satellites contradict the IMU"))
        if self.poles and self.poles.disputed_m:
            spreads.append((self.poles.disputed_m, "lidar", "poles contradict the position"))
        if self.grid and (disputed_m := self.grid.disputed_m):
            spreads.append((disputed_m, self.grid.source, "the grid map contradicts the position"))
        placed_us = self.poles and self.poles.used_us, self.grid and self.grid.placed_us
        for aid in (self.wheels, self.constraints, self.standstill):
            if not aid.strayed_m:
                continue
            if time_us == gnss.fixed_us or time_us in placed_us:
                aid.strayed_m = 0.0
            elif not gnss.refutes(aid, time_us):
                spreads.append((aid.strayed_m, aid.source, "it contradicts the IMU"))
        self.spread_m, source, cause = max(spreads) if spreads else (0.0, "", "")
        self.dispute = (source, cause) if self.spread_m else None

    def _stand(self, time_us: int, records: list[AidRecord]) -> None:
        start_us, rate = time_us - RATE_WINDOW_US, self.standstill_rate
        if not self.standstill.fuse(self.ekf, self.is_held(time_us), records):
            self.stop.interrupt(self.ekf)
        elif time_us >= rate.due_us and start_us >= self.stop.steady_since_us:
            rate.fuse(self.ekf, ImuWindow.of(self.imu, start_us, time_us), records)


def inertial_filter(settings: Settings) -> Bank:
    model = settings.imu.figures
    ekf = Bank(
        period_us(settings.rates.ins_hz),
        model.acc_noise,
        model.gyro_noise,
        settings.imu.vibration_share,
    )
    for axis in range(3):
        for first, bias in ((Index.ACC_BIAS, model.acc_bias), (Index.GYRO_BIAS, model.gyro_bias)):
            ekf.reset(first + axis, bias.sigma, time_constant_s=bias.time_constant_s)
    ekf.reset(Index.YAW_SCALE, model.gyro_scale_error_pct / 100.0)
    ekf.reset(Index.IMU_DELAY, settings.imu.time_sigma_s)
    return ekf
