"""Measurement models: each linearises one kind of measurement about a filter's state."""

from cython_ext.earth cimport as_place, offset
from cython_ext.filter cimport Filter
from cython_ext.kinematics cimport (
    add_to, axle_velocity, by_acceleration, mounting, point_offset, point_velocity,
)
from cython_ext.state cimport ATTITUDE, GYRO_BIAS, SQUAT, VELOCITY, WHEEL_DELAY, WHEEL_RADIUS, State
from cython_ext.update cimport Observation
from cython_ext.vector cimport Mat, Vec, apply, cross, dot, from_python, unit, vec


def antenna_position(
    Filter ekf not None, place, lever_arm_m, white_sigma_m, lasting_sigma_m, int lasting_index
):
    cdef const State* state = ekf.state
    cdef Observation observation = Observation.__new__(Observation)
    cdef Vec measured_m = offset(state.nav.place, &state.nav.earth, as_place(place))
    cdef Vec arm_m = from_python(lever_arm_m)
    cdef Vec white_m = from_python(white_sigma_m), lasting_m = from_python(lasting_sigma_m)
    cdef double* jacobian
    cdef int axis, lasting
    for axis in range(3):
        lasting = ekf.checked(lasting_index + axis)
        jacobian = observation.new_row((&measured_m.x)[axis], (&white_m.x)[axis])
        jacobian[lasting] = (&lasting_m.x)[axis]
        observation.predict(jacobian[lasting] * state.value[lasting])
        observation.predict(point_offset(state, arm_m, unit(axis), jacobian))
    return observation


def antenna_velocity(Filter ekf not None, vel_enu_mps, lever_arm_m, sigma_mps):
    cdef Observation observation = Observation.__new__(Observation)
    cdef Vec arm_m = from_python(lever_arm_m)
    cdef double* jacobian
    cdef int axis
    for axis in range(3):
        jacobian = observation.new_row(vel_enu_mps[axis], sigma_mps[axis])
        observation.predict(point_velocity(ekf.state, arm_m, unit(axis), jacobian))
    return observation


def wheel_speeds(Filter ekf not None, wheels, rear_axle_m, double track_m, double sigma_mps):
    cdef const State* state = ekf.state
    cdef Observation observation = Observation.__new__(Observation)
    cdef Mat mount = mounting(state)
    cdef Vec axle_m = from_python(rear_axle_m)
    cdef const double* radius = &state.value[<int>WHEEL_RADIUS]
    cdef double* jacobian
    cdef double side, speed_mps, left_share, per_radius, read_mps
    for side, speed_mps in wheels:
        left_share = 0.5 + 0.5 * side
        per_radius = 1.0 / (1.0 + left_share * radius[0] + (1.0 - left_share) * radius[1])
        jacobian = observation.new_row(speed_mps, sigma_mps)
        read_mps = axle_velocity(
            state, mount, axle_m, 0.5 * track_m * side, vec(per_radius, 0.0, 0.0), jacobian
        )
        jacobian[<int>WHEEL_RADIUS] = -read_mps * per_radius * left_share
        jacobian[<int>WHEEL_RADIUS + 1] = -read_mps * per_radius * (1.0 - left_share)
        observation.predict(read_mps + by_acceleration(state, mount, WHEEL_DELAY, -1.0, jacobian))
    return observation


def constraints(
    Filter ekf not None, rear_axle_m, double speed_mps, double side_sigma_mps, double up_sigma_mps
):
    cdef const State* state = ekf.state
    cdef Observation observation = Observation.__new__(Observation)
    cdef Mat mount = mounting(state)
    cdef Vec axle_m = from_python(rear_axle_m)
    cdef double* jacobian = observation.new_row(0.0, side_sigma_mps)
    observation.predict(axle_velocity(state, mount, axle_m, 0.0, unit(1), jacobian))

    jacobian = observation.new_row(0.0, up_sigma_mps)
    observation.predict(axle_velocity(state, mount, axle_m, 0.0, unit(2), jacobian))
    observation.predict(by_acceleration(state, mount, SQUAT, speed_mps, jacobian))
    return observation


def zero_velocity(Filter ekf not None, double sigma_mps):
    cdef Observation observation = Observation.__new__(Observation)
    cdef int axis
    for axis in range(3):
        observation.new_row(0.0, sigma_mps)[<int>VELOCITY + axis] = 1.0
        observation.predict(dot(ekf.state.nav.vel_enu_mps, unit(axis)))
    return observation


def zero_rate(Filter ekf not None, gyro_radps, sigma_radps):
    cdef const State* state = ekf.state
    cdef Observation observation = Observation.__new__(Observation)
    cdef Vec axis_enu, earth_radps = state.nav.earth.rate_enu_radps
    cdef double* jacobian
    cdef int axis
    for axis in range(3):
        axis_enu = apply(state.nav.rot_enu_flu, unit(axis))
        jacobian = observation.new_row(gyro_radps[axis], sigma_radps[axis])
        jacobian[<int>GYRO_BIAS + axis] = 1.0
        add_to(jacobian, ATTITUDE, cross(axis_enu, earth_radps))
        observation.predict(state.value[<int>GYRO_BIAS + axis] + dot(earth_radps, axis_enu))
    return observation
