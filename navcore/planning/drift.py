"""How an INS drifts on a level axis from a perfect start, in closed form.

White noise of density q, through an impulse response h, leaves a variance of q times the integral
of h². The accelerometers reach the position through two integrals. The gyros tilt gravity into
them, and so take three, and a factor of g. A bias's drift takes one more, which leaks.
"""

import math
from decimal import Decimal, localcontext
from typing import NamedTuple

from cython_ext import outputs
from navcore.imu_models import DEG_PER_H_RADPS, MG_MPS2, ImuModel
from navcore.planning.cruise import cruise, paper_settings, perfect_track

GRAVITY_MPS2 = 9.803  # at the place of the cruise


class Terms(NamedTuple):
    """One figure for each source of error."""

    acc_noise: float
    acc_drift: float
    gyro_noise: float
    gyro_drift: float

    @property
    def sigma_m(self) -> float:
        """If they are variances."""
        return math.sqrt(sum(self))

    @property
    def shares(self) -> "Terms":
        return Terms(*(term / sum(self) for term in self))


def approximate_m2(model: ImuModel, time_s: float) -> Terms:
    """Each bias is a random walk, as it is for times well within its time constant."""
    acc_drift = 2.0 * (model.acc_bias_stability_mg * MG_MPS2) ** 2 / model.acc_bias_time_constant_s
    gyro_radps = model.gyro_bias_stability_deg_per_h * DEG_PER_H_RADPS
    gyro_drift = 2.0 * gyro_radps**2 / model.gyro_bias_time_constant_s
    return Terms(
        model.acc_noise**2 * time_s**3 / 3.0,
        acc_drift * time_s**5 / 20.0,
        GRAVITY_MPS2**2 * model.gyro_noise**2 * time_s**5 / 20.0,
        GRAVITY_MPS2**2 * gyro_drift * time_s**7 / 252.0,
    )


def precise_m2(model: ImuModel, time_s: float) -> Terms:
    """Each bias is a first-order Gauss-Markov process that starts at zero."""
    walks_m2 = approximate_m2(model, time_s)
    acc_share, _ = _kept(time_s / model.acc_bias_time_constant_s)
    _, gyro_share = _kept(time_s / model.gyro_bias_time_constant_s)
    return walks_m2._replace(
        acc_drift=walks_m2.acc_drift * acc_share, gyro_drift=walks_m2.gyro_drift * gyro_share
    )


def filtered_m(model: ImuModel, time_s: float) -> float:
    """The sigma that the filter itself reaches, at the tick nearest to that time."""
    track = perfect_track(paper_settings(model, "none"), 0.0)
    for _ in cruise(track, "none", 0.0, time_s):
        pass
    return outputs.pose(track.ekf, (0.0, 0.0, 0.0))[3]


def _kept(time_constants: float) -> tuple[float, float]:
    """What a leak leaves of a random walk's variance, after two integrals and after three."""
    with localcontext(prec=120):  # the terms cancel down to the seventh power of a small number
        x = Decimal(time_constants)
        once = (-x).exp()
        both = (1 - once * once) / 2
        two = x**3 / 3 - x**2 + x + both - 2 * x * once
        three = x**5 / 20 - x**4 / 4 + 2 * x**3 / 3 - x**2 + x - 2 + both + (x**2 + 2) * once
        return float(two * 20 / x**5), float(three * 252 / x**7)
