"""The numbers of a set-up that are refined together."""

import math
from enum import IntEnum

import numpy as np

from navcore.calibration.series import Floats
from navcore.measurements import Vector


class Quantity(IntEnum):
    IMU_OFFSET = 0  # s, added to the stamps
    WHEEL_OFFSET = 1
    WHEEL_SCALE = 2  # its logarithm
    MOUNT_PITCH = 3  # rad
    MOUNT_YAW = 4
    ANTENNA = 5  # 3: m from the IMU, forward-left-up
    AXLE = 8  # 3: likewise
    COUNT = 11


def doubts(imu_s: float, wheels_s: float, scale: float, mount_deg: float, arm_m: float) -> Floats:
    return np.array([imu_s, wheels_s, scale, *[math.radians(mount_deg)] * 2, *[arm_m] * 6])


def vector_at(values: Floats, first: int) -> Vector:
    forward, left, up = values[first : first + 3].tolist()
    return forward, left, up
