"""Where a point that the LiDAR sees lies on the map, and the models of a pole and of a match."""

from libc.math cimport hypot
from libc.string cimport memset

from cython_ext.earth cimport Place, offset
from cython_ext.filter cimport Filter
from cython_ext.kinematics cimport body_rate, point_offset, stamped_velocity
from cython_ext.state cimport ATTITUDE, CAPACITY, IMU_DELAY, State, fill_corner
from cython_ext.update cimport Observation, variance_along
from cython_ext.vector cimport (
    Vec, add, add_scaled, apply, apply_transposed, cross, dot, from_python, rotation, scale, unit,
    vec,
)

ctypedef double[<int>CAPACITY] Row

cpdef enum Rig:
    YAW = 0  # how much further to the left the LiDAR points than was said, rad
    DELAY = 1  # how late its stamps are on GPS time, s
    ARM = 2  # 2: how much further forward and to the left it sits, m
    MAP_SHIFT = 4  # 2: how far east and north of the map the poles hereabouts stand, m
    STATES = 6


cdef struct Beam:
    Vec arm_m  # from the IMU to the LiDAR, as configured
    Vec point_m  # from there to the point, in the IMU's axes
    int rig  # the first of the rig's states


cdef Beam beam_of(Filter ekf, arm_m, point_m, int rig) except *:
    ekf.checked(rig)
    ekf.checked(rig + <int>STATES - 1)
    cdef Beam beam
    beam.arm_m, beam.point_m, beam.rig = from_python(arm_m), from_python(point_m), rig
    return beam


cdef inline Vec turned(const State* state, const Beam* beam) noexcept nogil:
    return apply(rotation(vec(0.0, 0.0, state.value[beam.rig + <int>YAW])), beam.point_m)


cdef double seen_offset(
    const State* state, const Beam* beam, Vec axis_enu, double* jacobian
) noexcept nogil:
    """The point's place along an axis, from the IMU's estimated place."""
    cdef const double* value = &state.value[beam.rig]
    cdef double* by_rig = &jacobian[beam.rig]
    cdef Vec point_m = turned(state, beam), rate = body_rate(state)
    cdef Vec arm_m = add(add(beam.arm_m, point_m), vec(value[<int>ARM], value[<int>ARM + 1], 0.0))
    cdef Vec axis_flu = apply_transposed(state.nav.rot_enu_flu, axis_enu)
    cdef double delay_s = value[<int>DELAY]
    cdef Vec by_arm = add_scaled(
        axis_flu, cross(axis_flu, rate), state.value[<int>IMU_DELAY] - delay_s
    )
    by_rig[<int>YAW] += cross(point_m, by_arm).z
    by_rig[<int>DELAY] -= dot(state.nav.vel_enu_mps, axis_enu) + dot(cross(rate, arm_m), axis_flu)
    by_rig[<int>ARM] += by_arm.x
    by_rig[<int>ARM + 1] += by_arm.y
    return point_offset(state, arm_m, axis_enu, jacobian) + stamped_velocity(
        state, arm_m, scale(axis_enu, -delay_s), jacobian
    )


cdef double mapped_offset(
    const State* state, const Beam* beam, Vec axis_enu, double* jacobian
) noexcept nogil:
    """The same along a level axis of the pole map."""
    cdef const double* shift_m = &state.value[beam.rig + <int>MAP_SHIFT]
    jacobian[beam.rig + <int>MAP_SHIFT] -= axis_enu.x
    jacobian[beam.rig + <int>MAP_SHIFT + 1] -= axis_enu.y
    return (
        seen_offset(state, beam, axis_enu, jacobian)
        - shift_m[0] * axis_enu.x
        - shift_m[1] * axis_enu.y
    )


