"""Strategies that draw filters in physical states, and ways to look inside one."""

from dataclasses import dataclass

import numpy as np
from hypothesis import settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from cython_ext.filter import Filter
from cython_ext.imu_buffer import ImuBuffer
from cython_ext.state import Index
from cython_ext.update import Observation
from tests.cython_ext import reference

FIXED = int(Index.FIRST_SLOT)
READING = range(Index.GYRO_READING, Index.GYRO_READING + 3)
INERTIAL = [*range(15), int(Index.YAW_SCALE)]  # the states of the reference error model

# A plausible size for each state's error, and from ACC_BIAS on for its value too.
TYPICAL = np.empty(FIXED)
for first, size in {
    Index.POSITION: 0.5,
    Index.VELOCITY: 0.1,
    Index.ATTITUDE: 0.01,
    Index.ACC_BIAS: 0.05,
    Index.GYRO_BIAS: 0.003,
    Index.WHEEL_RADIUS: 0.03,
    Index.MOUNT_PITCH: 0.2,
    Index.AXLE_SHIFT: 0.5,
    Index.FIXED_ERROR: 1.0,
    Index.IMU_DELAY: 0.05,
    Index.YAW_SCALE: 0.01,
}.items():
    TYPICAL[first:] = size

seeds = st.integers(0, 2**32 - 1)
fewer = settings(max_examples=settings().max_examples // 4)  # for tests that are slow


def numbers(limit):
    """Within the limit, and never so small that a product of a few underflows."""
    return st.floats(-limit, limit).map(lambda x: x if abs(x) > 1e-12 * limit else 0.0)


def vectors(limit):
    return st.tuples(numbers(limit), numbers(limit), numbers(limit)).map(np.array)


def decades(low, high):
    return st.floats(low, high).map(lambda exponent: 10.0**exponent)


LATITUDES_RAD = numbers(np.radians(80.0))
places = st.tuples(LATITUDES_RAD, numbers(np.pi), st.floats(-400.0, 5000.0))


@dataclass(frozen=True)
class Scene:
    place: tuple
    vel_enu_mps: np.ndarray
    rot_enu_flu: np.ndarray
    force_flu_mps2: np.ndarray
    rate_flu_radps: np.ndarray

    def start(self, step_us=50_000, acc_noise=0.0, gyro_noise=0.0, vibration_share=0.0):
        ekf = Filter(step_us, acc_noise, gyro_noise, vibration_share)
        ekf.place_at(0, self.place, self.vel_enu_mps, self.rot_enu_flu)
        return ekf

    def samples(self, until_us, period_us=10_000, missing=()):
        imu, force, rate = ImuBuffer(), self.force_flu_mps2.tolist(), self.rate_flu_radps.tolist()
        for time_us in range(0, until_us + 1, period_us):
            if time_us not in missing:
                imu.push(time_us, force, rate)
        return imu


def random_scene(lat_rad, seed):
    """A vehicle on a slope of up to 30 degrees, in a hard manoeuvre. A fifth of it all is zero."""
    rng = np.random.default_rng(seed)
    angles, velocity, acc, rate = rng.uniform(-1.0, 1.0, (4, 3)) * (rng.random((4, 3)) > 0.2)
    place = lat_rad, rng.choice([np.pi, *rng.uniform(-np.pi, np.pi, 7)]), rng.uniform(-400, 5000)
    rot = reference.rot_enu_vehicle(*angles * [0.5, 0.5, np.pi]).as_matrix()
    return Scene(place, velocity * [40.0, 40.0, 4.0], rot, 5.0 * acc + 9.8 * rot[2], rate)


# Drawing each number from Hypothesis would take longer than the tests themselves.
scenes = st.builds(random_scene, LATITUDES_RAD, seeds)


def cruise(place=(0.7, -1.5, 150.0), vel_enu_mps=(0.0, 0.0, 0.0), angles_rad=(0.1, -0.2, 1.0)):
    """A vehicle that holds its velocity and attitude. Only one going east or west does for long."""
    rot = reference.rot_enu_vehicle(*angles_rad).as_matrix()
    earth = reference.earth_enu_radps(place)
    frame = earth + reference.transport_matrix(place) @ vel_enu_mps
    force = np.cross(earth + frame, vel_enu_mps) - reference.gravity_enu_mps2(place)
    return Scene(place, np.array(vel_enu_mps), rot, force @ rot, frame @ rot)


def observation(innovations, sigmas, jacobian):
    rows = Observation()
    for innovation, sigma, row in zip(innovations, sigmas, jacobian, strict=True):
        rows.add_row(innovation, sigma, {i: x for i, x in enumerate(np.array(row).tolist()) if x})
    return rows


def sigmas_of(ekf):
    return np.array([ekf.sigma(i) for i in range(ekf.size)])


def entangle(ekf, rng):
    """Correlate all the states that are in doubt, and move none."""
    sigmas = sigmas_of(ekf)
    for _ in range(3):
        jacobian = rng.normal(size=(3, ekf.size)) / np.where(sigmas > 0, sigmas, np.inf)
        assert ekf.fuse(observation(np.zeros(3), np.full(3, 2.0), jacobian))


@st.composite
def filters(draw, slots=None, zeroed=()):
    """Under way, with every calibration state away from zero and a dense covariance."""
    scene, rng = draw(scenes), np.random.default_rng(draw(seeds))
    ekf = scene.start(acc_noise=0.01, gyro_noise=0.001)
    for index, size in enumerate(TYPICAL[: Index.GYRO_READING]):
        if index not in zeroed:
            ekf.reset(index, size * rng.uniform(0.3, 1.0), size * rng.uniform(-1.0, 1.0))
    for key in range(0 if slots is None else draw(slots)):
        ekf.take_slots(key, [rng.normal()], [rng.uniform(0.1, 2.0)], rng.uniform(1.0, 100.0))
    ekf.predict(scene.force_flu_mps2, scene.rate_flu_radps, 0.1)
    entangle(ekf, rng)
    return ekf


def values_of(ekf):
    """Indexed like the states, with zeros for position, velocity and attitude."""
    return np.array([0.0] * Index.ACC_BIAS + [*map(ekf.value, range(Index.ACC_BIAS, ekf.size))])


def bits(ekf):
    """Everything that a filter shows, to compare exactly."""
    parts = ekf.place, ekf.vel_enu_mps, ekf.rot_enu_flu, ekf.acc_flu_mps2, values_of(ekf)
    return ekf.time_us, [np.array(part).tobytes() for part in (*parts, ekf.covariance())]


def difference(ekf, origin):
    """The error that would take the origin to this filter."""
    error = values_of(ekf) - values_of(origin)
    error[:3] = reference.enu_m(origin.place, ekf.place)
    error[3:6] = np.subtract(ekf.vel_enu_mps, origin.vel_enu_mps)
    turn = np.array(ekf.rot_enu_flu) @ np.transpose(origin.rot_enu_flu)
    error[6:9] = Rotation.from_matrix(turn).as_rotvec()
    return error


def nudged(ekf, index, size):
    twin, error = ekf.copy(), [0.0] * ekf.size
    error[index] = size
    twin.correct(error)
    return twin


def central_differences(function, ekf, step):
    """By every state. Latitude and longitude resolve only nanometres, so position steps 0.1 m."""
    columns = []
    for index in range(ekf.size):
        size = 0.1 if index < Index.VELOCITY else step
        ahead, behind = function(nudged(ekf, index, size)), function(nudged(ekf, index, -size))
        columns.append(np.subtract(ahead, behind) / (2 * size))
    return np.transpose(columns)


def mismatch(covariance, expected, scale=None):
    """The largest difference, as a share of the product of the two states' sigmas."""
    sigmas = np.sqrt(np.diag(expected if scale is None else scale))
    return np.abs((covariance - expected) / np.outer(sigmas, sigmas)).max()
