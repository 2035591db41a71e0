"""The covariance's time update, P = F P F' + Q, without ever forming F.

Only position, velocity and attitude depend on other states; the rest merely decay. So F is nine
sparse rows, applied to the columns of P in a loop that vectorises, and a diagonal.
"""

from cython_ext.earth cimport Earth, transport_rate
from cython_ext.simd cimport wide_void
from cython_ext.state cimport (
    ACC_BIAS, ATTITUDE, CAPACITY, GYRO_BIAS, GYRO_READING, POSITION, VELOCITY, YAW_SCALE,
)
from cython_ext.vector cimport (
    Mat, Vec, add, add_scaled, apply, cross, dot, rows, scale, sub, times, vec,
)

cdef enum:
    MOTION = 9  # position, velocity and attitude

ctypedef double[<int>CAPACITY] Row

# Added to each variance as a share of itself, so that rounding errs on the side of doubt.
cdef double ROUNDING_GUARD = 1e-14


cdef void propagate(State* state, const Step* step) noexcept nogil:
    cdef Row* p = state.covariance
    cdef int size = state.nav.size, i, j
    cdef Row decay
    decay_values(state, step, decay)

    transform_columns(p, state, step, size)
    for i in range(MOTION):
        for j in range(i):
            p[i][j], p[j][i] = p[j][i], p[i][j]
        for j in range(MOTION, size):
            p[j][i] = p[i][j]
    transform_columns(p, state, step, MOTION)

    decay_covariance(p, state, decay)
    add_imu_noise(p, step)
    for i in range(MOTION):
        for j in range(i):
            p[i][j] = p[j][i]
        p[i][i] *= 1.0 + ROUNDING_GUARD


cdef wide_void decay_covariance(Row* p, const State* state, const double* decay) noexcept nogil:
    cdef int size = state.nav.size, i, j
    cdef double row_decay
    for i in range(size):
        row_decay = decay[i]
        for j in range(size):
            p[i][j] *= row_decay * decay[j]
    for i in range(MOTION, size):
        p[i][i] += state.steady_variance[i] * (1.0 - decay[i] * decay[i])


cdef wide_void decay_values(State* state, const Step* step, double* decay_out) noexcept nogil:
    cdef double x
    cdef int i
    for i in range(MOTION):
        decay_out[i] = 1.0
    for i in range(MOTION, state.nav.size):
        # exp(-x) to third order, in a form that stays between 0 and 1 for any x.
        x = step.duration_s * state.decay_hz[i]
        decay_out[i] = 1.0 / (1.0 + x * (1.0 + x * (0.5 + x * (1.0 / 6.0))))
        state.value[i] *= decay_out[i]
    for i in range(3):
        decay_out[<int>GYRO_READING + i] = step.reading_decay


cdef inline Vec column(const Row* p, int first_row, int j) noexcept nogil:
    return vec(p[first_row][j], p[first_row + 1][j], p[first_row + 2][j])


cdef inline void set_column(Row* p, int first_row, int j, Vec v) noexcept nogil:
    p[first_row][j], p[first_row + 1][j], p[first_row + 2][j] = v.x, v.y, v.z


cdef wide_void transform_columns(
    Row* p, const State* state, const Step* step, int count
) noexcept nogil:
    """Replace the first columns of P by those of F P. The trapezoid rule makes F second-order."""
    cdef Earth earth = state.nav.earth
    cdef double dt_s = step.duration_s
    cdef Mat rot_s = step.rot_s
    cdef Vec half_force = scale(step.force_enu_mps, 0.5), yaw_rad = step.yaw_enu_rad
    cdef Vec frame_rate = add(earth.rate_enu_radps, transport_rate(&earth, state.nav.vel_enu_mps))
    cdef Vec frame_turn = scale(frame_rate, dt_s)
    cdef Vec coriolis_turn = add_scaled(frame_turn, earth.rate_enu_radps, dt_s)
    cdef double gravity_gradient = -2.0 * earth.gravity_enu_mps2.z * earth.lat_rad_per_m * dt_s
    cdef Vec position, velocity, attitude, new_velocity, new_attitude
    cdef int j
    for j in range(count):
        position = column(p, POSITION, j)
        velocity = column(p, VELOCITY, j)
        attitude = column(p, ATTITUDE, j)

        new_attitude = sub(attitude, apply(rot_s, column(p, GYRO_BIAS, j)))
        new_attitude = add_scaled(new_attitude, yaw_rad, p[<int>YAW_SCALE][j])
        new_attitude = sub(new_attitude, cross(frame_turn, attitude))
        new_attitude = add_scaled(new_attitude, transport_rate(&earth, velocity), -dt_s)

        new_velocity = sub(velocity, apply(rot_s, column(p, ACC_BIAS, j)))
        new_velocity = sub(new_velocity, cross(half_force, add(attitude, new_attitude)))
        new_velocity = sub(new_velocity, cross(coriolis_turn, velocity))
        new_velocity.z += gravity_gradient * position.z

        set_column(p, POSITION, j, add_scaled(position, add(velocity, new_velocity), 0.5 * dt_s))
        set_column(p, VELOCITY, j, new_velocity)
        set_column(p, ATTITUDE, j, new_attitude)


cdef void add_imu_noise(Row* p, const Step* step) noexcept nogil:
    """Add the IMU's white noise to the upper triangle, and to both for the gyro reading."""
    cdef double dt_s = step.duration_s, per_s = 1.0 / dt_s, acc, shared
    cdef const Vec* rot_s = &step.rot_s.x
    cdef Vec weights
    cdef const double* gyro_variance = &step.gyro_variance.x
    cdef int i, j
    for i in range(3):
        for j in range(3):
            weights = scale(times(rot_s[i], rot_s[j]), per_s * per_s)
            acc = dot(weights, step.acc_variance)
            p[<int>POSITION + i][<int>POSITION + j] += acc * dt_s * dt_s * (1.0 / 3.0)
            p[<int>POSITION + i][<int>VELOCITY + j] += acc * dt_s * 0.5
            p[<int>VELOCITY + i][<int>VELOCITY + j] += acc
            p[<int>ATTITUDE + i][<int>ATTITUDE + j] += dot(weights, step.gyro_variance)
            shared = (&rot_s[i].x)[j] * gyro_variance[j] * per_s * per_s * step.reading_covariance
            p[<int>ATTITUDE + i][<int>GYRO_READING + j] += shared
            p[<int>GYRO_READING + j][<int>ATTITUDE + i] += shared
        p[<int>GYRO_READING + i][<int>GYRO_READING + i] += (
            gyro_variance[i] * per_s * step.reading_variance
        )
