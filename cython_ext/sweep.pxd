# A sweep's points, and the LiDAR's motion while it took them.

from libc.stdint cimport uint8_t

from cython_ext.vector cimport Mat, Vec, add, add_scaled, apply, sub, vec

cdef struct Knot:  # as a row of 13 doubles
    double offset_s
    Mat rot_level_lidar
    Vec position_m

cdef struct Sweep:
    Py_ssize_t size, knot_count
    const float* xyz_m
    const uint8_t* intensity  # or NULL
    const float* offset_s  # or NULL
    const Knot* knots

cdef struct Return:  # level axes
    Vec point_m
    Vec beam_m  # from where the LiDAR then was


cdef inline double offset_of(const Sweep* sweep, Py_ssize_t i) noexcept nogil:
    return 0.0 if sweep.offset_s == NULL else sweep.offset_s[i]


cdef inline Return deskewed(const Sweep* sweep, Py_ssize_t i) noexcept nogil:
    """Blending two knots' results shortens a beam by angle^2 / 8: 0.1 mm/m at 1 rad/s and 25 ms."""
    cdef Vec seen_m = vec(sweep.xyz_m[3 * i], sweep.xyz_m[3 * i + 1], sweep.xyz_m[3 * i + 2])
    cdef double offset_s = offset_of(sweep, i), share
    cdef const Knot* knot = sweep.knots
    cdef Return out
    while knot + 2 < sweep.knots + sweep.knot_count and knot[1].offset_s < offset_s:
        knot += 1
    out.beam_m, out.point_m = apply(knot.rot_level_lidar, seen_m), knot.position_m
    if sweep.knot_count > 1 and knot[1].offset_s > knot.offset_s:
        share = (offset_s - knot.offset_s) / (knot[1].offset_s - knot.offset_s)
        out.beam_m = blend(out.beam_m, apply(knot[1].rot_level_lidar, seen_m), share)
        out.point_m = blend(out.point_m, knot[1].position_m, share)
    out.point_m = add(out.point_m, out.beam_m)
    return out


cdef inline Vec blend(Vec a, Vec b, double share) noexcept nogil:
    return add_scaled(a, sub(b, a), share)
