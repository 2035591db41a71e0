"""Measurement models: each linearises one kind of measurement about a filter's state."""

from cython_ext.earth cimport as_place, offset
from cython_ext.filter cimport Filter
from cython_ext.kinematics cimport add_to, axle_velocity, mounting, point_offset, point_velocity
from cython_ext.state cimport ATTITUDE, GYRO_BIAS, SLIP, SQUAT, VELOCITY, WHEEL_DELAY, WHEEL_RADIUS, State
from cython_ext.update cimport Observation
from cython_ext.vector cimport Mat, Vec, apply, cross, dot, from_python, scale, unit, vec


def antenna_position(
    Filter ekf not None,
    place,
    lever_arm_m,
    white_sigma_m,
    lasting_sigma_m,
    int lasting_index,
):
    cdef const State* state = ekf.state
    cdef Observation observation = Observation.__new__(Observation)
    cdef Vec measured = offset(state.nav.place, &state.nav.earth, as_place(place))
    cdef double* jacobian
    cdef int axis, lasting
    for axis in range(3):
        lasting = ekf.checked(lasting_index + axis)
        jacobian = observation.new_row(dot(measured, unit(axis)), white_sigma_m[axis])
        jacobian[lasting] = lasting_sigma_m[axis]
        observation.rows.innovation[axis] -= jacobian[lasting] * state.value[lasting]
        observation.rows.innovation[axis] -= point_offset(state, from_python(lever_arm_m), unit(axis), jacobian)
    return observation


def antenna_velocity(Filter ekf not None, vel_enu_mps, lever_arm_m, sigma_mps):
    cdef Observation observation = Observation.__new__(Observation)
    cdef double* jacobian
    cdef int axis
    for axis in range(3):
        jacobian = observation.new_row(vel_enu_mps[axis], sigma_mps[axis])
        observation.rows.innovation[axis] -= point_velocity(ekf.state, from_python(lever_arm_m), unit(axis), jacobian)
    return observation


def wheel_speeds(Filter ekf not None, wheels, rear_axle_m, double track_m, double sigma_mps):
    cdef const State* state = ekf.state
    cdef Observation observation = Observation.__new__(Observation)
    cdef Mat mount = mounting(state)
    cdef const double* radius = &state.value[<int>WHEEL_RADIUS]
    cdef double acc_mps2 = state.nav.acc_flu_mps2.x
    cdef double* jacobian
    cdef double side, speed_mps, left, per_radius, predicted
    for side, speed_mps in wheels:
        left = 0.5 + 0.5 * side
        per_radius = 1.0 / (1.0 + left * radius[0] + (1.0 - left) * radius[1])
        jacobian = observation.new_row(speed_mps, sigma_mps)
        predicted = axle_velocity(
            state, mount, from_python(rear_axle_m), 0.5 * track_m * side, vec(per_radius, 0.0, 0.0), jacobian
        )
        jacobian[<int>WHEEL_RADIUS] = -predicted * per_radius * left
        jacobian[<int>WHEEL_RADIUS + 1] = -predicted * per_radius * (1.0 - left)
        jacobian[<int>WHEEL_DELAY] = -acc_mps2
        predicted -= acc_mps2 * state.value[<int>WHEEL_DELAY]
        observation.rows.innovation[observation.rows.count - 1] -= predicted
    return observation


def constraints(Filter ekf not None, rear_axle_m, double side_sigma_mps, double up_sigma_mps, double speed):
    cdef const State* state = ekf.state
    cdef Observation observation = Observation.__new__(Observation)
    cdef Mat mount = mounting(state)
    cdef double* jacobian
    cdef int axis, k
    for axis in range(1, 3):
        jacobian = observation.new_row(0.0, side_sigma_mps if axis == 1 else up_sigma_mps)
        observation.rows.innovation[axis - 1] -= axle_velocity(
            state, mount, from_python(rear_axle_m), 0.0, unit(axis), jacobian
        )
        k = <int>SLIP + axis - 1
        jacobian[k] = speed * (state.nav.acc_flu_mps2.y if axis == 1 else state.nav.acc_flu_mps2.x)
        observation.rows.innovation[axis - 1] -= jacobian[k] * state.value[k]
    return observation


def zero_velocity(Filter ekf not None, double sigma_mps):
    cdef Observation observation = Observation.__new__(Observation)
    cdef int axis
    for axis in range(3):
        observation.new_row(-dot(ekf.state.nav.vel_enu_mps, unit(axis)), sigma_mps)[<int>VELOCITY + axis] = 1.0
    return observation


def zero_rate(Filter ekf not None, gyro_radps, sigma_radps):
    cdef const State* state = ekf.state
    cdef Observation observation = Observation.__new__(Observation)
    cdef Vec axis_enu, earth_radps = state.nav.earth.rate_enu_radps
    cdef double* jacobian
    cdef double predicted
    cdef int axis
    for axis in range(3):
        axis_enu = apply(state.nav.rot_enu_flu, unit(axis))
        predicted = state.value[<int>GYRO_BIAS + axis] + dot(earth_radps, axis_enu)
        jacobian = observation.new_row(gyro_radps[axis] - predicted, sigma_radps[axis])
        jacobian[<int>GYRO_BIAS + axis] = 1.0
        add_to(jacobian, ATTITUDE, cross(axis_enu, earth_radps))
    return observation
