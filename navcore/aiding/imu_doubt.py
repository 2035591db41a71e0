"""What the filter does when RTK fixes show that the IMU is worse than its model."""

import math

from cython_ext.state import Index
from navcore.aiding.aid import widen_axes
from navcore.integrity.bank import Bank
from navcore.settings import ImuSettings

NOISY_NIS_PER_ROW, NOISE_GAIN = 1.15, 0.05
DRIFT_NOISE_FACTOR, MOST_NOISE_FACTOR = 4.0, 1000.0
BUILD_UP_S, GRAVITY_MPS2 = 2.0, 10.0  # roughly


def adapt_noise(ekf: Bank, nis_per_row: float) -> None:
    """While the innovations are too large for the IMU's stated noise, that noise is scaled up."""
    _scale_noise(ekf, math.exp(NOISE_GAIN * (nis_per_row - NOISY_NIS_PER_ROW)))


def doubt_attitude(ekf: Bank, drift_mps: float) -> None:
    """By the tilt that would build up such a drift."""
    widen_axes(ekf, Index.ATTITUDE, drift_mps / BUILD_UP_S / GRAVITY_MPS2)
    _scale_noise(ekf, DRIFT_NOISE_FACTOR)


def doubt_calibration(ekf: Bank, drift_mps: float, imu: ImuSettings) -> None:
    """Or what was learnt during a fault would make the filter drift again and again."""
    acc_mps2 = drift_mps / BUILD_UP_S
    widen_axes(ekf, Index.ACC_BIAS, acc_mps2)
    widen_axes(ekf, Index.GYRO_BIAS, acc_mps2 / GRAVITY_MPS2 / BUILD_UP_S)
    ekf.widen(Index.IMU_DELAY, imu.time_sigma_s)


def _scale_noise(ekf: Bank, factor: float) -> None:
    ekf.set_noise_factor(min(max(ekf.noise_factor * factor, 1.0), MOST_NOISE_FACTOR))
