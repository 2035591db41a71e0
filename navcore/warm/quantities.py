"""The states that belong to the vehicle, and how far each may move while it is parked."""

import math
from typing import NamedTuple

from cython_ext.filter import Filter
from cython_ext.state import Index
from navcore.imu_models import DEG_PER_H_RADPS, MG_MPS2, ImuModel

IMU, WHEELS, MOUNTING = "IMU biases", "wheel radii", "mounting angles"
ACC_BIAS, GYRO_BIAS = "acc_bias", "gyro_bias"  # their names begin so
REPEATED_SHARE = 0.05  # of the turn-on bias: what still changes if the biases do repeat
_DEG, _PCT = math.radians(1.0), 0.01


class Quantity(NamedTuple):
    """Its figures are in the unit that ends its name."""

    name: str
    unit: float  # in the filter's
    weights: dict[int, float]  # by the index of a state
    restart_sigma: float  # of its change from one drive to the next: load, temperature
    ageing_sigma: float = 0.0  # for each root day
    change: float = 0.0  # that the new drive must rule out, before the group is believed

    def value(self, ekf: Filter) -> float:
        return sum(weight * ekf.value(i) for i, weight in self.weights.items()) / self.unit

    def sigma(self, ekf: Filter) -> float:
        pairs = self.weights.items()
        variance = sum(a * b * ekf.covariance_of(i, j) for i, a in pairs for j, b in pairs)
        return math.sqrt(max(variance, 0.0)) / self.unit


def groups_of(model: ImuModel) -> dict[str, tuple[Quantity, ...]]:
    """Each group stands or falls as one. The quantities that can confirm it come first."""
    acc_mg = _repeated(model.acc_bias_stability_mg, model.acc_bias_repeatability_mg)
    gyro = _repeated(model.gyro_bias_stability_deg_per_h, model.gyro_bias_repeatability_deg_per_h)
    left, right = Index.WHEEL_RADIUS, Index.WHEEL_RADIUS + 1
    return {
        IMU: (
            *_triad(ACC_BIAS + "_{}_mg", MG_MPS2, Index.ACC_BIAS, acc_mg),
            *_triad(GYRO_BIAS + "_{}_deg_per_h", DEG_PER_H_RADPS, Index.GYRO_BIAS, gyro),
            Quantity("yaw_scale_pct", _PCT, {Index.YAW_SCALE: 1.0}, 0.1, 0.01),
            Quantity("imu_delay_s", 1.0, {Index.IMU_DELAY: 1.0}, 0.005),
        ),
        WHEELS: (
            # One speed for the vehicle tells the mean of the radii, and neither of them.
            Quantity("radius_mean_pct", _PCT, {left: 0.5, right: 0.5}, 0.25, 0.03, change=2.0),
            Quantity("radius_difference_pct", _PCT, {left: 1.0, right: -1.0}, 0.2, 0.03),
            Quantity("wheel_delay_s", 1.0, {Index.WHEEL_DELAY: 1.0}, 0.01),
        ),
        MOUNTING: (
            Quantity("mount_pitch_deg", _DEG, {Index.MOUNT_PITCH: 1.0}, 0.25, 0.02, change=2.0),
            Quantity("mount_yaw_deg", _DEG, {Index.MOUNT_YAW: 1.0}, 0.2, 0.02, change=2.0),
            Quantity("axle_shift_m", 1.0, {Index.AXLE_SHIFT: 1.0}, 0.1),
            Quantity("squat_deg_per_mps2", _DEG, {Index.SQUAT: 1.0}, 0.05),
        ),
    }


def _repeated(stability: float, repeatability: float) -> float:
    """The drift, then and now, and a little of the turn-on bias."""
    return math.hypot(stability, stability, REPEATED_SHARE * repeatability)


def _triad(name: str, unit: float, first: Index, sigma: float) -> list[Quantity]:
    return [
        Quantity(name.format(axis), unit, {first + i: 1.0}, sigma, 0.1 * sigma)
        for i, axis in enumerate(("forward", "left", "up"))
    ]
