"""The covariance stays a covariance, whatever is done to it and at any scale."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule

from cython_ext import models, outputs
from cython_ext.imu_buffer import ImuBuffer
from cython_ext.state import Index
from cython_ext.update import Observation
from tests.cython_ext.filters import (
    FIXED,
    bits,
    cruise,
    decades,
    fewer,
    filters,
    observation,
    scenes,
    seeds,
    sigmas_of,
    vectors,
)

# Each entry of the correlation matrix carries a few roundings of 1e-16, and an eigenvalue can
# gather those of a whole row of 144.
LEAST_EIGENVALUE = -1e-13

sigmas = st.just(0.0) | decades(-9, 6)
time_constants_s = st.just(np.inf) | decades(-3, 5)
indices = st.integers(0, 8) | st.integers(0, Index.CAPACITY - 1)
keys = st.integers(0, 5)

MODELS = {
    "position": lambda ekf, arm, sigma: models.antenna_position(
        ekf, ekf.place, arm, [sigma] * 3, [sigma] * 3, Index.FIXED_ERROR
    ),
    "velocity": lambda ekf, arm, sigma: models.antenna_velocity(ekf, (0, 0, 0), arm, [sigma] * 3),
    "wheels": lambda ekf, arm, sigma: models.wheel_speeds(ekf, [(1, 5), (-1, 5)], arm, 1.6, sigma),
    "constraints": lambda ekf, arm, sigma: models.constraints(ekf, arm, 5.0, sigma, sigma),
    "zero velocity": lambda ekf, _, sigma: models.zero_velocity(ekf, sigma),
    "zero rate": lambda ekf, _, sigma: models.zero_rate(ekf, (0, 0, 0), [sigma] * 3),
}


def assert_is_covariance(ekf):
    covariance = np.array(ekf.covariance())
    assert np.isfinite(covariance).all()
    assert (covariance == covariance.T).all()
    variances = np.diag(covariance)
    assert (variances >= 0.0).all()
    # Below 1e-290 the products that make a variance underflow, and correlation means nothing.
    doubted = variances > 1e-290
    assert np.abs(covariance[~doubted]).max(initial=0.0) < 1e-120
    scale = np.sqrt(variances[doubted])
    correlation = covariance[np.ix_(doubted, doubted)] / np.outer(scale, scale)
    assert np.linalg.eigvalsh(correlation).min(initial=0.0) > LEAST_EIGENVALUE


def fuse_as_predicted(ekf, rows, sigma):
    """The covariance does not depend on the innovation. Zero keeps the state physical."""
    before = sigmas_of(ekf)
    count = len(rows.innovation)
    ekf.fuse(observation([0.0] * count, [sigma] * count, rows.jacobian))
    assert (sigmas_of(ekf) <= before).all()


class AnyOperations(RuleBasedStateMachine):
    @initialize(scene=scenes, acc_noise=sigmas, gyro_noise=sigmas, seed=seeds, dense=st.booleans())
    def start(self, scene, acc_noise, gyro_noise, seed, dense):
        self.ekf = scene.start(50_000, 1e-6 * acc_noise, 1e-7 * gyro_noise, vibration_share=0.1)
        self.scene, self.imu = scene, ImuBuffer()
        self.rng = np.random.default_rng(seed)
        for index in range(Index.GYRO_READING if dense else 0):
            self.ekf.reset(index, 10.0 ** self.rng.uniform(-9, 6))

    @rule(force=vectors(20.0), rate=vectors(2.0), dt_s=decades(-6, -1))
    def predict(self, force, rate, dt_s):
        self.ekf.predict(force, rate, dt_s)

    @rule(count=st.integers(0, 20), gap_us=st.sampled_from([0, 7, 30_000, 1_500_000]))
    def advance(self, count, gap_us):
        time_us = self.ekf.time_us + gap_us
        for _ in range(count):
            time_us += 10_000
            shake = self.rng.normal(0.0, 0.1, 3)
            self.imu.push(time_us, self.scene.force_flu_mps2 + shake, shake)
        self.ekf.advance(self.imu, time_us)

    @rule(name=st.sampled_from(list(MODELS)), arm=vectors(3.0), sigma=sigmas, n=st.integers(1, 4))
    def fuse_model(self, name, arm, sigma, n):
        for _ in range(n):
            fuse_as_predicted(self.ekf, MODELS[name](self.ekf, arm, sigma), sigma)

    @rule(used=st.lists(indices, min_size=1, max_size=5), sigma=sigmas, twice=st.booleans())
    def fuse_custom_rows(self, used, sigma, twice):
        row = {i % self.ekf.size: self.rng.normal() * 10 ** self.rng.uniform(-3, 3) for i in used}
        rows = Observation()
        for _ in range(1 + twice):
            rows.add_row(0.0, sigma, row)
        fuse_as_predicted(self.ekf, rows, sigma)

    @rule(index=indices, sigma=sigmas)
    def widen(self, index, sigma):
        self.ekf.widen(index % self.ekf.size, sigma)

    @rule(first=st.sampled_from(range(0, 15, 3)), direction=vectors(1.0), sigma=sigmas)
    def widen_along(self, first, direction, sigma):
        self.ekf.widen_along(first, tuple(direction * sigma))

    @rule(index=indices, sigma=sigmas, time_constant_s=time_constants_s)
    def reset(self, index, sigma, time_constant_s):
        self.ekf.reset(index % self.ekf.size, sigma, 0.0, time_constant_s)

    @rule(index=indices)
    def pin(self, index):
        self.ekf.pin(index % self.ekf.size)

    @rule(key=keys, count=st.sampled_from([1, 2, 3, 60]), sigma=sigmas, tau_s=time_constants_s)
    def take_or_free_slots(self, key, count, sigma, tau_s):
        if self.ekf.slot_index(key) is None:
            self.ekf.take_slots(key, [0.0] * count, [sigma] * count, tau_s)
        else:
            self.ekf.free_slots(key)

    @rule()
    def go_on_with_a_copy(self):
        twin = self.ekf.copy()
        assert bits(twin) == bits(self.ekf)
        self.ekf = twin

    @invariant()
    def covariance_is_symmetric_and_positive(self):
        assert_is_covariance(self.ekf.copy())  # reading it completes it, which could hide a fault
        assert self.ekf.is_sound()


TestAnyOperations = AnyOperations.TestCase
TestAnyOperations.settings = settings(
    max_examples=settings().max_examples // 2, stateful_step_count=30
)


@given(ekf=filters(), name=st.sampled_from(list(MODELS)), arm=vectors(3.0), sigma=sigmas)
def test_the_same_measurement_fused_again_and_again_keeps_it_positive(ekf, name, arm, sigma):
    rows = MODELS[name](ekf, arm, sigma)
    count = len(rows.innovation)
    rows = observation([0.0] * count, [sigma] * count, rows.jacobian)
    for repeats in (1, 1, 8, 200):
        for _ in range(repeats):
            ekf.fuse(rows)
        assert_is_covariance(ekf)


@given(ekf=filters(), name=st.sampled_from(list(MODELS)), arm=vectors(3.0), rate=vectors(1.0))
def test_reading_it_between_steps_changes_nothing(ekf, name, arm, rate):
    def results(twin, look):
        twin.take_slots(99, [0.0], [1.0])
        for _ in range(3):
            twin.predict((0.3, 0.1, 9.8), rate, 0.02)
            look(twin)
        twin.free_slots(99)
        pose = outputs.pose(twin, arm)
        twin.fuse(MODELS[name](twin, arm, 0.1))
        return repr(pose), bits(twin)

    assert results(ekf.copy(), lambda twin: twin.covariance()) == results(ekf, lambda twin: None)


@fewer
@given(seed=seeds, arm=vectors(3.0), sigma=sigmas)
def test_exact_aiding_of_wild_priors_without_process_noise_keeps_it_positive(seed, arm, sigma):
    scene, rng = cruise(vel_enu_mps=(20.0, 0.0, 0.0)), np.random.default_rng(seed)
    ekf = scene.start()
    for index in range(FIXED):
        ekf.reset(index, 10.0 ** rng.uniform(-9, 6))
    for name in rng.choice(list(MODELS), 15):
        ekf.predict(scene.force_flu_mps2 + rng.normal(size=3), rng.normal(0.0, 0.3, 3), 0.05)
        assert_is_covariance(ekf)
        fuse_as_predicted(ekf, MODELS[name](ekf, arm, sigma), sigma)
        assert_is_covariance(ekf)


@given(angles_rad=vectors(0.5), sigma=decades(-3, 6))
def test_doubt_in_a_direction_that_the_motion_cancels_keeps_it_positive(angles_rad, sigma):
    # A turn about the specific force moves no velocity, so that variance is a sum that cancels.
    scene = cruise()
    ekf, force_enu = scene.start(), 9.8 * np.append(angles_rad[:2], 1.0)
    ekf.widen_along(Index.ATTITUDE, tuple(sigma * force_enu / 9.8))
    ekf.predict(force_enu @ scene.rot_enu_flu, scene.rate_flu_radps, 0.01)
    assert_is_covariance(ekf)
