"""What a filter's state says about the vehicle, with sigmas."""

from libc.math cimport atan2, cos, hypot, sin, sqrt
from libc.string cimport memset

from cython_ext.earth cimport Place, moved
from cython_ext.filter cimport Filter
from cython_ext.kinematics cimport (
    add_to, add_to_mounting, add_to_rate, axle_velocity, body_rate, mounting, point_offset,
    point_velocity,
)
from cython_ext.state cimport ATTITUDE, CAPACITY, IMU_DELAY, State
from cython_ext.update cimport variance_along
from cython_ext.vector cimport (
    Mat, Vec, apply, apply_transposed, dot, from_python, load, product, rotation, rows, scale,
    to_python, unit, vec,
)

ctypedef double[<int>CAPACITY] Row


cdef inline double* cleared(double* jacobian) noexcept nogil:
    return <double*>memset(jacobian, 0, sizeof(Row))


cdef Mat vehicle_attitude(const State* state, Mat mount) noexcept nogil:
    """From the vehicle's axes to east-north-up, on GPS time."""
    cdef Mat imu = product(
        state.nav.rot_enu_flu, rotation(scale(body_rate(state), state.value[<int>IMU_DELAY]))
    )
    return rows(apply(mount, imu.x), apply(mount, imu.y), apply(mount, imu.z))


cdef double offset_sigma(const State* state, Vec arm_m, Vec axis_enu) noexcept nogil:
    cdef Row jacobian
    point_offset(state, arm_m, axis_enu, cleared(jacobian))
    return sqrt(variance_along(state, jacobian))


def pose(Filter ekf not None, point_m):
    cdef const State* state = ekf.state
    cdef Vec arm_m = from_python(point_m)
    cdef Row unused
    cdef double[3] offset_m, vel_mps
    cdef int axis
    cleared(unused)
    for axis in range(3):
        offset_m[axis] = point_offset(state, arm_m, unit(axis), unused)
        vel_mps[axis] = point_velocity(state, arm_m, unit(axis), unused)
    cdef Place place = moved(state.nav.place, &state.nav.earth, load(offset_m))
    cdef Mat rot = vehicle_attitude(state, mounting(state))
    cdef double heading = atan2(rot.x.x, rot.y.x), east = sin(heading), north = cos(heading)
    return (
        (place.lat_rad, place.lon_rad, place.height_m),
        to_python(load(vel_mps)),
        (atan2(rot.z.y, rot.z.z), atan2(rot.z.x, hypot(rot.z.y, rot.z.z)), heading),
        offset_sigma(state, arm_m, vec(east, north, 0.0)),
        offset_sigma(state, arm_m, vec(north, -east, 0.0)),
    )


def heading_sigma_rad(Filter ekf not None):
    cdef const State* state = ekf.state
    cdef Mat mount = mounting(state), rot = vehicle_attitude(state, mount)
    cdef Row jacobian
    # On a slope, a tilt about the level direction of travel turns the heading too.
    cdef double lean = -rot.z.x / (rot.x.x * rot.x.x + rot.y.x * rot.y.x)
    cdef Vec axis_enu = vec(lean * rot.x.x, lean * rot.y.x, 1.0)
    cdef Vec axis = apply_transposed(rot, axis_enu), axis_flu = apply_transposed(mount, axis)
    add_to(cleared(jacobian), ATTITUDE, axis_enu)
    add_to_mounting(jacobian, mount, scale(axis, -1.0))
    add_to_rate(jacobian, scale(axis_flu, state.value[<int>IMU_DELAY]))
    jacobian[<int>IMU_DELAY] = dot(axis_flu, body_rate(state))
    return sqrt(variance_along(state, jacobian))


def motion(Filter ekf not None, rear_axle_m):
    cdef const State* state = ekf.state
    cdef Mat mount = mounting(state)
    cdef Row jacobian
    cdef Vec axle_m = from_python(rear_axle_m)
    cdef double speed_mps = axle_velocity(state, mount, axle_m, 0.0, unit(0), cleared(jacobian))
    return speed_mps, sqrt(variance_along(state, jacobian)), dot(mount.z, body_rate(state))
