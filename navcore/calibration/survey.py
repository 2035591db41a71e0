"""The navigator's filter and models over one stretch, with the set-up among the states.

It has none of the navigator's integrity, and needs none: a jump of the position says nothing of
the set-up, so fixes that keep failing the gate are simply followed.
"""

import math
from bisect import bisect
from collections.abc import Callable
from operator import attrgetter, itemgetter
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from cython_ext import outputs
from cython_ext.state import Index
from cython_ext.update import Observation
from navcore.aiding.aid import GATE, widen_axes
from navcore.aiding.constraints import SQUAT_SIGMA_RAD_PER_MPS2, observe_constraints
from navcore.aiding.gnss.errors import observe_position, start_lasting_errors
from navcore.aiding.gnss.velocity import observe_velocity
from navcore.aiding.imu_doubt import adapt_noise
from navcore.aiding.wheels import observe_wheels, sides_of, sign_of
from navcore.calibration.drive import Drive
from navcore.calibration.quantities import Quantity
from navcore.calibration.series import Floats
from navcore.calibration.stretches import Samples, Stretch, thinned
from navcore.integrity.bank import Bank
from navcore.measurements import Fix, GnssFix, Vector, WheelSpeed
from navcore.settings import Settings
from navcore.track import inertial_filter

WHEEL_PERIOD_S = 0.45
FOLLOWED_AFTER_S = 0.9
TILT_RAD_PER_M, MOST_TILT_RAD = 0.02, 0.05  # that could have caused a miss
RADII_APART = 0.01
UNTRIMMED_MPS2, UNTRIMMED_RADPS = 0.2, math.radians(0.5)  # biases beyond the model's
LEAST_USED_SHARE = 0.85
PROVEN_SIGMAS = 2.0
CARRIED_MPS = 2.0  # faster than any wheel sensor's crawl

_ARMS, _ANTENNA, _AXLE = 0, Index.FIRST_SLOT, Index.FIRST_SLOT + 3


class Surveyed(NamedTuple):
    """What one stretch says of the set-up, without the prior that it began from."""

    time_s: float  # its middle
    information: Floats  # the inverse of a covariance
    pull: Floats  # the information times the correction
    roll_rad: float  # the mean, in motion
    roll_sigma_rad: float
    acc_bias_mps2: Floats  # the least size of each that is beyond doubt
    gyro_bias_radps: Floats


def survey(
    drive: Drive, stretch: Stretch, settings: Settings, setup: Floats, doubt: Floats
) -> Surveyed | None:
    """Where many fixes fail the gate, those that pass are believed less. None if nothing helps."""
    for factor in (1.0, 5.0, 25.0):
        gnss = replace(settings.gnss, fixed_sigma_m=factor * settings.gnss.fixed_sigma_m)
        if found := _Survey(drive, stretch, replace(settings, gnss=gnss), setup, doubt).run():
            return found
    return None


def started_filter(stretch: Stretch, settings: Settings) -> Bank:
    ekf = inertial_filter(settings)
    start_lasting_errors(ekf)
    stretch.place(ekf)
    widen_axes(ekf, Index.ACC_BIAS, UNTRIMMED_MPS2)
    widen_axes(ekf, Index.GYRO_BIAS, UNTRIMMED_RADPS)
    return ekf


