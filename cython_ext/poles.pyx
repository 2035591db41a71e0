# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""The upright, narrow things in a sweep, each with its circle and the evidence for it.

The runs of the range image are deskewed into slices, slices above one another make a stack, and a
stack's returns are fitted. Whether that is a pole is for the caller to judge.
"""

from libc.stdint cimport uint8_t
from libc.stdlib cimport free, malloc

from cython_ext.poles_fit cimport Circle, Doubts, Hit, View, fit_circle
from cython_ext.poles_image cimport (
    LEFT, RIGHT, ROWS_PER_SLOPE, TICKS_PER_M, Cuts, Image, Run, find_runs, is_wall_at, release,
    top_row,
)
from cython_ext.poles_job cimport (
    Job, Slice, Stack, Stacking, along, aside, heading_of, level_length
)
from cython_ext.poles_plan cimport Cell, clear, want
from cython_ext.poles_slices cimport measure_slices
from cython_ext.poles_stacks cimport stack_slices
from cython_ext.sweep cimport Knot, Return, Sweep, deskewed
from cython_ext.vector cimport Vec, add, scale, sub

cdef enum:
    MAX_UPRIGHTS = 500

cdef double FARTHEST_M = 110.0


cdef struct Upright:
    double east_m, north_m
    double sight_east, sight_north  # a unit vector along the beams
    double range_m, step_m, age_s
    double height_m, seen_m, filled, veiled
    bint is_overhead, leaves_view, is_on_wall
    int nearby, points
    Circle circle


def find_uprights(
    const float[:, ::1] xyz_m not None,
    const uint8_t[::1] intensity,
    const float[::1] offset_s,
    const double[:, ::1] knots not None,
    const double[:, ::1] windows not None,
    Cuts cuts,
    Stacking stacking,
    Doubts doubts,
):
    cdef Py_ssize_t size = xyz_m.shape[0]
    if not (
        xyz_m.shape[1] == 3 and size < 2**31
        and (intensity is None or intensity.shape[0] == size)
        and (offset_s is None or offset_s.shape[0] == size)
        and knots.shape[0] > 0 and knots.shape[1] == 13 and windows.shape[1] == 3
    ):
        raise ValueError("the points, knots and windows do not have their shapes")
    cdef Job job
    job.sweep = Sweep(size, knots.shape[0], &xyz_m[0, 0], NULL, NULL, <const Knot*>&knots[0, 0])
    if intensity is not None:
        job.sweep.intensity = &intensity[0]
    if offset_s is not None:
        job.sweep.offset_s = &offset_s[0]
    job.cuts, job.stacking, job.doubts = cuts, stacking, doubts
    job.cuts.farthest_m = min(cuts.farthest_m, FARTHEST_M) if cuts.farthest_m > 0.0 else 0.0
    cdef Upright[MAX_UPRIGHTS] uprights
    cdef int count
    with nogil:
        count = search(&job, &windows[0, 0], windows.shape[0], uprights)
    if count < 0:
        raise MemoryError
    return [uprights[i] for i in range(count)]


cdef int search(
    Job* job, const double* windows, Py_ssize_t window_count, Upright* uprights_out
) noexcept nogil:
    """Returns how many it found, or -1 if there is no memory."""
    cdef int i, count = -1
    if not find_runs(&job.sweep, &job.cuts, &job.image):
        return -1
    if allocate(job):
        clear(&job.plan)
        for i in range(window_count):
            want(&job.plan, windows[3 * i], windows[3 * i + 1], windows[3 * i + 2])
        measure_slices(job)
        stack_slices(job)
        count = fit_stacks(job, uprights_out)
        free(job.slices)
    release(&job.image)
    return count


cdef bint allocate(Job* job) noexcept nogil:
    cdef Py_ssize_t runs = job.image.run_count
    job.plan.half = <int>job.cuts.farthest_m + 3
    cdef Py_ssize_t cells = 4 * job.plan.half * job.plan.half
    job.slices = <Slice*>malloc(
        runs * (sizeof(Slice) + sizeof(Stack)) + cells * sizeof(Cell) + job.sweep.size * sizeof(int)
    )
    if job.slices == NULL:
        return False
    job.stacks, job.stack_count = <Stack*>(job.slices + runs), 1
    job.plan.cells = <Cell*>(job.stacks + runs)
    job.next_point = <int*>(job.plan.cells + cells)
    return True


cdef int fit_stacks(const Job* job, Upright* uprights_out) noexcept nogil:
    cdef int i, count = 0, most = 1
    for i in range(1, job.stack_count):
        most = max(most, job.stacks[i].points)
    cdef Hit* hits = <Hit*>malloc(most * sizeof(Hit))
    if hits == NULL:
        return -1
    for i in range(1, job.stack_count):
        if job.stacks[i].slices >= job.stacking.least_slices and count < MAX_UPRIGHTS:
            count += fit_stack(job, job.stacks + i, hits, uprights_out + count)
    free(hits)
    return count


cdef bint fit_stack(const Job* job, const Stack* stack, Hit* hits, Upright* out) noexcept nogil:
    cdef const Run* top = job.image.runs + stack.top
    cdef Vec heading = heading_of(stack.beam_m)
    # The mean of a half circle's returns lies pi / 8 of its width before the axis.
    cdef double behind_m = 0.39 * stack.width_m / stack.slices
    cdef Vec trial_m = add(scale(stack.middle_m, 1.0 / stack.slices), scale(heading, behind_m))
    out.range_m = level_length(stack.beam_m) / stack.slices + behind_m
    out.step_m = out.range_m * job.image.step_rad
    list_hits(job, stack, trial_m, hits)
    cdef View view = View(out.range_m, out.step_m, top.hidden == RIGHT, top.hidden == LEFT)
    if not fit_circle(hits, stack.points, view, &job.doubts, &out.circle):
        return False
    cdef double depth_m = out.circle.mean_m[0], side_m = out.circle.mean_m[1]
    out.east_m = trial_m.x + depth_m * heading.x - side_m * heading.y
    out.north_m = trial_m.y + depth_m * heading.y + side_m * heading.x
    out.sight_east, out.sight_north = heading.x, heading.y
    out.age_s, out.points = stack.age_s / stack.slices, stack.points
    out.is_on_wall = is_on_wall(job, stack, out.range_m)
    measure_height(job, stack, out)
    return True


cdef void list_hits(const Job* job, const Stack* stack, Vec trial_m, Hit* hits_out) noexcept nogil:
    cdef Return hit
    cdef Vec heading, apart_m
    cdef int i, run = stack.bottom
    while run:
        i = job.slices[run].first_point
        while i >= 0:
            hit = deskewed(&job.sweep, i)
            heading, apart_m = heading_of(hit.beam_m), sub(hit.point_m, trial_m)
            hits_out[0] = Hit(along(heading, apart_m), aside(heading, apart_m), hit.point_m.z, True)
            hits_out += 1
            i = job.next_point[i]
        run = job.slices[run].above


cdef bint is_on_wall(const Job* job, const Stack* stack, double range_m) noexcept nogil:
    """As the pillar between two windows is. One row is too few: it may be a rail or a kerb."""
    cdef const Image* image = &job.image
    cdef const Run* foot = image.runs + stack.bottom
    cdef double foot_m = job.slices[stack.bottom].middle_m.z - stack.ground_m
    cdef int row, walls = 0
    for row in range(foot.row - 1, -1, -1):
        if walls == 2 or foot_m - rise_m(image, row, foot.row, range_m) < job.stacking.lowest_m:
            break
        walls += is_wall_at(image, foot, row, job.cuts.widest_m)
    return walls == 2


cdef inline double rise_m(const Image* image, int low, int high, double range_m) noexcept nogil:
    return range_m * (image.rows[high] - image.rows[low]) / <int>ROWS_PER_SLOPE


cdef void measure_height(const Job* job, const Stack* stack, Upright* out) noexcept nogil:
    cdef const Image* image = &job.image
    cdef const Run* top = image.runs + stack.top
    cdef double top_m = job.slices[stack.top].middle_m.z
    cdef double span_m = top_m - job.slices[stack.bottom].middle_m.z
    cdef double front_m = <double>top.near / <int>TICKS_PER_M
    cdef int rows = top.row - image.runs[stack.bottom].row + 1
    cdef int last = top_row(
        image,
        top,
        front_m - job.stacking.crown_m,
        front_m + out.circle.mean_m[2] + job.stacking.depth_m,
    )
    out.height_m = top_m + rise_m(image, top.row, last, out.range_m) - stack.ground_m
    out.is_overhead = stack.overhead >= job.stacking.least_slices
    out.leaves_view = last >= image.ceiling
    out.filled = min(<double>stack.slices / rows, 1.0)
    out.veiled = <double>stack.veiled / stack.slices
    out.seen_m = span_m * out.filled
    out.nearby = <int>(stack.nearby / out.filled + 0.5)
