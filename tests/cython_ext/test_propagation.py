"""The covariance's time update against the continuous error model, and the mechanisation."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import expm

from cython_ext.imu_buffer import ImuBuffer
from cython_ext.state import Index
from tests.cython_ext import reference
from tests.cython_ext.filters import (
    INERTIAL,
    TYPICAL,
    Scene,
    cruise,
    decades,
    difference,
    entangle,
    fewer,
    filters,
    mismatch,
    nudged,
    numbers,
    places,
    scenes,
    seeds,
    vectors,
)

SECOND_US = 1_000_000
BLOCK = np.ix_(INERTIAL, INERTIAL)
ACC_NOISE, GYRO_NOISE = 0.01, 0.001


def inertial_covariance(ekf):
    return np.array(ekf.covariance())[BLOCK]


def noise_density(acc_noise, gyro_noise, steady_variance=0.0, time_constant_s=np.inf):
    white = np.repeat([0.0, acc_noise**2, gyro_noise**2], 3)
    return np.diag(np.append(white, np.ones(7) * 2 * steady_variance / time_constant_s))


def exact_second(scene, density):
    """The transition and noise of a second of turning, by Van Loan on 100 frozen pieces."""
    inputs = scene.force_flu_mps2, scene.rate_flu_radps
    ekf, transition, noise = scene.start(), np.eye(16), np.zeros((16, 16))
    dynamics = reference.error_dynamics(scene.place, scene.vel_enu_mps, scene.rot_enu_flu, *inputs)
    for _ in range(100):
        ekf.predict(*inputs, 0.005)
        frozen = reference.with_attitude(dynamics, np.array(ekf.rot_enu_flu), *inputs)
        ekf.predict(*inputs, 0.005)
        piece, added = reference.van_loan(frozen, density, 0.01)
        transition, noise = piece @ transition, piece @ noise @ piece.T + added
    return transition, noise


def kernel_transition(scene, imu, until_us, step_us):
    """Doubt in one state alone becomes f f', where f is that state's column of the transition."""
    columns = []
    for index in INERTIAL:
        ekf = scene.start(step_us)
        ekf.reset(index, 1.0)
        ekf.advance(imu, until_us)
        columns.append(np.array(ekf.covariance()[index])[INERTIAL] / ekf.sigma(index))
    return np.transpose(columns)


def differenced_transition(scene, imu, until_us, step_us, share):
    columns = []
    for index in INERTIAL:
        size = 1.0 if index < Index.VELOCITY else share * TYPICAL[index]
        ahead, behind = (nudged(scene.start(step_us), index, s) for s in (size, -size))
        ahead.advance(imu, until_us)
        behind.advance(imu, until_us)
        columns.append(difference(ahead, behind)[INERTIAL] / (2 * size))
    return np.transpose(columns)


def block_mismatch(transition, expected, floor):
    """What typical errors do: the worst difference in a vector, as a share of its length.

    The floor, a share of that vector's own typical error, is added to the length.
    """
    sizes = TYPICAL[INERTIAL]
    wrong, right = (
        np.linalg.norm((matrix * sizes / sizes[:, None])[:9].reshape(3, 3, 16), axis=1)
        for matrix in (transition - expected, expected)
    )
    return (wrong / (right + floor)).max()


@fewer
@given(scene=scenes, seed=seeds)
def test_a_dense_covariance_follows_van_loan_through_a_turn(scene, seed):
    ekf, rng = scene.start(50_000, ACC_NOISE, GYRO_NOISE), np.random.default_rng(seed)
    for index in INERTIAL:
        ekf.reset(index, TYPICAL[index] * rng.uniform(0.3, 3.0))
    entangle(ekf, rng)
    transition, noise = exact_second(scene, noise_density(ACC_NOISE, GYRO_NOISE))
    expected = transition @ inertial_covariance(ekf) @ transition.T + noise
    ekf.advance(scene.samples(SECOND_US), SECOND_US)
    # Second order: (step / second)^2 is 2.5e-3, and the trapezoid's constant is under a half.
    assert mismatch(inertial_covariance(ekf), expected) < 1.2e-3


def test_the_transition_is_second_order_in_the_step_and_the_noise_first_order():
    level = cruise(vel_enu_mps=(10.0, 5.0, 0.0))
    inputs = np.array([2.0, 3.0, 9.8]), np.array([0.2, -0.3, 0.8])
    scene = Scene(level.place, level.vel_enu_mps, level.rot_enu_flu, *inputs)
    imu = scene.samples(SECOND_US, 5000)
    transition, noise = exact_second(scene, noise_density(ACC_NOISE, GYRO_NOISE))
    errors = []
    for step_us in (100_000, 50_000):
        ekf = scene.start(step_us, ACC_NOISE, GYRO_NOISE)
        ekf.advance(imu, SECOND_US)
        of_noise = mismatch(inertial_covariance(ekf)[:9, :9], noise[:9, :9])
        stepped = kernel_transition(scene, imu, SECOND_US, step_us)
        errors.append((block_mismatch(stepped, transition, floor=1e-2), of_noise))
    coarse, fine = np.array(errors)
    assert (coarse / fine > [3.7, 1.9]).all()  # 4 and 2, but for the next order
    # Gyro noise reaches the velocity half a step late, which is 2.5 % of the second.
    assert (fine < [2e-3, 0.025]).all()


@fewer
@given(place=places, east_mps=numbers(40.0), time_constant_s=decades(2, 4))
def test_five_minutes_of_schuler_coriolis_and_drift_follow_van_loan(
    place, east_mps, time_constant_s
):
    scene = cruise(place, (east_mps, 0.0, 0.0))
    # A navigation-grade IMU, so that its errors do not drown the Earth's terms.
    sigmas = np.repeat([10.0, 0.1, 1e-5, 1e-4, 1e-8, 1e-5], [3, 3, 3, 3, 3, 1])
    ekf = scene.start(100_000, 1e-4, 1e-7)
    for index, sigma in zip(INERTIAL, sigmas, strict=True):
        ekf.reset(index, sigma, time_constant_s=time_constant_s)
    ekf.advance(scene.samples(300 * SECOND_US, 100_000), 300 * SECOND_US)

    dynamics = reference.error_dynamics(*vars(scene).values(), decay_hz=1 / time_constant_s)
    density = noise_density(1e-4, 1e-7, sigmas[9:] ** 2, time_constant_s)
    transition, noise = reference.van_loan(dynamics, density, 300.0)
    expected = transition * sigmas**2 @ transition.T + noise
    # A bias is held through a step, which errs by step / time constant / 2: 5e-4 at most. The
    # gravity gradient is a sphere's, 1 % off, and makes a quarter of the vertical variance.
    assert mismatch(inertial_covariance(ekf), expected) < 3e-3


@fewer
@given(scene=scenes)
def test_the_transition_matches_central_differences_of_the_mechanisation(scene):
    imu = scene.samples(SECOND_US)
    analytic = kernel_transition(scene, imu, SECOND_US, 10_000)
    numeric = differenced_transition(scene, imu, SECOND_US, 10_000, share=0.1)
    # Both take the same steps. What the transition leaves out is speed * tan(latitude) / radius,
    # up to 5e-5 a second, and the floor allows for that.
    assert block_mismatch(analytic, numeric, floor=0.5) < 2e-4


@pytest.mark.parametrize("lat_deg", [-60.0, 0.0, 45.0])
def test_the_earths_terms_match_central_differences_over_five_minutes(lat_deg):
    scene = cruise((np.radians(lat_deg), 2.0, 100.0))
    imu = scene.samples(300 * SECOND_US, 100_000)
    analytic = kernel_transition(scene, imu, 300 * SECOND_US, 100_000)
    numeric = differenced_transition(scene, imu, 300 * SECOND_US, 100_000, share=1e-4)
    # Coriolis is 2 % of the result, Schuler and the gradient 14 %. Left out: gravity's change
    # with latitude, and 1 % of the gradient.
    assert block_mismatch(analytic, numeric, floor=0.1) < 3e-3


@given(
    sigma=decades(-6, 3),
    value=numbers(10.0),
    time_constant_s=decades(0, 5),
    index=st.integers(Index.WHEEL_RADIUS, Index.WHEEL_DELAY) | st.just(Index.FIRST_SLOT),
)
def test_a_gauss_markov_state_relaxes_as_in_closed_form(sigma, value, time_constant_s, index):
    scene = cruise()
    ekf = scene.start()
    ekf.take_slots(1, [0.0], [0.0])
    ekf.reset(index, sigma, value, time_constant_s)
    steady = ekf.copy()
    ekf.pin(index)
    for each in (ekf, steady):
        each.advance(scene.samples(SECOND_US, 50_000), SECOND_US)
    # Each of 20 steps errs by x^4 / 24, for x = step / time constant of up to 0.05.
    assert ekf.value(index) == pytest.approx(value * np.exp(-1 / time_constant_s), rel=6e-6)
    assert ekf.sigma(index) == pytest.approx(
        sigma * np.sqrt(-np.expm1(-2 / time_constant_s)), rel=6e-6
    )
    assert steady.sigma(index) == pytest.approx(sigma, rel=1e-14)


@given(ekf=filters(slots=st.integers(0, 20)))
def test_the_states_outside_the_inertial_model_keep_their_correlations_with_it(ekf):
    scene = cruise(ekf.place, ekf.vel_enu_mps)
    ekf.place_at(0, scene.place, scene.vel_enu_mps, scene.rot_enu_flu)
    before, values = np.array(ekf.covariance()), [ekf.value(i) for i in range(ekf.size)]
    force, rate = scene.force_flu_mps2 + values[9:12], scene.rate_flu_radps + values[12:15]
    ekf.predict(force, rate, 0.01)
    others = [*range(15, Index.YAW_SCALE), *range(Index.FIRST_SLOT, ekf.size)]
    decay = [ekf.value(i) / values[i] for i in others]
    transition = expm(0.01 * reference.error_dynamics(*vars(scene).values()))
    expected = transition @ before[np.ix_(INERTIAL, others)] * decay
    scale = np.sqrt(np.outer(np.diag(before)[INERTIAL], np.diag(before)[others]))
    after = np.array(ekf.covariance())[np.ix_(INERTIAL, others)]
    assert_allclose(after / scale, expected / scale, rtol=0, atol=1e-6)  # the step cubed


@given(factor=decades(-1, 2), share=st.floats(0.0, 1.0), shake=vectors(1.0))
def test_vibration_adds_noise_on_the_axis_that_shakes(factor, share, shake):
    scene, imu = cruise(), ImuBuffer()
    ekf = scene.start(50_000, ACC_NOISE, GYRO_NOISE, share)
    ekf.noise_factor = factor
    for k in range(6):
        wave = (-1) ** k * shake
        imu.push(10_000 * k, scene.force_flu_mps2 + wave, scene.rate_flu_radps + 1e-3 * wave)
    ekf.advance(imu, 50_000)
    # White noise of density q gives steps whose mean square is 2 q / period.
    implied = (2 * shake) ** 2 * 0.01 / 2
    rot, covariance = scene.rot_enu_flu, np.array(ekf.covariance())
    for block, density in (
        (reference.VELOCITY, ACC_NOISE**2 + share * implied),
        (reference.ATTITUDE, GYRO_NOISE**2 + share * 1e-6 * implied),
    ):
        # The shaking itself turns the axes by up to 2e-5 rad.
        assert mismatch(covariance[block, block], rot * (factor * density * 0.05) @ rot.T) < 1e-3
