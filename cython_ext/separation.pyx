"""Filters that follow one drive, and differ in which measurements they were given."""

from libc.math cimport INFINITY, hypot, sqrt
from libc.string cimport memcpy, memset

from cython_ext.earth cimport offset
from cython_ext.filter cimport Filter
from cython_ext.kinematics cimport mounting, point_offset
from cython_ext.state cimport ACC_BIAS, ATTITUDE, CAPACITY, POSITION, VELOCITY, Navigation, State
from cython_ext.update cimport Observation, Rows, update, variance_along
from cython_ext.vector cimport Mat, Vec, apply, dot, from_python, scale, store, sub, vec

ctypedef double[<int>CAPACITY] Row


def fuse_together(
    Filter ekf not None, list others not None, Observation observation not None, double max_nis
):
    cdef Navigation nav = ekf.state.nav
    cdef Row value
    cdef Filter other
    ekf.checked(observation.highest_index)
    for other in others:
        check_abreast(ekf, other)
    memcpy(value, ekf.state.value, nav.size * sizeof(double))
    if not update(ekf.state, &observation.rows, max_nis):
        return False
    cdef Rows rows = observation.rows
    for other in others:
        rebase(&observation.rows, &nav, value, other.state, &rows)
        update(other.state, &rows, INFINITY)
    return True


def separation(Filter ekf not None, Filter other not None, point_m):
    check_abreast(ekf, other)
    cdef const Navigation* nav = &ekf.state.nav
    cdef Vec arm_m = from_python(point_m)
    cdef Vec apart_m = offset(nav.place, &nav.earth, other.state.nav.place)
    cdef Vec nose = apply(nav.rot_enu_flu, mounting(ekf.state).x)
    cdef Vec along = scale(vec(nose.x, nose.y, 0.0), 1.0 / hypot(nose.x, nose.y))
    return (
        on_axis(ekf.state, other.state, arm_m, apart_m, along),
        on_axis(ekf.state, other.state, arm_m, apart_m, vec(along.y, -along.x, 0.0)),
    )


cdef tuple on_axis(const State* state, const State* other, Vec arm_m, Vec apart_m, Vec axis_enu):
    cdef Row jacobian
    memset(jacobian, 0, sizeof(Row))
    cdef double gap_m = dot(apart_m, axis_enu) - point_offset(state, arm_m, axis_enu, jacobian)
    cdef double sigma_m = sqrt(variance_along(state, jacobian))
    memset(jacobian, 0, sizeof(Row))
    gap_m += point_offset(other, arm_m, axis_enu, jacobian)
    return gap_m, sigma_m, sqrt(variance_along(other, jacobian))


cdef int check_abreast(Filter ekf, Filter other) except -1:
    if other is None or other is ekf:
        raise ValueError("a second filter is needed")
    cdef const Navigation* a = &ekf.state.nav
    cdef const Navigation* b = &other.state.nav
    if a.time_us != b.time_us or a.size != b.size:
        raise ValueError("the filters differ in their time or their states")
    return 0


cdef void rebase(
    const Rows* rows, const Navigation* nav, const double* value, const State* other, Rows* rows_out
) noexcept nogil:
    """Carry the innovations from the state that they were formed about to another, along H."""
    cdef Row apart
    cdef Py_ssize_t row, i
    cdef double change
    store(&apart[<int>POSITION], offset(nav.place, &nav.earth, other.nav.place))
    store(&apart[<int>VELOCITY], sub(other.nav.vel_enu_mps, nav.vel_enu_mps))
    store(&apart[<int>ATTITUDE], small_turn(nav.rot_enu_flu, other.nav.rot_enu_flu))
    for i in range(<int>ACC_BIAS, nav.size):
        apart[i] = other.value[i] - value[i]
    for row in range(rows.count):
        change = 0.0
        for i in range(nav.size):
            change += rows.jacobian[row][i] * apart[i]
        rows_out.innovation[row] = rows.innovation[row] - change


cdef inline Vec small_turn(Mat a, Mat b) noexcept nogil:
    """The rotation in east-north-up that takes a to b: the skew part of b a'."""
    cdef Vec below = vec(dot(b.z, a.y), dot(b.x, a.z), dot(b.y, a.x))
    cdef Vec above = vec(dot(b.y, a.z), dot(b.z, a.x), dot(b.x, a.y))
    return scale(sub(below, above), 0.5)