def locate(Filter ekf not None, arm_m, point_m, int rig):
    cdef const State* state = ekf.state
    cdef Beam beam = beam_of(ekf, arm_m, point_m, rig)
    cdef Vec sight_m = apply(state.nav.rot_enu_flu, turned(state, &beam))
    cdef Row jacobian
    cdef double[3] offset_m, variance_m2
    cdef int axis
    for axis in range(3):  # east, north, and their sum, whose variance gives their covariance
        memset(jacobian, 0, sizeof(Row))
        offset_m[axis] = mapped_offset(state, &beam, vec(axis != 1, axis != 0, 0.0), jacobian)
        variance_m2[axis] = variance_along(state, jacobian)
    return (
        (offset_m[0], offset_m[1]),
        (variance_m2[0], 0.5 * (variance_m2[2] - variance_m2[0] - variance_m2[1]), variance_m2[1]),
        (sight_m.x, sight_m.y),
    )


def range_and_bearing(
    Filter ekf not None, arm_m, point_m, int rig, sight_m, sigma_m, lat_lon_rad, survey
):
    cdef const State* state = ekf.state
    cdef Beam beam = beam_of(ekf, arm_m, point_m, rig)
    cdef Observation observation = Observation.__new__(Observation)
    cdef Place pole = state.nav.place
    pole.lat_rad, pole.lon_rad = lat_lon_rad
    cdef Vec pole_m = offset(state.nav.place, &state.nav.earth, pole)
    cdef double per_range = 1.0 / hypot(sight_m[0], sight_m[1])
    cdef Vec axis = scale(vec(sight_m[0], sight_m[1], 0.0), per_range)
    cdef double* jacobian
    cdef int row, first
    for row in range(2):
        jacobian = observation.new_row(0.0, sigma_m[row] * (per_range if row else 1.0))
        observation.predict(
            dot(pole_m, axis) + mapped_offset(state, &beam, scale(axis, -1.0), jacobian)
        )
        if survey is not None:
            first = ekf.checked(survey)
            jacobian[first], jacobian[ekf.checked(first + 1)] = axis.x, axis.y
            observation.predict(axis.x * state.value[first] + axis.y * state.value[first + 1])
        axis = scale(cross(unit(2), axis), per_range)
    return observation


def matched_position(Filter ekf not None, arm_m, int rig, offset_m, rows):
    cdef Beam beam = beam_of(ekf, arm_m, (0.0, 0.0, 0.0), rig)
    cdef Observation observation = Observation.__new__(Observation)
    cdef Vec axis
    cdef double* jacobian
    for axis_enu, sigma_m, errors in rows:
        axis = from_python(axis_enu)
        jacobian = observation.new_row(dot(from_python(offset_m), axis), sigma_m)
        observation.predict(seen_offset(ekf.state, &beam, axis, jacobian))
        add_errors(ekf, observation, jacobian, errors)
    return observation


def add_matched_heading(
    Filter ekf not None, Observation observation not None, int rig, double turn_rad,
    double sigma_rad, errors,
):
    cdef const State* state = ekf.state
    cdef int delay = ekf.checked(rig + <int>DELAY), yaw = ekf.checked(rig + <int>YAW)
    cdef double yaw_radps = dot(state.nav.rot_enu_flu.z, body_rate(state))
    cdef double* jacobian = observation.new_row(turn_rad, sigma_rad)
    jacobian[<int>ATTITUDE + 2], jacobian[yaw] = 1.0, state.nav.rot_enu_flu.z.z
    jacobian[<int>IMU_DELAY], jacobian[delay] = yaw_radps, -yaw_radps
    observation.predict(yaw_radps * (state.value[<int>IMU_DELAY] - state.value[delay]))
    add_errors(ekf, observation, jacobian, errors)


cdef int add_errors(Filter ekf, Observation observation, double* jacobian, dict errors) except -1:
    cdef int index
    for index, factor in errors.items():
        jacobian[ekf.checked(index)] += factor
        observation.predict(factor * ekf.state.value[index])
    return 0


def fade(Filter ekf not None, int first, kept, sigmas):
    cdef State* state = ekf.state
    cdef double share, sigma
    cdef int index, other
    fill_corner(state)
    for index, (share, sigma) in enumerate(zip(kept, sigmas, strict=True), first):
        state.value[ekf.checked(index)] *= share
        for other in range(state.nav.size):
            state.covariance[index][other] *= share
            state.covariance[other][index] *= share
        state.covariance[index][index] += (1.0 - share * share) * sigma * sigma
