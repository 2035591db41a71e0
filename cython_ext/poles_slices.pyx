# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""The runs of a range image as deskewed slices, and the ground under them."""

from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t, uint16_t
from libc.string cimport memset

from cython_ext.poles_image cimport TICKS_PER_M, Image
from cython_ext.poles_job cimport MOMENTS, Slice, aside, heading_of
from cython_ext.poles_plan cimport Cell, Plan, cell_at
from cython_ext.sweep cimport Return, deskewed, offset_of
from cython_ext.vector cimport Vec, add, scale, sub, vec

cdef double MOMENTS_PER_S = 20000.0
cdef int PAUSE_MOMENTS = 9  # longer than a column takes, and shorter than a packet


cdef void measure_slices(Job* job) noexcept nogil:
    cdef int run
    note_moments(job)
    sample_ground(job)
    gather(job)
    for run in range(1, job.image.run_count):
        job.slices[run].is_whole = measure_slice(job, run)


cdef inline int moment_of(double offset_s) noexcept nogil:
    """0 for one that is not within a sweep."""
    return <int>(offset_s * MOMENTS_PER_S + MOMENTS // 2) if fabs(offset_s) <= 0.25 else 0


cdef void note_moments(Job* job) noexcept nogil:
    cdef const float* offset_s = job.sweep.offset_s
    cdef Py_ssize_t i
    cdef int moments = 0
    memset(job.was_firing, 0, MOMENTS)
    if offset_s != NULL:
        for i in range(0, job.sweep.size, 4):  # a column has more returns than that
            job.was_firing[moment_of(offset_s[i])] = True
    for i in range(MOMENTS):
        moments += job.was_firing[i]
    job.has_moments = moments >= 256  # coarser stamps show no columns


cdef bint is_at_pause(const Job* job, double offset_s, int direction) noexcept nogil:
    """At the seam of the sweep, or beside a lost packet, an outline ends where the data does."""
    cdef int i, moment = moment_of(offset_s)
    if not job.has_moments:
        return False
    if moment:
        for i in range(1, PAUSE_MOMENTS + 1):
            if job.was_firing[moment + direction * i]:
                return False
    return True


cdef inline void lower_ground(Plan* plan, Vec point_m) noexcept nogil:
    cdef Cell* cell = cell_at(plan, point_m.x, point_m.y)
    if cell != NULL:
        cell.lowest_m = min(cell.lowest_m, <float>point_m.z)


cdef void sample_ground(Job* job) noexcept nogil:
    """From one point in twelve, at uneven strides that cannot keep to the same few beams."""
    cdef double farthest = job.plan.half * <int>TICKS_PER_M
    cdef unsigned int dice = 0
    cdef Py_ssize_t i = 0
    while i < job.sweep.size:
        if job.image.ticks[i] < farthest:
            lower_ground(&job.plan, deskewed(&job.sweep, i).point_m)
        dice += 0x9E3779B9U
        i += 8 + (dice >> 29)


cdef void gather(Job* job) noexcept nogil:
    """Chain the points of each run. A pixel shows only the nearest of its returns."""
    cdef int i, run, off, slack = <int>(job.cuts.jump_m * <int>TICKS_PER_M)
    cdef int depth = max(<int>(0.5 * job.stacking.clutter_m * <int>TICKS_PER_M), slack)
    cdef const Image* image = &job.image
    cdef const uint16_t* run_at = image.run_at
    cdef const int32_t* pixel = image.pixel
    cdef Slice* piece
    for run in range(image.run_count):
        piece = job.slices + run
        piece.first_point, piece.points, piece.nearby = -1, 0, 0
    for i in range(job.sweep.size):
        run = run_at[pixel[i]]
        if run == 0:
            continue
        piece = job.slices + run
        off = max(image.runs[run].near - image.ticks[i], image.ticks[i] - image.runs[run].far)
        piece.nearby += off <= depth
        if off <= slack and fabs(offset_of(&job.sweep, i)) < INFINITY:
            job.next_point[i] = piece.first_point
            piece.first_point = i
            piece.points += 1


cdef bint measure_slice(Job* job, int run) noexcept nogil:
    """Returns whether it is whole, and near a window."""
    cdef Slice* piece = job.slices + run
    if piece.points == 0:
        return False
    cdef Return first = deskewed(&job.sweep, piece.first_point), hit
    cdef Cell* cell = cell_at(&job.plan, first.point_m.x, first.point_m.y)
    if cell == NULL or not cell.is_wanted:
        return False
    cdef Vec heading = heading_of(first.beam_m), total_m = vec(0.0, 0.0, 0.0)
    cdef double side_m, right_m = 0.0, left_m = 0.0, earliest_s = INFINITY, latest_s = -INFINITY
    cdef int i = piece.first_point
    while i >= 0:
        hit = deskewed(&job.sweep, i)
        total_m = add(total_m, hit.point_m)
        side_m = aside(heading, sub(hit.point_m, first.point_m))
        right_m, left_m = min(right_m, side_m), max(left_m, side_m)
        earliest_s = min(earliest_s, offset_of(&job.sweep, i))
        latest_s = max(latest_s, offset_of(&job.sweep, i))
        i = job.next_point[i]
    piece.middle_m = scale(total_m, 1.0 / piece.points)
    piece.beam_m = add(first.beam_m, sub(piece.middle_m, first.point_m))
    piece.width_m, piece.age_s = left_m - right_m, max(-earliest_s, latest_s)
    lower_ground(&job.plan, piece.middle_m)
    return not (is_at_pause(job, earliest_s, -1) or is_at_pause(job, latest_s, 1))
