from libc.stdint cimport int16_t, int32_t, uint8_t, uint16_t

from cython_ext.sweep cimport Sweep

cdef enum:
    ROWS = 96
    ROWS_PER_SLOPE = 57  # a row is a degree high at the horizon
    TICKS_PER_M = 250  # of a horizontal range
    EMPTY = 32766  # ticks
    MAX_RUNS = 16384

cdef enum Hidden:  # which side of a run lies behind its neighbour
    NEITHER, RIGHT, LEFT

cdef struct Run:  # neighbouring pixels of one row that stand out in front of those beside them
    int row  # among the rows with returns
    int first, columns  # counter-clockwise
    int near, far  # ticks
    Hidden hidden
    bint is_veiled  # a drop or a flake hides what is beside it

cdef struct Image:  # the nearest return by elevation and azimuth, in the LiDAR's own axes
    double step_rad  # between one beam's returns
    int columns, stride
    int row_count, run_count
    int[ROWS] rows  # those with returns, upward
    int ceiling  # which of them is the top of the field of view; beyond them if it is empty
    int32_t* pixel  # by point
    int16_t* ticks  # by point; odd if it is faint
    int16_t* nearest  # by pixel
    int16_t* upright  # by pixel: `nearest` where it is part of an upright surface
    uint16_t* run_at  # by pixel; 0 for none
    Run* runs  # from 1

cdef struct Cuts:  # what parts one object from the next
    int least_intensity
    double jump_m, jump_steps  # a change of range of this much, plus so many column steps
    double widest_m, farthest_m
    double neighbour_m  # how far in front a run may be, and the one it half hides still count


# Returns False if there is no memory. Otherwise the caller must `release` the image.
cdef bint find_runs(const Sweep* sweep, const Cuts* cuts, Image* image_out) noexcept nogil
cdef void release(Image* image) noexcept nogil
# The highest row to which something as wide as the run, and between these ranges, carries it on.
cdef int top_row(const Image* image, const Run* run, double near_m, double far_m) noexcept nogil
# Whether, in this row, a surface wider than `widest_m` passes through the run's place.
cdef bint is_wall_at(const Image* image, const Run* run, int row, double widest_m) noexcept nogil
