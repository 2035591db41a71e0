# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""What a simulated beam finds on the ground: asphalt, paint, a kerb or the footway."""

cimport cython
from libc.math cimport INFINITY, fabs

from cython_ext.luck cimport scramble, uniform

import numpy as np

SURFACE = np.dtype([("reflectivity", "f8"), ("texture", "f8"), ("height_m", "f8"), ("key", "u8")])
STRIP = np.dtype(
    [
        ("start_m", "f8", 2),
        ("way", "f8", 2),
        ("curvature_per_m", "f8"),
        ("along_m", "f8"),
        ("carriageway", SURFACE),
        ("footway", SURFACE),
        ("first_mark", "i8"),
        ("last_mark", "i8"),
    ]
)
MARK = np.dtype([(name, "f8") for name in ("from_m", "to_m", "right_m", "left_m", "reflectivity")])

cdef double GUIDE_M = 4.0
cdef double PATCH_LENGTH_M = 9.0, PATCH_WIDTH_M = 3.0  # of the plot that may hold one
cdef double PATCH_SHARE = 0.25


@cython.final
cdef class Paving:
    def __cinit__(
        self,
        const Strip[::1] strips not None,
        const Mark[::1] marks not None,
        double right_kerb_m,
        double left_kerb_m,
    ):
        cdef Py_ssize_t i
        if not 0 < strips.shape[0] < 1 << 15:
            raise ValueError(f"{strips.shape[0]} strips do not fit")
        for i in range(strips.shape[0]):
            if strips[i].first_mark < 0 or strips[i].last_mark > marks.shape[0]:
                raise ValueError(f"the marks of strip {i} do not fit")
        self.strips, self.marks = strips, marks
        self.right_kerb_m, self.left_kerb_m = right_kerb_m, left_kerb_m
        with nogil:
            lay_guides(&strips[0], strips.shape[0], self.guides)

    cdef Spot meet(self, const Landing* beam) noexcept nogil:
        """What is higher than the bare ground is met sooner, in proportion to the clearance."""
        cdef Place low = self.locate(beam, 0.0), high
        cdef const Surface* asphalt = &low.strip.carriageway
        cdef const Surface* footway = &low.strip.footway
        if asphalt.height_m:
            low = self.locate(beam, asphalt.height_m)
        if self.right_kerb_m <= low.left_m <= self.left_kerb_m:
            reflectivity = self.painted(low, beam, mottled(asphalt, low))
            return Spot(range_at(beam, asphalt.height_m), reflectivity, beam.dz)
        high = self.locate(beam, footway.height_m)
        if not self.right_kerb_m <= high.left_m <= self.left_kerb_m:
            return Spot(range_at(beam, footway.height_m), mottled(footway, high), beam.dz)
        cdef double kerb_m = min(max(low.left_m, self.right_kerb_m), self.left_kerb_m)
        cdef double share = (kerb_m - low.left_m) / (high.left_m - low.left_m)
        return Spot(
            range_at(beam, asphalt.height_m + share * (footway.height_m - asphalt.height_m)),
            footway.reflectivity,
            beam.dy * low.strip.way[0] - beam.dx * low.strip.way[1],
        )

    cdef Place locate(self, const Landing* beam, double height_m) noexcept nogil:
        """Where on the road the beam is at this height. Each strip is an arc of a circle."""
        cdef double range_m = range_at(beam, height_m), ahead_m, aside_m, arc_m
        cdef double x = beam.x + range_m * beam.dx, y = beam.y + range_m * beam.dy
        cdef int i = self.guides[guide(y) * GUIDES + guide(x)], last = self.strips.shape[0] - 1
        cdef const Strip* strip
        for _ in range(3):
            strip = &self.strips[i]
            ahead_m = (x - strip.start_m[0]) * strip.way[0] + (y - strip.start_m[1]) * strip.way[1]
            aside_m = (y - strip.start_m[1]) * strip.way[0] - (x - strip.start_m[0]) * strip.way[1]
            arc_m = ahead_m / max(1.0 - strip.curvature_per_m * aside_m, 0.2)
            if 0.0 <= arc_m < 1.0:
                break
            i = <int>min(<double>last, max(0.0, i + arc_m))
        aside_m -= 0.5 * strip.curvature_per_m * ahead_m * arc_m
        return Place(strip, strip.along_m + arc_m, aside_m)

    cdef double painted(self, Place place, const Landing* beam, double bare) noexcept nogil:
        """The mean over the beam's footprint, which is the longer the flatter it lands."""
        cdef double east = place.strip.way[0], north = place.strip.way[1]
        cdef double long_m = beam.radius_m * beam.range_m / beam.clearance_m
        cdef double along_m = max(long_m * fabs(beam.dx * east + beam.dy * north), beam.radius_m)
        cdef double aside_m = max(long_m * fabs(beam.dy * east - beam.dx * north), beam.radius_m)
        cdef double reflectivity = bare, cover
        cdef const Mark* mark
        cdef Py_ssize_t i
        for i in range(place.strip.first_mark, place.strip.last_mark):
            mark = &self.marks[i]
            if mark.right_m - aside_m < place.left_m < mark.left_m + aside_m:
                cover = overlap(place.left_m, aside_m, mark.right_m, mark.left_m)
                cover *= overlap(place.along_m, along_m, mark.from_m, mark.to_m)
                reflectivity += cover * (mark.reflectivity - bare)
        return reflectivity