class _Survey:
    def __init__(
        self, drive: Drive, stretch: Stretch, settings: Settings, setup: Floats, doubt: Floats
    ) -> None:
        self._drive, self._stretch, self._settings, self._setup = drive, stretch, settings, setup
        self._ekf = ekf = started_filter(stretch, settings)
        ekf.reset(Index.IMU_DELAY, doubt[Quantity.IMU_OFFSET])
        ekf.reset(Index.WHEEL_DELAY, doubt[Quantity.WHEEL_OFFSET])
        radii = (Index.WHEEL_RADIUS, Index.WHEEL_RADIUS + 1)
        for index in radii:
            ekf.reset(index, RADII_APART)
        ekf.widen_together(radii, doubt[Quantity.WHEEL_SCALE])
        ekf.reset(Index.MOUNT_PITCH, doubt[Quantity.MOUNT_PITCH], setup[Quantity.MOUNT_PITCH])
        ekf.reset(Index.MOUNT_YAW, doubt[Quantity.MOUNT_YAW], setup[Quantity.MOUNT_YAW])
        ekf.reset(Index.SQUAT, SQUAT_SIGMA_RAD_PER_MPS2)
        ekf.take_slots(_ARMS, setup[Quantity.ANTENNA :], doubt[Quantity.ANTENNA :])
        self._is_carried = False
        self._refused_s, self._verdicts, self._rolls_rad = math.inf, list[bool](), list[float]()

    def run(self) -> Surveyed | None:
        ekf, (start_s, end_s) = self._ekf, self._stretch.span_s
        before, prior = self._estimate()
        samples = Samples(self._drive, self._setup[Quantity.IMU_OFFSET], (start_s, end_s))
        for time_s, measurement in self._in_order():
            samples.advance(ekf, time_s)
            if isinstance(measurement, GnssFix):
                self._fuse_fix(measurement)
                self._fuse_constraints()
            else:
                self._fuse_wheels(measurement)
            if not ekf.is_sound():
                return None
        if not self._rolls_rad or sum(self._verdicts) <= LEAST_USED_SHARE * len(self._verdicts):
            return None
        after, covariance = self._estimate()
        information = np.linalg.inv(covariance)
        return Surveyed(
            (start_s + end_s) / 2,
            information - np.linalg.inv(prior),
            information @ (after - before),
            float(np.mean(self._rolls_rad)),
            max(ekf.sigma(Index.ATTITUDE), ekf.sigma(Index.ATTITUDE + 1)),
            self._proven(Index.ACC_BIAS),
            self._proven(Index.GYRO_BIAS),
        )

    def _in_order(self) -> list[tuple[float, GnssFix | WheelSpeed]]:
        offset_s, wheels = float(self._setup[Quantity.WHEEL_OFFSET]), self._drive.wheels
        first, end = (
            bisect(wheels, time_s - offset_s, key=attrgetter("time_s"))
            for time_s in self._stretch.span_s
        )
        inside = wheels[first:end]
        stamped: list[tuple[float, GnssFix | WheelSpeed]] = [
            *((fix.time_s, fix) for fix in self._stretch.fixes),
            *((each.time_s + offset_s, each) for each in thinned(inside, WHEEL_PERIOD_S)),
        ]
        return sorted(stamped, key=itemgetter(0))

    def _estimate(self) -> tuple[Floats, Floats]:
        """The quantities, but for a constant, and their covariance."""
        ekf = self._ekf
        picks = np.zeros((Quantity.COUNT, ekf.size))
        picks[: Quantity.WHEEL_SCALE, Index.IMU_DELAY] = -1.0
        picks[Quantity.WHEEL_OFFSET, Index.WHEEL_DELAY] = -1.0
        picks[Quantity.WHEEL_SCALE, Index.WHEEL_RADIUS : Index.WHEEL_RADIUS + 2] = 0.5
        picks[Quantity.MOUNT_PITCH, Index.MOUNT_PITCH] = 1.0
        picks[Quantity.MOUNT_YAW, Index.MOUNT_YAW] = 1.0
        picks[Quantity.ANTENNA :, _ANTENNA:] = np.eye(6)
        values = [0.0] * Index.ACC_BIAS + list(map(ekf.value, range(Index.ACC_BIAS, ekf.size)))
        return picks @ values, picks @ np.array(ekf.covariance()) @ picks.T

    def _fuse_fix(self, fix: GnssFix) -> None:
        ekf, gnss = self._ekf, self._settings.gnss
        if fix.vel_enu_mps and fix.fix != Fix.FIXED:  # it may be late, and RTK does without it
            self._fuse(_ANTENNA, lambda arm_m: observe_velocity(ekf, fix, gnss, arm_m))

        def position(arm_m: Vector) -> Observation:
            return observe_position(ekf, fix, gnss, arm_m)

        used = self._fuse(_ANTENNA, position)
        self._verdicts.append(used is not None)
        if used:
            adapt_noise(ekf, used.nis / 3.0)
            self._refused_s = math.inf
            return
        self._refused_s = min(self._refused_s, fix.time_s)
        if fix.time_s - self._refused_s >= FOLLOWED_AFTER_S:
            miss_m = math.hypot(*position(self._vector(_ANTENNA)).innovation)
            widen_axes(ekf, Index.POSITION, 10.0 * miss_m)
            widen_axes(ekf, Index.VELOCITY, miss_m / FOLLOWED_AFTER_S)
            widen_axes(ekf, Index.ATTITUDE, min(miss_m * TILT_RAD_PER_M, MOST_TILT_RAD))
            self._fuse(_ANTENNA, position)
            self._refused_s = math.inf

    def _fuse_constraints(self) -> None:
        """Even for a vehicle that may slide: nothing else says which way is forward."""
        ekf, sigma_mps = self._ekf, self._settings.vehicle.constraint_sigma_mps
        if self._is_carried:
            return
        self._fuse(_AXLE, lambda axle_m: observe_constraints(ekf, axle_m, sigma_mps))
        if math.hypot(*ekf.vel_enu_mps) > 0.3:
            self._rolls_rad.append(outputs.pose(ekf, (0.0, 0.0, 0.0))[2][0])

    def _fuse_wheels(self, reading: WheelSpeed) -> None:
        ekf, wheels = self._ekf, self._settings.wheels
        speed_mps, sigma_mps, yaw_radps = outputs.motion(ekf, self._vector(_AXLE))
        sides = sides_of(reading, math.exp(self._setup[Quantity.WHEEL_SCALE]))
        self._is_carried = not sides[0][1] and math.hypot(*ekf.vel_enu_mps) > CARRIED_MPS
        if sides[0][1] and (sign := sign_of(reading, sides[0][1], speed_mps, sigma_mps)):
            self._fuse(
                _AXLE,
                lambda at_m: observe_wheels(ekf, wheels, at_m, sides, sign, speed_mps, yaw_radps),
            )

    def _vector(self, first: int) -> Vector:
        value = self._ekf.value
        return value(first), value(first + 1), value(first + 2)

    def _proven(self, first: int) -> Floats:
        sigmas = np.array([self._ekf.sigma(first + axis) for axis in range(3)])
        return np.asarray(np.abs(self._vector(first)) - PROVEN_SIGMAS * sigmas)

    def _fuse(self, first: int, model: Callable[[Vector], Observation]) -> Observation | None:
        """A model is linear in its lever arm, so a step of a metre gives the arm's Jacobian."""
        forward, left, up = arm_m = self._vector(first)
        plain = model(arm_m)
        stepped = (forward + 1.0, left, up), (forward, left + 1.0, up), (forward, left, up + 1.0)
        for axis, moved_m in enumerate(stepped):
            pairs = zip(plain.innovation, model(moved_m).innovation, strict=True)
            plain.set_column(first + axis, [here - there for here, there in pairs])
        return plain if self._ekf.fuse(plain, GATE[len(plain.innovation)]) else None
