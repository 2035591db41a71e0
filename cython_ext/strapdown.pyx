"""Inertial mechanisation in east-north-up, with coning and sculling."""

from libc.math cimport fmin
from libc.string cimport memset

from cython_ext.earth cimport earth_at, moved, transport_rate
from cython_ext.imu_buffer cimport Reading
from cython_ext.simd cimport wide_void
from cython_ext.state cimport ACC_BIAS, GYRO_BIAS, GYRO_READING, YAW_SCALE, Navigation
from cython_ext.vector cimport (
    Mat, Vec, add, add_scaled, apply, apply_transposed, cross, load, orthonormalised, product,
    rotation, rows, scale, store, sub, unit, vec,
)

cdef double READING_SMOOTHING_S = 0.01
cdef double ACCELERATION_SMOOTHING_S = 0.1

# In a gap the last input is held for a while, and then the motion is taken to be steady. The
# doubt about that input starts at road vibration and grows to a hard manoeuvre.
cdef int64_t HOLD_US = 1_000_000
cdef double FULL_DOUBT_AFTER_S = 1.0
cdef double FIRST_ACC_DOUBT_MPS2 = 0.7, FULL_ACC_DOUBT_MPS2 = 3.0
cdef double FIRST_GYRO_DOUBT_RADPS = 0.03, FULL_GYRO_DOUBT_RADPS = 0.2


cdef void begin_step(State* state, Step* step_out) noexcept nogil:
    memset(step_out, 0, sizeof(Step))
    step_out.reading_decay = 1.0
    state.nav.earth = earth_at(state.nav.place)
    state.nav.rot_enu_flu = orthonormalised(state.nav.rot_enu_flu)


cdef void mechanise(State* state, Step* step, const Sample* sample, double dt_s) noexcept nogil:
    """Advance by all or part of one sample. Its slopes give the coning and sculling terms."""
    mechanise_wide(state, step, sample, dt_s)


cdef wide_void mechanise_wide(
    State* state, Step* step, const Sample* sample, double dt_s
) noexcept nogil:
    cdef Navigation* nav = &state.nav
    cdef Vec force = sub(sample.mean.acc_mps2, load(&state.value[<int>ACC_BIAS]))
    cdef Vec rate = sub(sample.mean.gyro_radps, load(&state.value[<int>GYRO_BIAS]))
    cdef double yaw_rad = rate.z * dt_s
    rate.z *= 1.0 + state.value[<int>YAW_SCALE]

    cdef Reading slope = sample.slope
    cdef double twelfth = dt_s * dt_s * dt_s * (1.0 / 12.0)
    cdef Vec turn = add_scaled(scale(rate, dt_s), cross(rate, slope.gyro_radps), twelfth)
    cdef Vec swing = cross(turn, force)
    cdef Vec sculling = add(cross(rate, slope.acc_mps2), cross(force, slope.gyro_radps))
    cdef Vec push = add_scaled(add_scaled(force, swing, 0.5), cross(turn, swing), 1.0 / 6.0)
    push = apply(nav.rot_enu_flu, add_scaled(scale(push, dt_s), sculling, twelfth))

    cdef Vec frame_rate = add(nav.earth.rate_enu_radps, transport_rate(&nav.earth, nav.vel_enu_mps))
    push = add_scaled(push, cross(frame_rate, push), -0.5 * dt_s)
    cdef Vec coriolis = cross(add(frame_rate, nav.earth.rate_enu_radps), nav.vel_enu_mps)
    cdef Vec gain_mps = add_scaled(push, sub(nav.earth.gravity_enu_mps2, coriolis), dt_s)
    cdef Vec mean_mps = add_scaled(nav.vel_enu_mps, gain_mps, 0.5)
    nav.place = moved(nav.place, &nav.earth, scale(mean_mps, dt_s))
    nav.vel_enu_mps = add(nav.vel_enu_mps, gain_mps)

    cdef Mat before = nav.rot_enu_flu
    cdef Mat after = product(rotation(scale(frame_rate, -dt_s)), product(before, rotation(turn)))
    cdef Mat twice_mean = add_scaled_rows(before, after, 1.0)
    nav.rot_enu_flu = after

    step.duration_s += dt_s
    step.rot_s = add_scaled_rows(step.rot_s, twice_mean, 0.5 * dt_s)
    step.force_enu_mps = add(step.force_enu_mps, push)
    step.yaw_enu_rad = add_scaled(step.yaw_enu_rad, apply(twice_mean, unit(2)), 0.5 * yaw_rad)
    add_noise(nav, step, sample, dt_s)
    smooth(state, step, sample.mean.gyro_radps, gain_mps, dt_s)


