"""The rear axle neither slides sideways (non-holonomic) nor leaves the road (holonomic)."""

import math
from typing import ClassVar

from cython_ext import models, outputs
from cython_ext.filter import Filter
from cython_ext.state import Index
from cython_ext.update import Observation
from navcore.aiding.aid import Aid, doubt_velocity
from navcore.solution import AidRecord

SLIP_RAD_PER_MPS2 = 0.005
SQUAT_RAD_PER_MPS2 = 0.005
SLIP_PRIOR = 0.005
SQUAT_PRIOR = 0.005
UP_FACTOR = 1.0
ANGLE_NOISE = 0.0
MOUNT_DRIFT_RAD = math.radians(0.2)
MOUNT_DRIFT_TIME_S = 600.0
RECOVERY_MOUNT_RAD = math.radians(5.0)


class Constraints(Aid, kw_only=True):
    source: ClassVar[str] = "constraints"

    def start(self, ekf: Filter) -> None:
        vehicle = self.settings.vehicle
        learns = vehicle.constraints  # nothing else can tell the mounting from the attitude
        sigma_rad = learns * math.radians(vehicle.mount_sigma_deg)
        tau = MOUNT_DRIFT_TIME_S * max(sigma_rad / MOUNT_DRIFT_RAD, 1.0) ** 2
        ekf.reset(Index.MOUNT_PITCH, sigma_rad, math.radians(vehicle.mount_pitch_deg), tau)
        ekf.reset(Index.MOUNT_YAW, sigma_rad, math.radians(vehicle.mount_yaw_deg), tau)
        ekf.reset(Index.AXLE_SHIFT, vehicle.rear_axle_sigma_m)
        ekf.reset(Index.SLIP, SLIP_PRIOR)
        ekf.reset(Index.SQUAT, SQUAT_PRIOR)

    def fuse(self, ekf: Filter, anchored: bool, records: list[AidRecord]) -> None:
        vehicle = self.settings.vehicle
        speed_mps, _, _ = outputs.motion(ekf, vehicle.rear_axle_m)
        forward_mps2, left_mps2, _ = ekf.acc_flu_mps2
        observation = models.constraints(
            ekf,
            vehicle.rear_axle_m,
            math.hypot(
                vehicle.constraint_sigma_mps,
                SLIP_RAD_PER_MPS2 * speed_mps * left_mps2,
                ANGLE_NOISE * speed_mps,
            ),
            math.hypot(
                UP_FACTOR * vehicle.constraint_sigma_mps,
                SQUAT_RAD_PER_MPS2 * speed_mps * forward_mps2,
                ANGLE_NOISE * speed_mps,
            ),
            speed_mps,
        )
        self.offer(ekf, observation, records, _doubt_mounting if anchored else doubt_velocity)


def _doubt_mounting(ekf: Filter, observation: Observation) -> None:
    ekf.widen(Index.MOUNT_PITCH, RECOVERY_MOUNT_RAD)
    ekf.widen(Index.MOUNT_YAW, RECOVERY_MOUNT_RAD)
