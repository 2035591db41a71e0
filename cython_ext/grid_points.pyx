# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""A sweep's returns in level axes, deskewed."""

from libc.stdint cimport uint8_t

from cython_ext.sweep cimport Knot, Return, Sweep, deskewed

import numpy as np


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
        count = keep_within(&sweep, ranges_m2, up_m, &points_out[0, 0])
    return points[:count]


cdef Py_ssize_t keep_within(
    const Sweep* sweep, Span ranges_m2, Span up_m, float* points_out
) noexcept nogil:
    """Written so that a point that is not finite is left out."""
    cdef double range_m2
    cdef Py_ssize_t i, count = 0
    cdef Return hit
    cdef float* out
    for i in range(sweep.size):
        hit, out = deskewed(sweep, i), points_out + 4 * count
        range_m2 = hit.beam_m.x * hit.beam_m.x + hit.beam_m.y * hit.beam_m.y
        out[0], out[1], out[2] = hit.point_m.x, hit.point_m.y, hit.point_m.z
        out[3] = 0.0 if sweep.intensity == NULL else sweep.intensity[i]
        count += (
            (range_m2 >= ranges_m2.least) & (range_m2 <= ranges_m2.most)
            & (hit.point_m.z >= up_m.least) & (hit.point_m.z <= up_m.most)
        )
    return count
