"""Wheel speed, with a radius state for each rear wheel."""

import math
from typing import ClassVar

from cython_ext import models, outputs
from cython_ext.filter import Filter
from cython_ext.state import Index
from cython_ext.update import Observation
from navcore.aiding.aid import DOUBT_VELOCITY, Aid, Recovery
from navcore.gauss_markov import drifting_time_constant_s
from navcore.integrity.bank import Bank
from navcore.integrity.hypotheses import CARRIED, WHEELS, Hypothesis
from navcore.measurements import Direction, Vector, WheelSpeed
from navcore.microseconds import NEVER_US, SECOND_US
from navcore.settings import WheelSettings
from navcore.solution import AidRecord

FRESH_US = SECOND_US
RADIUS_DRIFT = 0.002  # of the radius, as the tyres warm and the load shifts
RADIUS_DRIFT_TIME_S = 600.0
SLIP_PER_MPS2 = 0.003  # share of the speed lost to tyre slip, for each m/s^2 of acceleration
# Times the yaw rate: the doubt about where the speed is measured. A vehicle's one speed may be
# that of the front wheels, which run wide.
WHEEL_PLACE_M, SPEED_PLACE_M = 0.2, 0.6
COARSEST_MPS, SLOWEST_REFRESH_US = 0.4, 900_000
RECOVERY_RADIUS, MOST_RADIUS_ERROR = 0.1, 0.3

_SIGNS: dict[Direction | None, float] = {Direction.FORWARD: 1.0, Direction.REVERSE: -1.0}


class Wheels(Aid, kw_only=True):
    source: ClassVar[str] = "wheels"
    faults: ClassVar[tuple[Hypothesis, ...]] = (WHEELS, CARRIED)

    heard_us: int = NEVER_US
    rolled_us: int = NEVER_US  # the latest reading that was not zero
    direction: Direction | None = None
    sides: tuple[tuple[float, float], ...] = ()  # the latest speeds
    first_read_at_mps: float = 0.0  # the filter's speed when they first read so
    first_read_us: int = NEVER_US
    is_stuck: bool = False

    def start(self, ekf: Filter) -> None:
        wheels = self.settings.wheels
        sigma = wheels.radius_sigma_pct / 100.0
        time_constant_s = drifting_time_constant_s(sigma, RADIUS_DRIFT, RADIUS_DRIFT_TIME_S)
        for side in range(2):
            ekf.reset(Index.WHEEL_RADIUS + side, sigma, time_constant_s=time_constant_s)
        ekf.reset(Index.WHEEL_DELAY, wheels.time_sigma_s)

    def is_heard(self, time_us: int) -> bool:
        return time_us - self.heard_us <= FRESH_US

    def were_rolling(self, since_us: int) -> bool:
        return self.rolled_us == self.heard_us or self.rolled_us > since_us

    def hear(self, reading: WheelSpeed, time_us: int) -> bool:
        """Note a reading, and say whether it is worth fusing. Zero may be a crawl, so it is not."""
        self.heard_us, self.direction = time_us, reading.direction
        if reading.speed_mps or reading.rear_left_mps or reading.rear_right_mps:
            self.rolled_us = time_us
            return True
        self.sides = ()
        return False

    def fuse(
        self, ekf: Bank, reading: WheelSpeed, anchored: bool, records: list[AidRecord]
    ) -> None:
        axle_m = self.settings.vehicle.rear_axle_m
        speed_mps, speed_sigma_mps, yaw_radps = outputs.motion(ekf, axle_m)
        sides = sides_of(reading, self.settings.wheels.scale)
        sign = sign_of(reading, sides[0][1], speed_mps, speed_sigma_mps)
        if not sign or self._is_stuck(ekf, sides, speed_mps, speed_sigma_mps):
            return
        observation = observe_wheels(
            ekf, self.settings.wheels, axle_m, sides, sign, speed_mps, yaw_radps
        )
        # Against RTK a modest miss is a wrong radius, and a gross one is the sensor's own fault.
        modest = abs(observation.innovation[0]) <= MOST_RADIUS_ERROR * abs(speed_mps)
        recovery = DOUBT_VELOCITY if not anchored else _DOUBT_RADII if modest else None
        self.offer(ekf, observation, records, recovery)

    def _is_stuck(
        self, ekf: Bank, sides: list[tuple[float, float]], speed_mps: float, sigma_mps: float
    ) -> bool:
        """A reading may repeat only while the speed stays within one step of a coarse sensor."""
        if tuple(sides) != self.sides:
            self.sides, self.first_read_at_mps, self.is_stuck = tuple(sides), speed_mps, False
            self.first_read_us = ekf.time_us
        elif not self.is_stuck and ekf.time_us - self.first_read_us >= SLOWEST_REFRESH_US:
            change_mps = abs(speed_mps - self.first_read_at_mps)
            self.is_stuck = change_mps > COARSEST_MPS + 3.0 * sigma_mps
            if self.is_stuck:
                self.exclude(ekf, "its value is stuck")
        return self.is_stuck


def observe_wheels(
    ekf: Filter,
    wheels: WheelSettings,
    axle_m: Vector,
    sides: list[tuple[float, float]],
    sign: float,
    speed_mps: float,
    yaw_radps: float,
) -> Observation:
    sigma_mps = math.hypot(
        wheels.sigma_mps,
        SLIP_PER_MPS2 * speed_mps * ekf.acc_flu_mps2[0],
        (WHEEL_PLACE_M if sides[0][0] else SPEED_PLACE_M) * yaw_radps,
    )
    signed = [(side, sign * abs(side_mps)) for side, side_mps in sides]
    return models.wheel_speeds(ekf, signed, axle_m, wheels.track_m, sigma_mps)


def sides_of(reading: WheelSpeed, scale: float) -> list[tuple[float, float]]:
    """Each speed with where it was measured: 1 at the left wheel, -1 at the right, 0 between."""
    wheels = ((1.0, reading.rear_left_mps), (-1.0, reading.rear_right_mps))
    rolling = [(side, scale * speed_mps) for side, speed_mps in wheels if speed_mps]
    return rolling or [(0.0, scale * (reading.speed_mps or 0.0))]


def sign_of(
    reading: WheelSpeed, read_mps: float, speed_mps: float, speed_sigma_mps: float
) -> float:
    """Which way the wheels turn, or 0 while that is in doubt.

    The filter's own speed comes first: a vehicle can roll back in a forward gear.
    """
    if read_mps < 0.0:
        return -1.0
    if abs(speed_mps) > 3.0 * speed_sigma_mps:
        return math.copysign(1.0, speed_mps)
    return _SIGNS.get(reading.direction, 0.0)


def _doubt_radii(ekf: Filter, observation: Observation) -> None:
    for side in range(2):
        ekf.widen(Index.WHEEL_RADIUS + side, RECOVERY_RADIUS)


_DOUBT_RADII = Recovery(_doubt_radii, is_patient=True)
