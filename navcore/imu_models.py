"""IMU error figures in the units of datasheets, and the named models."""

import math
from typing import Annotated, Literal, TypeAlias

from msgspec import Meta, Struct

from navcore.gauss_markov import GaussMarkov

G_MPS2 = 9.80665  # standard gravity
MG_MPS2 = 9.80665e-3
DEG_PER_H_RADPS = math.radians(1.0) / 3600.0

Figure: TypeAlias = Annotated[float, Meta(gt=0.0, le=1e5)]
ImuName: TypeAlias = Literal["stim300", "ellipse2", "automotive", "consumer"]


class ImuModel(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """One-sigma errors of each axis. A bias is a turn-on constant plus a Gauss-Markov drift."""

    velocity_random_walk_mps_per_sqrt_h: Figure
    acc_bias_stability_mg: Figure
    acc_bias_repeatability_mg: Figure
    angle_random_walk_deg_per_sqrt_h: Figure
    gyro_bias_stability_deg_per_h: Figure
    gyro_bias_repeatability_deg_per_h: Figure
    acc_bias_time_constant_s: Figure = 3600.0
    gyro_bias_time_constant_s: Figure = 3600.0
    gyro_scale_error_pct: Annotated[float, Meta(ge=0.0, le=10.0)] = 0.0

    @property
    def acc_noise(self) -> float:
        """In m/s per root second."""
        return self.velocity_random_walk_mps_per_sqrt_h / 60.0

    @property
    def gyro_noise(self) -> float:
        """In radians per root second."""
        return math.radians(self.angle_random_walk_deg_per_sqrt_h) / 60.0

    @property
    def acc_bias(self) -> GaussMarkov:
        return GaussMarkov.of_constant_and_drift(
            self.acc_bias_repeatability_mg * MG_MPS2,
            self.acc_bias_stability_mg * MG_MPS2,
            self.acc_bias_time_constant_s,
        )

    @property
    def gyro_bias(self) -> GaussMarkov:
        return GaussMarkov.of_constant_and_drift(
            self.gyro_bias_repeatability_deg_per_h * DEG_PER_H_RADPS,
            self.gyro_bias_stability_deg_per_h * DEG_PER_H_RADPS,
            self.gyro_bias_time_constant_s,
        )


IMU_MODELS: dict[str, ImuModel] = {
    # Table 4.1 of Nagai's dissertation, with its misprinted gyro repeatability corrected.
    "stim300": ImuModel(
        velocity_random_walk_mps_per_sqrt_h=0.07,
        acc_bias_stability_mg=0.05,
        acc_bias_repeatability_mg=0.75,
        angle_random_walk_deg_per_sqrt_h=0.15,
        gyro_bias_stability_deg_per_h=0.5,
        gyro_bias_repeatability_deg_per_h=4.0,
    ),
    "ellipse2": ImuModel(
        velocity_random_walk_mps_per_sqrt_h=0.033,
        acc_bias_stability_mg=0.014,
        acc_bias_repeatability_mg=0.14,
        angle_random_walk_deg_per_sqrt_h=0.15,
        gyro_bias_stability_deg_per_h=7.0,
        gyro_bias_repeatability_deg_per_h=70.0,
    ),
    # Classes of MEMS parts as they behave in a car, not any one datasheet.
    "automotive": ImuModel(
        velocity_random_walk_mps_per_sqrt_h=0.3,
        acc_bias_stability_mg=1.0,
        acc_bias_repeatability_mg=30.0,
        angle_random_walk_deg_per_sqrt_h=0.6,
        gyro_bias_stability_deg_per_h=20.0,
        gyro_bias_repeatability_deg_per_h=500.0,
        acc_bias_time_constant_s=600.0,
        gyro_bias_time_constant_s=600.0,
        gyro_scale_error_pct=0.5,
    ),
    "consumer": ImuModel(
        velocity_random_walk_mps_per_sqrt_h=0.6,
        acc_bias_stability_mg=2.0,
        acc_bias_repeatability_mg=30.0,
        angle_random_walk_deg_per_sqrt_h=1.5,
        gyro_bias_stability_deg_per_h=60.0,
        gyro_bias_repeatability_deg_per_h=1800.0,
        acc_bias_time_constant_s=300.0,
        gyro_bias_time_constant_s=300.0,
        gyro_scale_error_pct=1.0,
    ),
}
