"""The covariance's time update, P = F P F' + Q, without ever forming F.

Only position, velocity and attitude depend on other states; the rest merely decay. So F is nine
sparse rows, applied to the columns of P in a loop that vectorises, and a diagonal.
"""

from cython_ext.earth cimport Earth, transport_rate
from cython_ext.simd cimport LANES, Lanes, groups, wide_void
from cython_ext.state cimport (
    ACC_BIAS, ATTITUDE, CAPACITY, FIRST_SLOT, GYRO_BIAS, GYRO_READING, POSITION, VELOCITY,
    YAW_SCALE, fill_corner_row,
)
from cython_ext.vector cimport (
    Mat, Vec, add, add_scaled, apply, cross, dot, load, scale, store, sub, times, unit, vec,
)

cdef enum:
    MOTION = 9  # position, velocity and attitude
    MOTION_GROUPS = MOTION >> 2
    FIXED_GROUPS = (<int>FIRST_SLOT + 3) >> 2

ctypedef double[<int>CAPACITY] Row

# Added to each variance as a share of its terms, so that rounding errs on the side of doubt.
cdef double ROUNDING_GUARD = 1e-14


cdef void propagate(State* state, const Step* step) noexcept nogil:
    cdef Row* p = state.covariance
    cdef Py_ssize_t size = state.nav.size, i, j
    cdef Lanes[<int>CAPACITY >> 2] decay_lanes
    cdef double* decay = <double*>decay_lanes
    cdef double[MOTION] terms
    measure_terms(p, step, terms)

    transform_columns(p, state, step, groups(size) * <int>LANES)
    for i in range(MOTION):
        for j in range(i):
            p[i][j], p[j][i] = p[j][i], p[i][j]
    mirror_drivers(state)
    transform_columns(p, state, step, MOTION)

    decay_values(state, step, decay)
    decay_covariance(p, state, decay)
    add_imu_noise(p, step)
    mirror_drivers(state)
    state.nav.lacks_corner = True
    for i in range(MOTION):
        for j in range(i):
            p[i][j] = p[j][i]
        p[i][i] += ROUNDING_GUARD * (p[i][i] + terms[i])


cdef inline void mirror_drivers(State* state) noexcept nogil:
    """Of the corner, F's nine rows read only these."""
    cdef Py_ssize_t i
    for i in range(<int>ACC_BIAS, <int>GYRO_BIAS + 3):
        fill_corner_row(state, i)
    fill_corner_row(state, YAW_SCALE)


cdef inline double trace(const Row* p, int first) noexcept nogil:
    return p[first][first] + p[first + 1][first + 1] + p[first + 2][first + 2]


cdef inline void measure_terms(const Row* p, const Step* step, double* terms_out) noexcept nogil:
    """The size of the terms that make each new variance. They may cancel; their rounding stays."""
    cdef double square_s2 = step.duration_s * step.duration_s
    cdef double turn = square_s2 * trace(p, GYRO_BIAS)
    turn += dot(step.yaw_enu_rad, step.yaw_enu_rad) * p[<int>YAW_SCALE][<int>YAW_SCALE]
    cdef double push = square_s2 * trace(p, ACC_BIAS)
    push += dot(step.force_enu_mps, step.force_enu_mps) * (trace(p, ATTITUDE) + turn)
    cdef int i
    for i in range(MOTION):
        terms_out[i] = p[i][i]
    for i in range(3):
        terms_out[<int>ATTITUDE + i] += turn
        terms_out[<int>VELOCITY + i] += push
        terms_out[<int>POSITION + i] += square_s2 * terms_out[<int>VELOCITY + i]


cdef wide_void decay_values(State* state, const Step* step, double* decay_out) noexcept nogil:
    cdef double x, dt_s = step.duration_s
    cdef Py_ssize_t j
    for j in range(groups(state.nav.size) * <int>LANES):
        # exp(-x) to third order, in a form that stays between 0 and 1 for any x.
        x = dt_s * state.decay_hz[j]
        decay_out[j] = 1.0 / (1.0 + x * (1.0 + x * (0.5 + x * (1.0 / 6.0))))
        state.value[j] *= decay_out[j]
    for j in range(3):
        decay_out[<int>GYRO_READING + j] = step.reading_decay


cdef wide_void decay_covariance(Row* p, const State* state, const double* decay) noexcept nogil:
    cdef Py_ssize_t size = state.nav.size, i, j
    cdef double own
    cdef Lanes across
    cdef Lanes[FIXED_GROUPS] fixed  # in registers, so that the stores can go along each row
    for j in range(MOTION_GROUPS, FIXED_GROUPS):  # the columns before are mirrored later
        fixed[j] = (<const Lanes*>decay)[j]
    for i in range(size):
        own = decay[i]
        for j in range(MOTION_GROUPS, FIXED_GROUPS):
            (<Lanes*>p[i])[j] *= own * fixed[j]
    for j in range(FIXED_GROUPS, groups(size)):
        across = (<const Lanes*>decay)[j]
        for i in range(size):
            (<Lanes*>p[i])[j] *= decay[i] * across
    for i in range(MOTION, size):
        p[i][i] += state.steady_variance[i] * (1.0 - decay[i] * decay[i])


cdef inline Vec column(const Row* p, Py_ssize_t first_row, Py_ssize_t j) noexcept nogil:
    return vec(p[first_row][j], p[first_row + 1][j], p[first_row + 2][j])


cdef inline void set_column(Row* p, Py_ssize_t first_row, Py_ssize_t j, Vec v) noexcept nogil:
    p[first_row][j], p[first_row + 1][j], p[first_row + 2][j] = v.x, v.y, v.z


cdef wide_void transform_columns(
    Row* p, const State* state, const Step* step, Py_ssize_t count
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
    cdef Py_ssize_t j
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


cdef wide_void add_imu_noise(Row* p, const Step* step) noexcept nogil:
    """Add the IMU's white noise to the upper triangle."""
    cdef double dt_s = step.duration_s, per_s = 1.0 / dt_s, acc
    cdef const Vec* rot_s = &step.rot_s.x
    cdef Vec acc_weight = scale(step.acc_variance, per_s * per_s), weights
    cdef Vec gyro_weight = scale(step.gyro_variance, per_s * per_s)
    cdef Vec shared = scale(gyro_weight, step.reading_covariance)
    cdef Vec reading = scale(step.gyro_variance, per_s * step.reading_variance)
    cdef double* with_reading
    cdef Py_ssize_t i, j
    for i in range(3):
        for j in range(i, 3):
            weights = times(rot_s[i], rot_s[j])
            acc = dot(weights, acc_weight)
            p[<int>POSITION + i][<int>POSITION + j] += acc * (dt_s * dt_s * (1.0 / 3.0))
            p[<int>POSITION + i][<int>VELOCITY + j] += acc * (dt_s * 0.5)
            if j != i:
                p[<int>POSITION + j][<int>VELOCITY + i] += acc * (dt_s * 0.5)
            p[<int>VELOCITY + i][<int>VELOCITY + j] += acc
            p[<int>ATTITUDE + i][<int>ATTITUDE + j] += dot(weights, gyro_weight)
        with_reading = &p[<int>ATTITUDE + i][<int>GYRO_READING]
        store(with_reading, add(load(with_reading), times(rot_s[i], shared)))
        p[<int>GYRO_READING + i][<int>GYRO_READING + i] += dot(reading, unit(i))
