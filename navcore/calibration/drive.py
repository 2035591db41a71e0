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
        return cls(
            rows[:, 0],
            rows[:, 1:4],
            rows[:, 4:],
            list(_usable(fixes, SHORTEST_STEP_S)),
            list(_usable(wheels, SHORTEST_STEP_S)),
        )


def signed_speed_mps(reading: WheelSpeed) -> float:
    """Negative if the reading itself says that the vehicle reverses."""
    rear = [mps for mps in (reading.rear_left_mps, reading.rear_right_mps) if mps is not None]
    speed_mps = sum(rear) / len(rear) if rear else reading.speed_mps or 0.0
    return -abs(speed_mps) if reading.direction is Direction.REVERSE else speed_mps


def _usable(measurements: Iterable[M], shortest_s: float) -> Iterator[M]:
    latest_s, until_s = -math.inf, math.inf
    for each in measurements:
        if each.is_plausible() and each.time_s - latest_s > shortest_s:
            latest_s, until_s = each.time_s, min(until_s, each.time_s + LONGEST_S)
            if latest_s > until_s:
                return
            yield each


def _averaged(samples: Iterable[ImuSample]) -> Iterator[tuple[float, ...]]:
    held: list[tuple[float, ...]] = []
    latest_s = -math.inf
    for sample in samples:
        held.append(sample.acc_flu_mps2 + sample.gyro_flu_radps)
        if sample.time_s - latest_s >= SHORTEST_IMU_STEP_S:
            latest_s = sample.time_s
            yield latest_s, *(map(fmean, zip(*held, strict=True)) if len(held) > 1 else held[0])
            held.clear()
