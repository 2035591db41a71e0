# Predictions of how points on the vehicle move, each along one axis and with its Jacobian.
# Every function adds to `jacobian`, so that a model can be a sum of them.

from libc.math cimport cos, sin

from cython_ext.state cimport (
    ATTITUDE, AXLE_SHIFT, GYRO_BIAS, GYRO_READING, IMU_DELAY, MOUNT_PITCH, MOUNT_YAW, POSITION,
    VELOCITY, State,
)
from cython_ext.vector cimport (
    Mat, Vec, add, apply, apply_transposed, cross, dot, load, rows, scale, store, sub, vec,
)


cdef inline void add_to(double* jacobian, int index, Vec gradient) noexcept nogil:
    store(&jacobian[index], add(load(&jacobian[index]), gradient))


cdef inline Vec body_rate(const State* state) noexcept nogil:
    """The Earth's share is left in: over a lever arm it is 0.07 mm/s for each metre."""
    return sub(load(&state.value[<int>GYRO_READING]), load(&state.value[<int>GYRO_BIAS]))


cdef inline void add_to_rate(double* jacobian, Vec gradient) noexcept nogil:
    add_to(jacobian, GYRO_READING, gradient)
    add_to(jacobian, GYRO_BIAS, scale(gradient, -1.0))


cdef inline double stamped_velocity(
    const State* state, Vec arm_m, Vec axis_enu, double* jacobian
) noexcept nogil:
    """A point's velocity on the IMU's own clock."""
    cdef Vec swing_mps = apply(state.nav.rot_enu_flu, cross(body_rate(state), arm_m))
    add_to(jacobian, VELOCITY, axis_enu)
    add_to(jacobian, ATTITUDE, cross(swing_mps, axis_enu))
    add_to_rate(jacobian, cross(arm_m, apply_transposed(state.nav.rot_enu_flu, axis_enu)))
    return dot(add(state.nav.vel_enu_mps, swing_mps), axis_enu)


cdef inline double point_velocity(
    const State* state, Vec arm_m, Vec axis_enu, double* jacobian
) noexcept nogil:
    """A point's velocity on GPS time."""
    cdef double acc_mps2 = dot(state.nav.acc_enu_mps2, axis_enu)
    cdef double delay_s = state.value[<int>IMU_DELAY]
    jacobian[<int>IMU_DELAY] += acc_mps2
    return stamped_velocity(state, arm_m, axis_enu, jacobian) + acc_mps2 * delay_s


cdef inline double point_offset(
    const State* state, Vec arm_m, Vec axis_enu, double* jacobian
) noexcept nogil:
    """Where a point is on GPS time, in metres from the IMU's estimated place."""
    cdef Vec arm_enu_m = apply(state.nav.rot_enu_flu, arm_m)
    cdef double delay_s = state.value[<int>IMU_DELAY]
    cdef double gain_mps = dot(state.nav.acc_enu_mps2, axis_enu) * delay_s
    cdef Vec swing_mps = apply(state.nav.rot_enu_flu, cross(body_rate(state), arm_m))
    add_to(jacobian, POSITION, axis_enu)
    add_to(jacobian, ATTITUDE, cross(arm_enu_m, axis_enu))
    jacobian[<int>IMU_DELAY] += dot(add(state.nav.vel_enu_mps, swing_mps), axis_enu) + gain_mps
    return (
        dot(arm_enu_m, axis_enu)
        + stamped_velocity(state, arm_m, scale(axis_enu, delay_s), jacobian)
        + 0.5 * gain_mps * delay_s
    )


cdef inline Mat mounting(const State* state) noexcept nogil:
    """The rotation from the IMU's axes to the vehicle's."""
    cdef double pitch = state.value[<int>MOUNT_PITCH], yaw = state.value[<int>MOUNT_YAW]
    cdef double sp = sin(pitch), cp = cos(pitch), sy = sin(yaw), cy = cos(yaw)
    return rows(vec(cy * cp, -sy, -cy * sp), vec(sy * cp, cy, -sy * sp), vec(sp, 0.0, cp))


cdef inline void add_to_mounting(double* jacobian, Mat mount, Vec gradient) noexcept nogil:
    """`gradient` is by a small turn of the IMU about the vehicle's axes."""
    jacobian[<int>MOUNT_PITCH] -= gradient.x * mount.x.y + gradient.y * mount.y.y
    jacobian[<int>MOUNT_YAW] += gradient.z


cdef inline double by_acceleration(
    const State* state, Mat mount, int index, double factor, double* jacobian
) noexcept nogil:
    """A state times a factor times the vehicle's forward acceleration."""
    cdef Vec acc = scale(apply(mount, state.nav.acc_flu_mps2), factor)
    jacobian[index] += acc.x
    add_to_mounting(jacobian, mount, cross(acc, vec(state.value[index], 0.0, 0.0)))
    return acc.x * state.value[index]


cdef inline double axle_velocity(
    const State* state, Mat mount, Vec axle_m, double left_m, Vec axis, double* jacobian
) noexcept nogil:
    """The velocity, along one of the vehicle's axes, of a point `left_m` along the rear axle."""
    cdef Vec axis_flu = apply_transposed(mount, axis)
    cdef Vec axis_enu = apply(state.nav.rot_enu_flu, axis_flu)
    cdef Vec shift_m = vec(state.value[<int>AXLE_SHIFT], left_m, 0.0)
    cdef Vec rate = apply(mount, body_rate(state))
    cdef Vec imu_flu_mps = apply_transposed(state.nav.rot_enu_flu, state.nav.vel_enu_mps)
    cdef Vec velocity = apply(mount, add(imu_flu_mps, cross(body_rate(state), axle_m)))
    cdef Vec by_rate = cross(shift_m, axis)
    add_to(jacobian, VELOCITY, axis_enu)
    add_to(jacobian, ATTITUDE, cross(axis_enu, state.nav.vel_enu_mps))
    add_to_rate(jacobian, add(cross(axle_m, axis_flu), apply_transposed(mount, by_rate)))
    add_to_mounting(jacobian, mount, add(cross(velocity, axis), cross(rate, by_rate)))
    jacobian[<int>AXLE_SHIFT] += cross(axis, rate).x
    return dot(velocity, axis) + dot(rate, by_rate)
