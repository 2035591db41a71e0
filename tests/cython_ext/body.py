"""Rigid-body geometry by SciPy's rotations, for the models and the outputs to agree with."""

import numpy as np
from scipy.spatial.transform import Rotation

from cython_ext.state import Index
from tests.cython_ext import reference
from tests.cython_ext.filters import values_of


class Body:
    """The rigid body that a filter's state describes."""

    def __init__(self, ekf):
        self.values = values = values_of(ekf)
        self.attitude = Rotation.from_matrix(ekf.rot_enu_flu)
        self.mount = reference.rot_vehicle_imu(values[Index.MOUNT_PITCH], values[Index.MOUNT_YAW])
        self.vel_mps, self.acc_mps2 = (
            np.array(ekf.vel_enu_mps),
            self.attitude.apply(ekf.acc_flu_mps2),
        )
        self.forward_mps2 = self.mount.apply(ekf.acc_flu_mps2)[0]
        self.rate_radps = values[Index.GYRO_READING :][:3] - values[Index.GYRO_BIAS :][:3]
        self.delay_s = values[Index.IMU_DELAY]  # the IMU's stamps are late: the truth is ahead

    def attitude_at(self, time_s):
        return self.attitude * Rotation.from_rotvec(self.rate_radps * time_s)

    def position_m(self, arm_m, time_s):
        travel_m = self.vel_mps * time_s + self.acc_mps2 * time_s**2 / 2
        return travel_m + self.attitude_at(time_s).apply(arm_m)

    def velocity_mps(self, arm_m, time_s):
        """By differences, good to 1e-9, so that no cross product is shared with the kernels."""
        return (
            self.position_m(arm_m, time_s + 1e-5) - self.position_m(arm_m, time_s - 1e-5)
        ) / 2e-5

    def axle_mps(self, axle_m, left_m):
        """In the vehicle's axes."""
        arm_m = axle_m + self.mount.inv().apply([self.values[Index.AXLE_SHIFT], left_m, 0.0])
        return (self.mount * self.attitude.inv()).apply(self.velocity_mps(arm_m, 0.0))

    def centripetal_mps2(self, arm_m):
        """The most that the arm's own acceleration can be. The models leave it out of the delay."""
        return self.rate_radps @ self.rate_radps * np.linalg.norm(arm_m)