cdef void lay_guides(const Strip* strips, Py_ssize_t count, int16_t* guides_out) noexcept nogil:
    """The nearest of every fourth strip."""
    cdef double x, y, square, least
    cdef Py_ssize_t node, i
    for node in range(GUIDES * GUIDES):
        x, y = (node % GUIDES - GUIDES // 2) * GUIDE_M, (node // GUIDES - GUIDES // 2) * GUIDE_M
        least, guides_out[node] = INFINITY, 0
        for i in range(0, count, 4):
            square = (x - strips[i].start_m[0]) ** 2 + (y - strips[i].start_m[1]) ** 2
            if square < least:
                least, guides_out[node] = square, i


cdef inline int guide(double x) noexcept nogil:
    return <int>min(GUIDES - 1.0, max(0.0, x * (1.0 / GUIDE_M) + 0.5 * GUIDES))


cdef inline double range_at(const Landing* beam, double height_m) noexcept nogil:
    return beam.range_m * (1.0 - height_m / beam.clearance_m)


cdef inline double overlap(double middle, double half, double low, double high) noexcept nogil:
    """The share of a span that lies between two bounds."""
    half += 1e-6
    return max(min(middle + half, high) - max(middle - half, low), 0.0) / (2.0 * half)


cdef inline double mottled(const Surface* surface, Place place) noexcept nogil:
    """Its reflectivity there, with stains, a finer grain, and patches. The depth's sigma is 1."""
    if not surface.texture:
        return surface.reflectivity
    cdef uint64_t key = surface.key
    cdef double along_m = place.along_m + 1e4, left_m = place.left_m + 1e4  # so that casts floor
    cdef double depth = (
        3.2 * cloud(key, along_m * (1.0 / 3.1), left_m * (1.0 / 1.1))
        + 2.4 * cloud(key + 1, along_m * (1.0 / 0.47), left_m * (1.0 / 0.41))
        + 8.0 * patch(key + 2, along_m * (1.0 / PATCH_LENGTH_M), left_m * (1.0 / PATCH_WIDTH_M))
    )
    return surface.reflectivity * max(1.0 + surface.texture * depth, 0.1)


cdef inline uint64_t plot_luck(uint64_t key, int64_t column, int64_t row) noexcept nogil:
    return scramble(key + 0x9E3779B97F4A7C15ULL * <uint64_t>((column << 20) + row))


cdef inline double cloud(uint64_t key, double x, double y) noexcept nogil:
    """Between random values at whole x and y, within a half of zero."""
    cdef int64_t column = <int64_t>x, row = <int64_t>y
    cdef double[2] sides
    cdef int i
    for i in range(2):
        sides[i] = uniform(plot_luck(key, column + i, row))
        sides[i] += (y - row) * (uniform(plot_luck(key, column + i, row + 1)) - sides[i])
    return sides[0] + (x - column) * (sides[1] - sides[0]) - 0.5


cdef inline double patch(uint64_t key, double x, double y) noexcept nogil:
    """Some unit squares hold a rectangle of another shade, within a half of zero."""
    cdef int64_t column = <int64_t>x, row = <int64_t>y
    cdef uint64_t luck = plot_luck(key, column, row)
    cdef bint is_inside = (
        (uniform(luck) < PATCH_SHARE)
        & (fabs(x - column - 0.5) < 0.5 * uniform(luck >> 16))
        & (fabs(y - row - 0.5) < 0.5 * uniform(luck >> 32))
    )
    return is_inside * (uniform(luck >> 48) - 0.5)
