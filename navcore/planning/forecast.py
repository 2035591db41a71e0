"""The navigator's own track and aids, given measurements that are just as it predicts."""

from typing import Self

from msgspec import Struct
from msgspec.structs import replace

from cython_ext.drifting import drift
from cython_ext.imu_buffer import ImuBuffer
from cython_ext.state import Index
from cython_ext.tuples import Pair
from navcore.aiding.poles import Poles
from navcore.aiding.raw_gnss import RawGnss
from navcore.alignment import seeding
from navcore.gnss import standalone
from navcore.gnss.differences import Satellite
from navcore.gnss.rtk import Rtk
from navcore.gnss.signals import Antenna
from navcore.integrity.limits import integer_risk_for, limits_for
from navcore.lidar.holdings import POLE_STATES
from navcore.lidar.pole_map import PoleMap
from navcore.microseconds import SECOND_US
from navcore.planning.carrier import Carrier
from navcore.planning.levels import levels_m
from navcore.planning.motion import EPOCH_US, STEP_S, STEP_US, Epoch
from navcore.planning.quiet import QuietBank, QuietConstraints, QuietWheels
from navcore.planning.roadside import Roadside, lidar_settings
from navcore.planning.sensors import SensorSet
from navcore.settings import (
    ImuSettings,
    IntegritySettings,
    RateSettings,
    Settings,
    VehicleSettings,
)
from navcore.track import Track

# Sooner than in the navigator, which saves a tenth of the time. With an IMU, what is lost with a
# satellite's code multipath moves 98 % of the levels by under 1 %.
FORGOTTEN_US = 5 * SECOND_US


class Inertial(Struct):
    """A vehicle with an IMU. Its levels are those of the prediction, before each epoch's aids."""

    track: Track
    ekf: QuietBank
    carrier: Carrier
    has_wheels: bool
    k: float
    roadside: Roadside | None = None

    @classmethod
    def at_rest(cls, settings: Settings, sensors: SensorSet, epoch: Epoch) -> Self:
        """Knowing as little as the navigator does when it begins to align."""
        track = Track.new(settings, ImuBuffer())
        track.ekf.place_at(epoch.time_us, epoch.place, epoch.vel_enu_mps, epoch.rot_enu_flu)
        for axis, angle_rad in enumerate((*[seeding.REST_TILT_RAD] * 2, seeding.HEADING_RAD)):
            track.ekf.reset(Index.POSITION + axis, seeding.UNKNOWN_POSITION_M)
            track.ekf.reset(Index.VELOCITY + axis, seeding.REST_VELOCITY_MPS)
            track.ekf.reset(Index.ATTITUDE + axis, angle_rad)
        ekf = QuietBank(STEP_US, 0.0, 0.0)
        ekf.copy_from(track.ekf)
        # The navigator takes a share of the samples' scatter for vibration. These have none.
        ekf.noise_factor = 1.0 + ImuSettings().vibration_share
        track.ekf = ekf
        track.wheels = QuietWheels(settings=settings, period_us=EPOCH_US)
        track.constraints = QuietConstraints(settings=settings, period_us=EPOCH_US)
        if sensors.has_lidar:
            track.poles = Poles.started(ekf, settings, PoleMap([], []))
        rtk = RawGnss.started(ekf, settings, POLE_STATES * sensors.has_lidar).rtk
        rtk.roster.forgotten_us = FORGOTTEN_US
        k = limits_for(settings.integrity).k
        return cls(track, ekf, Carrier(rtk, sensors.baseline_m), sensors.wheels, k)

    def copy(self) -> Self:
        track = self.track.copy()
        track.imu = ImuBuffer()  # which takes no time twice. Only the stop detector reads it
        return replace(self, track=track, ekf=track.ekf, carrier=self.carrier.copy())

    def step(self, epoch: Epoch, satellites: list[Satellite] | None) -> Pair:
        track, ekf, time_us = self.track, self.ekf, epoch.time_us
        ekf.follow(epoch)
        predicted_m = levels_m(ekf, self.k, track.poles.budget if track.poles else None)
        if is_anchored := self.carrier.update(ekf, satellites):
            track.gnss.fixed_us = time_us
        is_rolling = self.has_wheels and track.wheels.hear(epoch.wheels, time_us)
        if is_rolling:
            track.wheels.fuse(ekf, epoch.wheels, is_anchored, [])
        if track.poles and self.roadside:
            slots = ekf.size, track.poles.holdings.freed
            self.roadside.scan(track.poles, ekf, epoch, track.gnss)
            if slots != (ekf.size, track.poles.holdings.freed):
                self.carrier.signals = None
        vehicle = track.settings.vehicle
        for sample in epoch.samples if vehicle.zero_velocity else ():
            track.imu.push(*sample)
        if vehicle.zero_velocity and (track.stop.reference or not is_rolling):
            track.step(time_us, [])
        elif vehicle.constraints:
            track.constraints.fuse(ekf, is_anchored, [])
        return predicted_m


class Alone(Struct):
    """GNSS alone, as in `navcore rtk`. It has a position only at its epochs, and after them."""

    ekf: QuietBank
    carrier: Carrier
    k: float

    @classmethod
    def at_rest(cls, settings: Settings, sensors: SensorSet, epoch: Epoch) -> Self:
        ekf = QuietBank(STEP_US, 0.0, 0.0)
        ekf.place_at(epoch.time_us, epoch.place, epoch.vel_enu_mps, epoch.rot_enu_flu)
        for axis in range(3):
            ekf.reset(Index.POSITION + axis, standalone.UNKNOWN_M)
            ekf.reset(Index.VELOCITY + axis, standalone.UNKNOWN_MPS)
        rtk = Rtk.started(ekf, Antenna(), integer_risk_for(settings.integrity))
        return cls(ekf, Carrier(rtk, sensors.baseline_m), limits_for(settings.integrity).k)

    def copy(self) -> Self:
        return replace(self, ekf=self.ekf.copy(), carrier=self.carrier.copy())

    def step(self, epoch: Epoch, satellites: list[Satellite] | None) -> Pair:
        drift(self.ekf, epoch.time_us, standalone.ACC_NOISE)
        self.ekf.place_at(epoch.time_us, epoch.place, epoch.vel_enu_mps, epoch.rot_enu_flu)
        self.carrier.update(self.ekf, satellites)
        return levels_m(self.ekf, self.k)


def settings_for(sensors: SensorSet, integrity: IntegritySettings, speed_mps: float) -> Settings:
    return Settings(
        imu=ImuSettings(model=sensors.imu or ImuSettings().model, vibration_share=0.0),
        lidar=lidar_settings(speed_mps),
        vehicle=VehicleSettings(
            constraints=sensors.constraints, zero_velocity=sensors.zero_velocity
        ),
        rates=RateSettings(ins_hz=1.0 / STEP_S),
        integrity=integrity,
    )
