"""One filter with its aiding sources: one hypothesis of where the vehicle is."""

import math
from typing import Self

from msgspec import Struct
from msgspec.structs import replace

from cython_ext.filter import Filter
from cython_ext.imu_buffer import ImuBuffer
from cython_ext.state import Index
from navcore.aiding.aid import SECOND_US, Aid, period_us, widen_axes
from navcore.aiding.constraints import Constraints
from navcore.aiding.gnss import GnssPosition
from navcore.aiding.gnss_velocity import GnssVelocity
from navcore.aiding.standstill import RATE_WINDOW_US, Standstill, StandstillRate
from navcore.aiding.stop_detector import StopDetector
from navcore.aiding.wheels import Wheels
from navcore.imu_window import ImuWindow
from navcore.measurements import Aiding, GnssFix
from navcore.settings import Settings
from navcore.solution import AidRecord

LOST_ATTITUDE_RAD = math.radians(12.0)  # beyond it, the linear error model does not hold
UNKNOWN_ACC_MPS2 = 3.0
_ATTITUDE = range(Index.ATTITUDE, Index.ATTITUDE + 3)


class Track(Struct, kw_only=True):
    settings: Settings
    imu: ImuBuffer
    ekf: Filter
    gnss: GnssPosition
    gnss_velocity: GnssVelocity
    wheels: Wheels
    constraints: Constraints
    standstill: Standstill
    standstill_rate: StandstillRate
    stop: StopDetector
    has_lost_attitude: bool = False

    @classmethod
    def new(cls, settings: Settings, imu: ImuBuffer) -> Self:
        """With every sensor's priors. The caller places it, and says how well."""
        rates = settings.rates
        vehicle_period_us = period_us(rates.constraints_hz)
        track = cls(
            settings=settings,
            imu=imu,
            ekf=_inertial_filter(settings),
            gnss=GnssPosition(settings=settings, period_us=period_us(rates.gnss_hz)),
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
        )

    def copy(self) -> Self:
        return type(self)(
            settings=self.settings,
            imu=self.imu,
            ekf=self.ekf.copy(),
            gnss=replace(self.gnss),
            gnss_velocity=replace(self.gnss_velocity),
            wheels=replace(self.wheels),
            constraints=replace(self.constraints),
            standstill=replace(self.standstill),
            standstill_rate=replace(self.standstill_rate),
            stop=replace(self.stop),
            has_lost_attitude=self.has_lost_attitude,
        )

    def fuse(self, measurement: Aiding, time_us: int, records: list[AidRecord]) -> None:
        if measurement.source == "wheels":
            if self.wheels.hear(measurement, time_us) and not self.has_lost_attitude:
                self.ekf.advance(self.imu, time_us)
                self.wheels.fuse(self.ekf, measurement, self.gnss.is_anchored(time_us), records)
        else:
            self._fuse_fix(measurement, time_us, records)

    def _fuse_fix(self, fix: GnssFix, time_us: int, records: list[AidRecord]) -> None:
        if self.gnss.wants(fix, time_us):
            self.ekf.advance(self.imu, time_us)
            self.gnss.fuse(self.ekf, fix, records)
        if self.gnss_velocity.wants(fix, time_us):
            self.ekf.advance(self.imu, time_us)
            self.gnss_velocity.fuse(self.ekf, fix, self.gnss.is_anchored(time_us), records)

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
            self.constraints.fuse(ekf, self.gnss.is_anchored(time_us), records)

    def _stand(self, time_us: int, records: list[AidRecord]) -> None:
        start_us, rate = time_us - RATE_WINDOW_US, self.standstill_rate
        if not self.standstill.fuse(self.ekf, records):
            self.stop.interrupt(self.ekf)
        elif time_us >= rate.due_us and start_us >= self.stop.steady_since_us:
            rate.fuse(self.ekf, ImuWindow.of(self.imu, start_us, time_us), records)


def _inertial_filter(settings: Settings) -> Filter:
    model = settings.imu.figures
    ekf = Filter(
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
