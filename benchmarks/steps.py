"""One prediction and one position update, called from Python, against gtsam and filterpy."""

import math
from collections.abc import Callable

import gtsam
import numpy as np
from filterpy.kalman import KalmanFilter

from benchmarks.timing import Work, least_s
from cython_ext import models
from cython_ext.filter import Filter
from cython_ext.imu_buffer import ImuBuffer
from cython_ext.state import Index
from navcore import Settings
from navcore.track import Track

DT_S = 0.005
ACC_MPS2, GYRO_RADPS = (0.3, 0.1, 9.8), (0.01, -0.02, 0.1)
PLACE = (math.radians(41.88), math.radians(-87.63), 150.0)
LEVEL = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))
CALLS, ROUNDS = 300, 200


def navcore_filter() -> Filter:
    """The product's filter with all its fixed states, and a covariance that is filled in."""
    ekf = Track.new(Settings(), ImuBuffer()).ekf
    ekf.place_at(0, PLACE, (5.0, 0.0, 0.0), LEVEL)
    for _ in range(20):
        ekf.predict(ACC_MPS2, GYRO_RADPS, DT_S)
    return ekf


def navcore_predict() -> Work:
    predict = navcore_filter().predict
    return lambda: predict(ACC_MPS2, GYRO_RADPS, DT_S)


def navcore_update() -> Work:
    """It also builds the model, with a lever arm and lasting error; the peers are handed theirs."""
    ekf, observe, index = navcore_filter(), models.antenna_position, int(Index.FIXED_ERROR)
    fuse, place, arm_m, sigma_m = ekf.fuse, ekf.place, (0.1, 0.1, 0.5), (0.02, 0.02, 0.04)
    return lambda: fuse(observe(ekf, place, arm_m, sigma_m, sigma_m, index))


def gtsam_filter() -> gtsam.NavStateImuEKF:
    params = gtsam.PreintegrationParams.MakeSharedU(9.8)
    params.setAccelerometerCovariance(1e-4 * np.eye(3))
    params.setGyroscopeCovariance(1e-6 * np.eye(3))
    params.setIntegrationCovariance(1e-8 * np.eye(3))
    return gtsam.NavStateImuEKF(gtsam.NavState(), 0.01 * np.eye(9), params)


def gtsam_predict() -> Work:
    predict, acc, gyro = gtsam_filter().predict, np.array(ACC_MPS2), np.array(GYRO_RADPS)
    return lambda: predict(gyro, acc, DT_S)


def gtsam_update() -> Work:
    update, predicted, measured = gtsam_filter().updateWithVector, np.zeros(3), np.full(3, 0.01)
    # Column-major, as Eigen holds them, so that no call pays for a conversion.
    jacobian, noise = np.asfortranarray(np.eye(9)[3:6]), np.asfortranarray(4e-4 * np.eye(3))
    return lambda: update(predicted, jacobian, measured, noise)


def filterpy_filter() -> KalmanFilter:
    """As many states as navcore's."""
    ekf = KalmanFilter(dim_x=int(Index.FIRST_SLOT), dim_z=3)
    ekf.H[:, :3] = np.eye(3)
    return ekf


def filterpy_predict() -> Work:
    """filterpy has no inertial model, so the least of one is added: flat Earth, first order."""
    ekf, rot, position, velocity = filterpy_filter(), np.eye(3), np.zeros(3), np.zeros(3)
    acc, gyro, gravity = np.array(ACC_MPS2), np.array(GYRO_RADPS), np.array([0.0, 0.0, -9.8])
    ekf.F[0:3, 3:6] = DT_S * np.eye(3)

    def skew(v: np.ndarray) -> np.ndarray:
        x, y, z = v.tolist()
        return np.array([[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]])

    def step() -> None:
        force = rot @ acc
        position[:] += DT_S * velocity
        velocity[:] += DT_S * (force + gravity)
        rot[:] += rot @ skew(DT_S * gyro)
        ekf.F[3:6, 6:9] = skew(-DT_S * force)
        ekf.F[3:6, 9:12] = ekf.F[6:9, 12:15] = -DT_S * rot
        ekf.predict()

    return step


def filterpy_propagate() -> Work:
    return filterpy_filter().predict


def filterpy_update() -> Work:
    update, measured = filterpy_filter().update, np.full(3, 0.01)
    return lambda: update(measured)


def best_us(*makers: Callable[[], Work]) -> list[float]:
    return [1e6 * each_s for each_s in least_s(makers, ROUNDS, CALLS)]