cdef inline Mat add_scaled_rows(Mat a, Mat b, double k) noexcept nogil:
    return rows(add_scaled(a.x, b.x, k), add_scaled(a.y, b.y, k), add_scaled(a.z, b.z, k))


cdef inline void add_noise(
    const Navigation* nav, Step* step, const Sample* sample, double dt_s
) noexcept nogil:
    cdef Vec acc = add_scaled(nav.acc_density, sample.roughness.acc_mps2, nav.vibration_share)
    cdef Vec gyro = add_scaled(nav.gyro_density, sample.roughness.gyro_radps, nav.vibration_share)
    step.acc_variance = add_scaled(step.acc_variance, acc, nav.noise_factor * dt_s)
    step.gyro_variance = add_scaled(step.gyro_variance, gyro, nav.noise_factor * dt_s)


cdef inline void smooth(
    State* state, Step* step, Vec gyro_radps, Vec gain_mps, double dt_s
) noexcept nogil:
    """Low-pass the acceleration and the gyro reading, and keep account of the reading's noise."""
    cdef Navigation* nav = &state.nav
    cdef double per_s = 1.0 / (dt_s + ACCELERATION_SMOOTHING_S)
    cdef Vec recent_mps = add_scaled(gain_mps, nav.acc_enu_mps2, ACCELERATION_SMOOTHING_S)
    nav.acc_enu_mps2 = scale(recent_mps, per_s)
    nav.acc_flu_mps2 = apply_transposed(nav.rot_enu_flu, nav.acc_enu_mps2)

    per_s = 1.0 / (dt_s + READING_SMOOTHING_S)
    cdef double weight = dt_s * per_s, kept = 1.0 - weight
    cdef double* reading = &state.value[<int>GYRO_READING]
    store(reading, add_scaled(scale(load(reading), kept), gyro_radps, weight))
    step.reading_decay *= kept
    step.reading_variance = kept * kept * step.reading_variance + weight * per_s
    step.reading_covariance = kept * step.reading_covariance + weight


cdef void integrate(State* state, Step* step, ImuBuffer imu, int64_t until_us) noexcept nogil:
    """Advance to a time through each sample, and across any gap before or after them."""
    cdef int64_t number = imu.first_after(state.nav.time_us), end_us
    cdef const Sample* sample
    while state.nav.time_us < until_us:
        sample = imu.at(number) if number < imu.count else NULL
        if sample != NULL and sample.start_us <= state.nav.time_us:
            end_us = min(sample.end_us, until_us)
            mechanise(state, step, sample, 1e-6 * (end_us - state.nav.time_us))
            number += 1
        else:
            end_us = until_us if sample == NULL else min(sample.start_us, until_us)
            bridge(state, step, imu.at(number - 1) if number > imu.oldest() else NULL, end_us)
        state.nav.time_us = end_us


cdef void bridge(State* state, Step* step, const Sample* last, int64_t until_us) noexcept nogil:
    """Cross time that no sample covers. It uses no later sample, so late ones change nothing."""
    cdef Navigation* nav = &state.nav
    # With no sample at all, the age of the gap is unknown, and is taken as that of the hold.
    cdef int64_t silent_us = HOLD_US if last == NULL else nav.time_us - last.end_us
    cdef double from_s = 1e-6 * silent_us, dt_s = 1e-6 * (until_us - nav.time_us)
    cdef Sample guess
    memset(&guess, 0, sizeof(Sample))
    if silent_us < HOLD_US:
        guess.mean = last.smoothed
    else:
        guess.mean.acc_mps2 = sub(
            load(&state.value[<int>ACC_BIAS]),
            apply_transposed(nav.rot_enu_flu, nav.earth.gravity_enu_mps2),
        )
        guess.mean.gyro_radps = load(&state.value[<int>GYRO_BIAS])
    mechanise(state, step, &guess, dt_s)
    step.acc_variance = add(
        step.acc_variance, added_doubt(FIRST_ACC_DOUBT_MPS2, FULL_ACC_DOUBT_MPS2, from_s, dt_s)
    )
    step.gyro_variance = add(
        step.gyro_variance, added_doubt(FIRST_GYRO_DOUBT_RADPS, FULL_GYRO_DOUBT_RADPS, from_s, dt_s)
    )


cdef inline Vec added_doubt(double first, double full, double from_s, double dt_s) noexcept nogil:
    """An unknown input lasts, so its integral's sigma grows with time, not with its root."""
    cdef double to_s = from_s + dt_s
    cdef double before = from_s * (first + (full - first) * fmin(from_s / FULL_DOUBT_AFTER_S, 1.0))
    cdef double after = to_s * (first + (full - first) * fmin(to_s / FULL_DOUBT_AFTER_S, 1.0))
    cdef double variance = after * after - before * before
    return vec(variance, variance, variance)
