"""The rear axle neither slides sideways (non-holonomic) nor leaves the road (holonomic)."""

import math
from typing import ClassVar

from cython_ext import models, outputs
from cython_ext.filter import Filter
from cython_ext.state import Index
from cython_ext.update import Observation
from navcore.aiding.aid import DOUBT_VELOCITY, Aid, Recovery
from navcore.gauss_markov import drifting_time_constant_s
from navcore.integrity.bank import Bank
from navcore.integrity.hypotheses import CARRIED, Hypothesis
from navcore.measurements import Vector
from navcore.solution import AidRecord

SLIP_RAD_PER_MPS2 = 0.005  # tyres need a slip angle to corner: about 3 degrees for each g
SQUAT_SIGMA_RAD_PER_MPS2 = 0.005
MOUNT_DRIFT_RAD, MOUNT_DRIFT_TIME_S = math.radians(0.2), 600.0  # load, wind and camber
RECOVERY_MOUNT_RAD = math.radians(5.0)


class Constraints(Aid, kw_only=True):
    source: ClassVar[str] = "constraints"
    faults: ClassVar[tuple[Hypothesis, ...]] = (CARRIED,)
    lasting_sigmas: ClassVar[float] = 1.5  # slip lasts as long as the bend or the camber

    def start(self, ekf: Filter) -> None:
        vehicle = self.settings.vehicle
        # Nothing but the constraints can tell the mounting from the attitude.
        sigma_rad = math.radians(vehicle.mount_sigma_deg) if vehicle.constraints else 0.0
        _start_angle(ekf, Index.MOUNT_PITCH, math.radians(vehicle.mount_pitch_deg), sigma_rad)
        _start_angle(ekf, Index.MOUNT_YAW, math.radians(vehicle.mount_yaw_deg), sigma_rad)
        ekf.reset(Index.AXLE_SHIFT, vehicle.rear_axle_sigma_m)
        ekf.reset(Index.SQUAT, SQUAT_SIGMA_RAD_PER_MPS2)

    def fuse(self, ekf: Bank, anchored: bool, records: list[AidRecord]) -> None:
        vehicle = self.settings.vehicle
        observation = observe_constraints(ekf, vehicle.rear_axle_m, vehicle.constraint_sigma_mps)
        self.offer(ekf, observation, records, _DOUBT_MOUNTING if anchored else DOUBT_VELOCITY)


def observe_constraints(ekf: Filter, axle_m: Vector, sigma_mps: float) -> Observation:
    speed_mps, _, _ = outputs.motion(ekf, axle_m)
    slip_mps = SLIP_RAD_PER_MPS2 * speed_mps * ekf.acc_flu_mps2[1]
    return models.constraints(ekf, axle_m, speed_mps, math.hypot(sigma_mps, slip_mps), sigma_mps)


def _start_angle(ekf: Filter, index: Index, angle_rad: float, sigma_rad: float) -> None:
    """The process decays to zero, so its spread must take in the angle, or that would fade."""
    spread_rad = math.hypot(angle_rad, sigma_rad)
    tau_s = drifting_time_constant_s(spread_rad, MOUNT_DRIFT_RAD, MOUNT_DRIFT_TIME_S)
    ekf.reset(index, spread_rad, angle_rad, tau_s if sigma_rad else math.inf)
    ekf.pin(index)
    ekf.widen(index, sigma_rad)


def _doubt_mounting(ekf: Filter, observation: Observation) -> None:
    ekf.widen(Index.MOUNT_PITCH, RECOVERY_MOUNT_RAD)
    ekf.widen(Index.MOUNT_YAW, RECOVERY_MOUNT_RAD)


_DOUBT_MOUNTING = Recovery(_doubt_mounting, is_patient=True)
