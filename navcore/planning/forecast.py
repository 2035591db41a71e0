"""The navigator's own track and aids, given measurements that are just as it predicts."""

import math
from typing import Self

from msgspec import Struct
from msgspec.structs import replace

from cython_ext import outputs
from cython_ext.drifting import drift
from cython_ext.imu_buffer import ImuBuffer
from cython_ext.state import Index
from cython_ext.tuples import Pair
from navcore.aiding.aid import SECOND_US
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
from navcore.planning.carrier import Carrier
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

ORIGIN = (0.0, 0.0, 0.0)  # the antenna, the LiDAR and the rear axle are taken to be at the IMU
# A branch strays by less than the covariances say, since the navigator overstates some noise.
# In the simulator it is 0.92 of that along the track, and 0.70 across.
GAP_SHARE = 0.8
# Sooner than in the navigator, which saves an eighth of the time. With an IMU, what is lost with a
# satellite's code multipath moves 99 % of the levels by under 1 %.
FORGOTTEN_US = 5 * SECOND_US
MEAN_SIGMAS = math.sqrt(2.0 / math.pi)  # the mean size of a Gaussian error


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
        levels_m = self._levels_m()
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
        return levels_m

    def _levels_m(self) -> Pair:
        """As the publisher finds them, but for the distance to a branch, which is noise."""
        _, _, _, along_m, cross_m = outputs.pose(self.ekf, ORIGIN)
        if not (self.ekf.branches and self.track.poles):
            return self.k * along_m, self.k * cross_m
        budget = self.track.poles.budget
        along_level_m, cross_level_m = budget.fault_free_k * along_m, budget.fault_free_k * cross_m
        for hypothesis, branch, _ in self.ekf.branches:
            _, _, _, its_along_m, its_cross_m = outputs.pose(branch, ORIGIN)
            k = budget.k_of(hypothesis)
            along_level_m = _covering_m(along_level_m, along_m, its_along_m, k)
            cross_level_m = _covering_m(cross_level_m, cross_m, its_cross_m, k)
        return along_level_m, cross_level_m


def _covering_m(level_m: float, own_m: float, branch_m: float, k: float) -> float:
    """The mean of the larger of this level and a branch's, which is k sigma plus its distance.

    That distance is Gaussian, and its variance is the difference of the two variances.
    """
    gap_m = GAP_SHARE * math.sqrt(max(branch_m**2 - own_m**2, 1e-12))
    spare = max(level_m - k * branch_m, 0.0) / gap_m
    beyond = MEAN_SIGMAS * math.exp(-0.5 * spare**2) - spare * math.erfc(spare / math.sqrt(2.0))
    return max(level_m, k * branch_m) + gap_m * beyond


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
        *_, along_m, cross_m = outputs.pose(self.ekf, ORIGIN)
        return self.k * along_m, self.k * cross_m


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
