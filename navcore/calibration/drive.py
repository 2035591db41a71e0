"""A drive's measurements, held whole, each on its own sensor's clock."""

import math
from collections.abc import Iterable, Iterator
from itertools import chain
from statistics import fmean
from typing import NamedTuple, Self, TypeVar

import numpy as np

from navcore.calibration.series import Floats
from navcore.measurements import Direction, GnssFix, ImuSample, WheelSpeed

M = TypeVar("M", ImuSample, GnssFix, WheelSpeed)

LONGEST_S = 3 * 3600.0  # of each source; the rest is not read
LEAP_S, BOOT_S = 3600.0, 120.0
SHORTEST_IMU_STEP_S = 0.007  # faster samples are averaged
SHORTEST_STEP_S = 0.045  # and faster fixes and readings thinned


class Drive(NamedTuple):
    imu_time_s: Floats
    acc_mps2: Floats  # [sample, axis], in the sensor's own axes
    gyro_radps: Floats
    fixes: list[GnssFix]
    wheels: list[WheelSpeed]

    @classmethod
    def of(
        cls, imu: Iterable[ImuSample], fixes: Iterable[GnssFix], wheels: Iterable[WheelSpeed] = ()
    ) -> Self:
        rows = np.fromiter(chain.from_iterable(_averaged(_usable(imu, 0.0))), float).reshape(-1, 7)
        rows = rows[_first_on_its_clock(rows[:, 0]) :]
        return cls(rows[:, 0], rows[:, 1:4], rows[:, 4:], _listed(fixes), _listed(wheels))


def signed_speed_mps(reading: WheelSpeed) -> float:
    """Negative if the reading itself says that the vehicle reverses."""
    rear = [mps for mps in (reading.rear_left_mps, reading.rear_right_mps) if mps is not None]
    speed_mps = sum(rear) / len(rear) if rear else reading.speed_mps or 0.0
    return -abs(speed_mps) if reading.direction is Direction.REVERSE else speed_mps


def _usable(measurements: Iterable[M], shortest_s: float) -> Iterator[M]:
    start_s = latest_s = -math.inf
    for each in measurements:
        if each.is_plausible() and each.time_s - latest_s > shortest_s:
            if each.time_s - latest_s > LEAP_S and not latest_s - start_s > BOOT_S:
                start_s = each.time_s
            if (latest_s := each.time_s) - start_s > LONGEST_S:
                return
            yield each


def _first_on_its_clock(times_s: Floats) -> int:
    """A logger may start before its clock is set."""
    leaps = np.flatnonzero(np.diff(times_s) > LEAP_S)
    early = leaps[times_s[leaps] - times_s[:1] <= BOOT_S] if len(leaps) else leaps
    return int(early[0]) + 1 if len(early) else 0


def _listed(measurements: Iterable[M]) -> list[M]:
    usable = list(_usable(measurements, SHORTEST_STEP_S))
    return usable[_first_on_its_clock(np.array([each.time_s for each in usable])) :]


def _averaged(samples: Iterable[ImuSample]) -> Iterator[tuple[float, ...]]:
    held: list[tuple[float, ...]] = []
    latest_s = -math.inf
    for sample in samples:
        held.append(sample.acc_flu_mps2 + sample.gyro_flu_radps)
        if sample.time_s - latest_s >= SHORTEST_IMU_STEP_S:
            latest_s = sample.time_s
            yield latest_s, *(map(fmean, zip(*held, strict=True)) if len(held) > 1 else held[0])
            held.clear()
