"""What the IMU said over a short while."""

import math
from typing import NamedTuple, Self

from cython_ext.imu_buffer import ImuBuffer
from navcore.measurements import Vector

# More than an idling engine shakes a sensor, and less than a rough road.
IDLE_ACC_MPS2 = 0.3
IDLE_YAW_RADPS = 0.02


class ImuWindow(NamedTuple):
    covered_s: float  # by samples, so without gaps
    samples: int
    acc_mps2: Vector  # means
    gyro_radps: Vector
    acc_spread_mps2: Vector  # standard deviations
    gyro_spread_radps: Vector

    @classmethod
    def of(cls, imu: ImuBuffer, start_us: int, end_us: int) -> Self:
        return cls(*imu.window(start_us, end_us))

    @property
    def is_quiet(self) -> bool:
        """Necessary for standing still, and far from sufficient."""
        return (
            self.samples > 1
            and max(self.acc_spread_mps2) < IDLE_ACC_MPS2
            and self.gyro_spread_radps[2] < IDLE_YAW_RADPS
        )

    def sigma_of_mean(self, spread: float) -> float:
        return spread / math.sqrt(self.samples)
