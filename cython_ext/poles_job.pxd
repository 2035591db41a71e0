# What the steps of one search for poles share. Places are in level axes.

from libc.math cimport sqrt
from libc.stdint cimport uint8_t

from cython_ext.poles_fit cimport Doubts
from cython_ext.poles_image cimport Cuts, Image
from cython_ext.poles_plan cimport Plan
from cython_ext.sweep cimport Sweep
from cython_ext.vector cimport Vec, scale, vec

cdef enum:
    MOMENTS = 10240  # of 50 us, either side of the scan's time


cdef struct Stacking:
    double lowest_m, overhead_m, highest_m  # above the ground
    double side_m, depth_m  # how far a slice may be from its stack, beyond a column step
    double lean_rad  # and more by this, for its height above the stack's middle
    double crown_m  # how far toward the LiDAR a crown or a sign may reach
    double clutter_m  # the depth, around a slice, in which other returns count against it
    int least_slices


cdef struct Slice:  # a run's returns
    int first_point, points, nearby  # nearby: within the clutter's depth, the points included
    int above  # in its stack
    bint is_whole
    double width_m, age_s
    Vec middle_m, beam_m


cdef struct Stack:
    int top, bottom, slices, veiled, points, nearby
    int older  # in its cell
    int overhead  # slices above people's heads
    double ground_m, overhead_width_m  # the widest of those
    double width_m, age_s  # sums over the slices
    Vec middle_m, beam_m  # sums too


cdef struct Job:
    Sweep sweep
    Cuts cuts
    Stacking stacking
    Doubts doubts
    Image image
    Plan plan
    Slice* slices  # by run
    Stack* stacks  # from 1
    int stack_count
    int* next_point  # in the same slice; -1 after the last
    uint8_t[MOMENTS] was_firing
    bint has_moments


cdef inline Vec heading_of(Vec beam_m) noexcept nogil:
    return scale(vec(beam_m.x, beam_m.y, 0.0), 1.0 / level_length(beam_m))


cdef inline double level_length(Vec v) noexcept nogil:
    return sqrt(v.x * v.x + v.y * v.y)


cdef inline double along(Vec heading, Vec v) noexcept nogil:
    return heading.x * v.x + heading.y * v.y


cdef inline double aside(Vec heading, Vec v) noexcept nogil:
    return heading.x * v.y - heading.y * v.x
