"""A drive on one clock and in the vehicle's axes, cut into stretches that are filtered apart."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np

from cython_ext.filter import Filter
from cython_ext.imu_buffer import ImuBuffer
from cython_ext.scalars import to_microseconds
from cython_ext.state import Index
from cython_ext.tuples import Rotation
from navcore.aiding.gnss.errors import place_of
from navcore.calibration.course import Course
from navcore.calibration.drive import Drive
from navcore.calibration.matching import LONGEST_IMU_STEP_S, ImuMatch
from navcore.calibration.series import STEP_S, Floats
from navcore.measurements import GnssFix, Vector, WheelSpeed
from navcore.microseconds import SECOND_US
from navcore.rotations import from_angles

M = TypeVar("M", GnssFix, WheelSpeed)

DRIVEN_S, MOST_STRETCHES = 75.0, 12  # in motion, for each stretch
LONGEST_COAST_S = 40.0
SHORTEST_S = 10.0
FIX_PERIOD_S = 0.45
START_DOUBTS = (100.0, 1.0, math.radians(6.0))  # m, m/s and rad
START_YAW_DOUBT_RAD = math.radians(12.0)


class Stretch(NamedTuple):
    """It begins in motion, and in a known direction."""

    fixes: list[GnssFix]
    vel_enu_mps: Vector
    rot_enu_flu: Rotation

    @property
    def span_s(self) -> tuple[float, float]:
        return self.fixes[0].time_s, self.fixes[-1].time_s

    def place(self, ekf: Filter) -> None:
        first = self.fixes[0]
        time_us = to_microseconds(first.time_s)
        ekf.place_at(time_us, place_of(first), self.vel_enu_mps, self.rot_enu_flu)
        for index in range(Index.ACC_BIAS):
            ekf.reset(index, START_DOUBTS[index // 3])
        ekf.reset(Index.ATTITUDE + 2, START_YAW_DOUBT_RAD)


class Samples:
    """The IMU's samples of a span, handed to a filter as it needs them."""

    def __init__(self, drive: Drive, offset_s: float, span_s: tuple[float, float]) -> None:
        time_s = drive.imu_time_s + offset_s
        rows = slice(*np.searchsorted(time_s, (span_s[0] - 1.0, span_s[1] + 1.0)))
        self._samples = zip(
            np.rint(time_s[rows] * SECOND_US).astype(np.int64).tolist(),
            zip(*drive.acc_mps2[rows].T.tolist(), strict=True),
            zip(*drive.gyro_radps[rows].T.tolist(), strict=True),
            strict=True,
        )
        self._buffer = ImuBuffer()

    def advance(self, ekf: Filter, time_s: float) -> None:
        time_us, buffer = to_microseconds(time_s), self._buffer
        while buffer.latest_us < time_us and (sample := next(self._samples, None)):
            buffer.push(*sample)
        ekf.advance(buffer, time_us)


def thinned(measurements: list[M], period_s: float) -> Iterator[M]:
    due_s = -math.inf
    for measurement in measurements:
        if measurement.time_s >= due_s:
            due_s = measurement.time_s + period_s
            yield measurement


def cut(drive: Drive, course: Course, match: ImuMatch, rot_vehicle_flu: Floats) -> list[Stretch]:
    imu_s = drive.imu_time_s + match.offset_s
    inside = [fix for fix in drive.fixes if imu_s[0] + 1.0 < fix.time_s < imu_s[-1] - 1.0]
    fixes = list(thinned(inside, FIX_PERIOD_S))
    time_s = np.array([fix.time_s for fix in fixes])
    velocity_mps, direction = course.velocity_mps.at(time_s), match.direction.at(time_s)
    is_steady = abs(course.turn_radps.at(time_s)) < 0.15  # or the antenna swings off the heading
    can_start = is_steady & (abs(direction) == 1.0)
    stretches = []
    for first, end in pairwise(_edges(time_s, imu_s, course)):
        start = first + int(can_start[first:end].argmax())
        if can_start[start] and time_s[end - 1] - time_s[start] >= SHORTEST_S:
            vel_mps, nose = complex(velocity_mps[start]), velocity_mps[start] * direction[start]
            x, y, z = (from_angles(0.0, 0.0, float(np.angle(nose))) @ rot_vehicle_flu).tolist()
            stretches.append(
                Stretch(fixes[start:end], (vel_mps.real, vel_mps.imag, 0.0), (x, y, z))
            )
    return stretches


def _edges(time_s: Floats, imu_s: Floats, course: Course) -> list[int]:
    """At equal shares of the time in motion, and wherever the IMU or the fixes break off."""
    if not len(time_s):
        return []
    moved_s = STEP_S * np.cumsum(np.isfinite(course.turn_radps.values))
    moved_s = np.interp(time_s, course.turn_radps.time_s, moved_s)
    count = min(max(round((moved_s[-1] - moved_s[0]) / DRIVEN_S), 1), MOST_STRETCHES)
    shares = np.searchsorted(moved_s, np.linspace(moved_s[0], moved_s[-1], count + 1)[1:-1])
    silent = np.flatnonzero(np.diff(imu_s) > 3 * LONGEST_IMU_STEP_S)
    gaps = np.searchsorted(time_s, [*imu_s[silent], *imu_s[silent + 1]])
    outages = np.flatnonzero(np.diff(time_s) > LONGEST_COAST_S) + 1
    return sorted({0, len(time_s), *shares.tolist(), *gaps.tolist(), *outages.tolist()})
