from libc.stdint cimport int16_t, int64_t, uint64_t

cdef enum:
    GUIDES = 51  # along each side of the grid that says which strip to try first

cdef struct Surface:
    double reflectivity, texture, height_m
    uint64_t key

cdef struct Strip:
    double[2] start_m
    double[2] way
    double curvature_per_m, along_m
    Surface carriageway, footway
    int64_t first_mark, last_mark

cdef struct Mark:
    double from_m, to_m, right_m, left_m, reflectivity

cdef struct Landing:  # of a beam on the bare ground
    double x, y, dx, dy, dz  # its start and direction
    double range_m
    double flatness  # the metres that it goes for each that it comes down
    double radius_m

cdef struct Spot:
    double range_m, reflectivity, cos_incidence


cdef class Paving:
    cdef const Strip[::1] strips
    cdef const Mark[::1] marks
    cdef double right_kerb_m, left_kerb_m
    cdef int16_t[GUIDES * GUIDES] guides

    cdef Spot meet(self, const Landing* beam) noexcept nogil
