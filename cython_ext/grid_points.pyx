# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""A sweep's returns in level axes, deskewed, and with its beams made equally bright."""

from libc.math cimport exp, log, sqrtf
from libc.stdint cimport int16_t, uint8_t
from libc.string cimport memset

from cython_ext.sweep cimport Knot, Return, Sweep, deskewed

import numpy as np

cdef enum:
    RINGS = 1024  # over the sines of the elevation, from -1 to 1: each is about 0.11 degrees
    NEIGHBOURS = 16  # to each side of a ring, that say how bright it should be
    TELLING_RETURNS = 50
    LEVELS = 128  # of 0.1 m, about the LiDAR's own plane

cdef float[256] LOGARITHMS = [log(1.0 + level) for level in range(256)]


cdef struct Aim:  # of a return, in the LiDAR's axes
    int16_t ring, level


cdef struct Span:
    double least, most


def levelled(
    const float[:, ::1] xyz_m not None,
    const uint8_t[::1] intensity,
    const float[::1] offset_s,
    const double[:, ::1] knots not None,
    ranges_m,
    heights_m,
):
    cdef Py_ssize_t size = xyz_m.shape[0], count
    if (
        xyz_m.shape[1] != 3
        or knots.shape[0] < 1
        or knots.shape[1] * sizeof(double) != sizeof(Knot)
        or (intensity is not None and intensity.shape[0] != size)
        or (offset_s is not None and offset_s.shape[0] != size)
    ):
        raise ValueError("the points and knots do not have their shapes")
    points = np.empty((size, 4), np.float32)
    cdef float[:, ::1] points_out = points
    cdef int16_t[:, ::1] aims = np.empty((size, 2), np.int16)
    cdef Sweep sweep = Sweep(
        size, knots.shape[0], &xyz_m[0, 0], NULL, NULL, <const Knot*>&knots[0, 0]
    )
    if intensity is not None:
        sweep.intensity = &intensity[0]
    if offset_s is not None:
        sweep.offset_s = &offset_s[0]
    cdef Span ranges_m2 = Span(ranges_m[0] ** 2, ranges_m[1] ** 2)
    cdef Span up_m = Span(heights_m[0], heights_m[1])
    with nogil:
        count = keep_within(&sweep, ranges_m2, up_m, &points_out[0, 0], <Aim*>&aims[0, 0])
        even_out(&points_out[0, 0], <Aim*>&aims[0, 0], count)
    return points[:count]


cdef Py_ssize_t keep_within(
    const Sweep* sweep, Span ranges_m2, Span up_m, float* points_out, Aim* aims_out
) noexcept nogil:
    """Written so that a point that is not finite is left out."""
    cdef Py_ssize_t i, count = 0
    cdef double range_m2
    cdef Return hit
    cdef float* out
    for i in range(sweep.size):
        hit, out = deskewed(sweep, i), points_out + 4 * count
        range_m2 = hit.beam_m.x * hit.beam_m.x + hit.beam_m.y * hit.beam_m.y
        if is_within(range_m2, ranges_m2) and is_within(hit.point_m.z, up_m):
            out[0], out[1], out[2] = hit.point_m.x, hit.point_m.y, hit.point_m.z
            out[3] = 0.0 if sweep.intensity == NULL else sweep.intensity[i]
            aims_out[count] = aim_of(sweep.xyz_m + 3 * i)
            count += 1
    return count


cdef inline bint is_within(double value, Span span) noexcept nogil:
    return span.least <= value <= span.most


cdef inline Aim aim_of(const float* point) noexcept nogil:
    cdef float x = point[0], y = point[1], z = point[2]
    cdef float ring = (z / sqrtf(x * x + y * y + z * z) + 1) * (<int>RINGS // 2)
    cdef float level = 10 * z + <int>LEVELS // 2
    return Aim(
        <int16_t>ring if 0 < ring < <int>RINGS else 0,
        <int16_t>level if 0 < level < <int>LEVELS else 0,
    )


cdef int ground_level(const Aim* aims, Py_ssize_t count) noexcept nogil:
    cdef int[<int>LEVELS] returns
    cdef int ground = 0, level
    cdef Py_ssize_t i
    memset(returns, 0, sizeof(returns))
    for i in range(0, count, 7):
        returns[aims[i].level] += 1
    for level in range(<int>LEVELS):
        if returns[level] > returns[ground]:
            ground = level
    return ground


cdef void even_out(float* points, const Aim* aims, Py_ssize_t count) noexcept nogil:
    """Beams differ in gain, and their rings would match those that the survey left on the map.

    So each ring is made as bright on the ground as its neighbours are.
    """
    cdef float[<int>RINGS] returns, sums, gains
    cdef float near_returns, near_sum, weight
    cdef Py_ssize_t i, ring, other, first, end, ground = ground_level(aims, count)
    memset(returns, 0, sizeof(returns))
    memset(sums, 0, sizeof(sums))
    for i in range(count):
        if -2 <= aims[i].level - ground <= 2:
            returns[aims[i].ring] += 1
            sums[aims[i].ring] += LOGARITHMS[<int>points[4 * i + 3]]
    for ring in range(<int>RINGS):
        gains[ring], near_returns, near_sum = 1, 0, 0
        if returns[ring] >= <int>TELLING_RETURNS:
            first, end = max(ring - <int>NEIGHBOURS, 0), min(ring + <int>NEIGHBOURS, <int>RINGS)
            for other in range(first, end):
                weight = <int>NEIGHBOURS - max(other - ring, ring - other)
                near_returns += weight * returns[other]
                near_sum += weight * sums[other]
            gains[ring] = exp(near_sum / near_returns - sums[ring] / returns[ring])
    for i in range(count):
        points[4 * i + 3] = min(max((points[4 * i + 3] + 1) * gains[aims[i].ring] - 1, 0), 255)
