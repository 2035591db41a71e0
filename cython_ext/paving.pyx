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
cdef double PATCH_SHARE = 0.25

cdef enum:
    ROWS = 61  # of the table of shades, across the road
    SIZE = 1 << 16  # the finest grain repeats after 500 m, and the whole texture never

cdef float[SIZE] SHADES = np.random.default_rng(0).uniform(-0.5, 0.5, SIZE).tolist()

cdef struct Place:
    double along_m, left_m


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
        """What is higher than the bare ground is met sooner."""
        cdef const Strip* strips = &self.strips[0]
        cdef const Strip* strip = find_strip(strips, self.strips.shape[0], self.guides, beam)
        cdef double low_m = strip.carriageway.height_m, high_m = strip.footway.height_m, paint
        cdef Place low = locate(strip, beam, low_m)
        if self.right_kerb_m <= low.left_m <= self.left_kerb_m:
            paint = painted(strip, &self.marks[0], low, beam, mottled(&strip.carriageway, low))
            return Spot(range_at(beam, low_m), paint, beam.dz)
        cdef Place high = locate(strip, beam, high_m)
        if not self.right_kerb_m <= high.left_m <= self.left_kerb_m:
            return Spot(range_at(beam, high_m), mottled(&strip.footway, high), beam.dz)
        cdef double kerb_m = min(max(low.left_m, self.right_kerb_m), self.left_kerb_m)
        cdef double share = (kerb_m - low.left_m) / (high.left_m - low.left_m)
        return Spot(
            range_at(beam, low_m + share * (high_m - low_m)),
            strip.footway.reflectivity,
            beam.dy * strip.way[0] - beam.dx * strip.way[1],
        )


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


cdef inline const Strip* find_strip(
    const Strip* strips, Py_ssize_t count, const int16_t* guides, const Landing* beam
) noexcept nogil:
    """The one abreast of where it lands, or in a bend perhaps the next."""
    cdef double x = beam.x + beam.range_m * beam.dx, y = beam.y + beam.range_m * beam.dy
    cdef int i = guides[guide(y) * GUIDES + guide(x)]
    cdef double steps = locate(&strips[i], beam, 0.0).along_m - strips[i].along_m
    return &strips[<int>min(count - 1.0, max(0.0, i + steps))]


cdef inline Place locate(const Strip* strip, const Landing* beam, double height_m) noexcept nogil:
    """Where on the road the beam is at this height. The strip is an arc of a circle."""
    cdef double x = beam.x + range_at(beam, height_m) * beam.dx - strip.start_m[0]
    cdef double y = beam.y + range_at(beam, height_m) * beam.dy - strip.start_m[1]
    cdef double ahead_m = x * strip.way[0] + y * strip.way[1]
    cdef double left_m = y * strip.way[0] - x * strip.way[1]
    cdef double arc_m = ahead_m / max(1.0 - strip.curvature_per_m * left_m, 0.2)
    return Place(strip.along_m + arc_m, left_m - 0.5 * strip.curvature_per_m * ahead_m * arc_m)


cdef inline double range_at(const Landing* beam, double height_m) noexcept nogil:
    return beam.range_m - height_m * beam.flatness


cdef inline double painted(
    const Strip* strip, const Mark* marks, Place place, const Landing* beam, double bare
) noexcept nogil:
    """The mean over the beam's footprint, which is the longer the flatter it lands."""
    cdef double east = strip.way[0], north = strip.way[1], long_m = beam.radius_m * beam.flatness
    cdef double along_m = max(long_m * fabs(beam.dx * east + beam.dy * north), beam.radius_m)
    cdef double aside_m = max(long_m * fabs(beam.dy * east - beam.dx * north), beam.radius_m)
    cdef double reflectivity = bare, cover
    cdef Py_ssize_t i
    for i in range(strip.first_mark, strip.last_mark):
        if marks[i].right_m - aside_m < place.left_m < marks[i].left_m + aside_m:
            cover = overlap(place.left_m, aside_m, marks[i].right_m, marks[i].left_m)
            cover *= overlap(place.along_m, along_m, marks[i].from_m, marks[i].to_m)
            reflectivity += cover * (marks[i].reflectivity - bare)
    return reflectivity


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
        + 2.4 * cloud(key >> 20, along_m * (1.0 / 0.47), left_m * (1.0 / 0.41))
        + 8.0 * patch(key, along_m * (1.0 / 9.0), left_m * (1.0 / 3.0))
    )
    return surface.reflectivity * max(1.0 + surface.texture * depth, 0.1)


cdef inline double cloud(uint64_t key, double x, double y) noexcept nogil:
    """Between random values at whole x and y, within a half of zero."""
    cdef int column = <int>x, row = <int>y
    cdef uint64_t at = key + ROWS * column + row
    cdef double near = SHADES[at % SIZE], far = SHADES[(at + ROWS) % SIZE]
    near += (y - row) * (SHADES[(at + 1) % SIZE] - near)
    far += (y - row) * (SHADES[(at + ROWS + 1) % SIZE] - far)
    return near + (x - column) * (far - near)


cdef inline double patch(uint64_t key, double x, double y) noexcept nogil:
    """Some unit squares hold a rectangle of another shade, within a half of zero."""
    cdef int64_t column = <int64_t>x, row = <int64_t>y
    cdef uint64_t luck = scramble(key + 0x9E3779B97F4A7C15ULL * <uint64_t>((column << 20) + row))
    cdef bint is_inside = (
        (uniform(luck) < PATCH_SHARE)
        & (fabs(x - column - 0.5) < 0.5 * uniform(luck >> 16))
        & (fabs(y - row - 0.5) < 0.5 * uniform(luck >> 32))
    )
    return is_inside * (uniform(luck >> 48) - 0.5)
