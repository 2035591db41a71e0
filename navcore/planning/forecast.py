"""The navigator's own track and aids, given measurements that are just as it predicts."""

import math
from typing import Self

from msgspec import Struct
from msgspec.structs import replace

from cython_ext import outputs
from cython_ext.drifting import drift
from cython_ext.forecast import expect
from cython_ext.imu_buffer import ImuBuffer
from cython_ext.state import Index
from cython_ext.tuples import Pair
from cython_ext.update import Observation
from navcore.aiding.aid import SECOND_US
from navcore.aiding.poles import Poles
from navcore.aiding.raw_gnss import RawGnss
from navcore.alignment import seeding
from navcore.gnss import standalone
from navcore.gnss.differences import Satellite
from navcore.gnss.rtk import Rtk
from navcore.gnss.signals import Antenna
from navcore.integrity.bank import Bank
from navcore.integrity.hypotheses import Hypothesis
from navcore.integrity.limits import integer_risk_for, limits_for
from navcore.lidar.holdings import POLE_STATES
from navcore.lidar.pole_map import PoleMap
from navcore.measurements import Detection, PoleDetections
from navcore.planning.carrier import Carrier
from navcore.planning.motion import EPOCH_S, STEP_S, STEP_US, Epoch
from navcore.planning.sensors import SensorSet
from navcore.settings import (
    ImuSettings,
    IntegritySettings,
    LidarSettings,
    RateSettings,
    Settings,
    VehicleSettings,
)
from navcore.track import Track

ORIGIN = (0.0, 0.0, 0.0)  # the antenna, the LiDAR and the rear axle are taken to be at the IMU
DETECTION_SIGMA_M = 0.02  # of a pole's centre, as extraction finds it
MEAN_SIGMAS = math.sqrt(2.0 / math.pi)  # the mean size of a Gaussian error


class QuietBank(Bank):
    """No measurement moves it. Its only branches are those that set the level: the poles'."""

    __slots__ = ()

    def watch(self, imu: ImuBuffer, integrity: IntegritySettings) -> None:
        super().watch(imu, integrity)
        self._plan = self._plan and self._plan._replace(hypotheses=frozenset())

    def fuse_unless(
        self, faults: tuple[Hypothesis, ...], observation: Observation, max_nis: float
    ) -> bool:
        expect(observation)
        return super().fuse_unless(faults, observation, max_nis)

    def follow(self, imu: ImuBuffer, epoch: Epoch) -> None:
        """Predict to the epoch, and take out what the strapdown has drifted."""
        time_us, samples, *pose, _ = epoch
        for sample in samples:
            imu.push(*sample)
        self.advance(imu, time_us)
        for ekf in self._all():
            ekf.place_at(time_us, *pose)  # type: ignore[arg-type]


class Inertial(Struct):
    """A vehicle with an IMU. Its levels are those of the prediction, before each epoch's aids."""

    track: Track
    ekf: QuietBank
    carrier: Carrier
    has_wheels: bool
    k: float
    gap_sigmas: float = MEAN_SIGMAS  # how far a pole's branch is taken to be from the filter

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
        ekf.watch(track.imu, settings.integrity)
        track.ekf = ekf
        if sensors.has_poles:
            track.poles = Poles.started(ekf, settings, PoleMap([], []))
        rtk = RawGnss.started(ekf, settings, POLE_STATES * sensors.has_poles).rtk
        k = limits_for(settings.integrity).k
        return cls(track, ekf, Carrier(rtk, sensors.baseline_m), sensors.wheels, k)

    def copy(self) -> Self:
        track = self.track.copy()
        return replace(self, track=track, ekf=track.ekf, carrier=self.carrier.copy())

    def use_map(self, pole_map: PoleMap) -> None:
        """It must keep the numbers of any map before it."""
        assert self.track.poles
        self.track.poles.pole_map = pole_map

    def step(self, epoch: Epoch, satellites: list[Satellite] | None) -> Pair:
        track, time_us = self.track, epoch.time_us
        self.ekf.follow(track.imu, epoch)
        levels_m = self._levels_m()
        self.carrier.update(self.ekf, satellites)
        if self.carrier.is_anchored:
            track.gnss.vouch(time_us, track.gnss.period_us)
        if self.has_wheels:
            track.fuse(epoch.wheels, time_us, [])
        if track.poles:
            self._scan(track.poles, epoch)
        track.step(time_us, [])
        return levels_m

    def _scan(self, poles: Poles, epoch: Epoch) -> None:
        if not (near := poles.pole_map.near(epoch.place, poles.rig.range_m)):
            return
        (sin, _, _), (cos, _, _), _ = epoch.rot_enu_flu
        seen = tuple(Detection(sin * e + cos * n, sin * n - cos * e) for _, e, n in near)
        slots = self.ekf.size, poles.holdings.freed
        self.track.fuse(PoleDetections(epoch.time_us / SECOND_US, seen), epoch.time_us, [])
        if slots != (self.ekf.size, poles.holdings.freed):
            self.carrier.signals = None

    def _levels_m(self) -> Pair:
        """As the publisher finds them, but for the distance to a branch, which is noise."""
        own_m = outputs.pose(self.ekf, ORIGIN)[3:]
        if not (self.track.poles and self.ekf.branches):
            return self.k * own_m[0], self.k * own_m[1]
        budget, levels_m = self.track.poles.budget, []
        others_m = [outputs.pose(branch.ekf, ORIGIN)[3:] for branch in self.ekf.branches]
        for sigma_m, other_m in zip(own_m, map(max, *others_m, own_m), strict=True):
            gap_m = self.gap_sigmas * math.sqrt(other_m**2 - sigma_m**2)
            levels_m.append(max(budget.fault_free_k * sigma_m, budget.faulty_k * other_m + gap_m))
        return levels_m[0], levels_m[1]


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
    """The navigator's defaults, but that an epoch's scans are fused as one."""
    lidar, scans = LidarSettings(), RateSettings().lidar_hz * EPOCH_S
    return Settings(
        imu=ImuSettings(model=sensors.imu or ImuSettings().model, vibration_share=0.0),
        lidar=LidarSettings(
            # On average, the epochs miss two scans of a pole as it comes, and two as it goes.
            range_m=lidar.range_m + speed_mps * EPOCH_S * (scans - 1.0) / (2.0 * scans),
            detection_sigma_m=DETECTION_SIGMA_M / math.sqrt(scans),
            range_sigma_m=lidar.range_sigma_m / math.sqrt(scans),
            bearing_sigma_deg=lidar.bearing_sigma_deg / math.sqrt(scans),
        ),
        vehicle=VehicleSettings(
            constraints=sensors.constraints, zero_velocity=sensors.zero_velocity
        ),
        rates=RateSettings(ins_hz=1.0 / STEP_S),
        integrity=integrity,
    )
