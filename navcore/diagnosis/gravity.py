"""The mean specific force is gravity: 9.8 m/s², upward."""

import math
from collections import deque

from cython_ext.tuples import Rotation
from navcore import rotations
from navcore.diagnosis import findings
from navcore.diagnosis.mountings import letter_of
from navcore.imu_models import G_MPS2
from navcore.measurements import Vector
from navcore.summary import Finding

MOST_FACTOR = 2.0
# From the configured mounting. The second ends a finding, so that it does not flicker.
WRONG_TILT_RAD, RIGHT_TILT_RAD = math.radians(50.0), math.radians(40.0)
MEMORY_STEPS, LEAST_STEPS, PROOF_STEPS = 9, 2, 10


class GravityCheck:
    def __init__(self, rot_vehicle_imu: Rotation) -> None:
        self._rot_vehicle_imu = rot_vehicle_imu
        self._forces: deque[Vector] = deque(maxlen=MEMORY_STEPS)
        self._right_steps = 0
        self.scale = 1.0  # that would mend the samples
        self.up = "U"  # where the samples have it
        self.tilt_rad = 0.0
        self.finding: Finding | None = None  # of the units

    @property
    def has_passed(self) -> bool:
        return self._right_steps >= PROOF_STEPS

    def take(self, acc_mps2: Vector) -> None:
        if self.has_passed:
            return
        self._forces.append(acc_mps2)
        if len(self._forces) < LEAST_STEPS:
            return
        x, y, z = (sorted(axis)[len(axis) // 2] for axis in zip(*self._forces, strict=True))
        size_mps2 = math.hypot(x, y, z)
        self.finding = units_of(size_mps2)
        self.scale = G_MPS2 / size_mps2 if self.finding and size_mps2 > 1e-3 else 1.0
        forward, left, up = rotations.applied(self._rot_vehicle_imu, (x, y, z))
        self.tilt_rad = math.atan2(math.hypot(forward, left), up)
        if self.tilt_rad < RIGHT_TILT_RAD or size_mps2 < findings.WEIGHTLESS_MPS2:
            self.up = "U"
        elif self.tilt_rad > WRONG_TILT_RAD:
            self.up = letter_of((x, y, z))
        is_right = not self.finding and self.up == "U"
        self._right_steps = self._right_steps + 1 if is_right else 0


def units_of(size_mps2: float) -> Finding | None:
    is_right = G_MPS2 / MOST_FACTOR < size_mps2 < G_MPS2 * MOST_FACTOR
    return None if is_right else findings.acc_units(size_mps2)
