# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""A stored tile's codes, as its planes. It runs beside the real-time loop, so without the GIL."""

from libc.stdint cimport uint8_t, uint16_t

cdef enum:  # the rows of `codes`
    INTENSITY, INTENSITY_SIGMA, ALTITUDE_SIGMA, RISE_LOW, RISE_HIGH, ROWS

cdef enum:
    PLANES = 5
    NO_RISE = 0x80


def unpack(
    const uint8_t[::1] counts not None,
    const uint8_t[:, ::1] codes not None,
    const float[:, ::1] levels not None,
    double lowest_m,
    double step_m,
    float[:, ::1] planes_out not None,
):
    cdef Py_ssize_t cell, seen = 0
    cdef uint16_t steps = 0
    if (
        codes.shape[0] != ROWS
        or (levels.shape[0], levels.shape[1]) != (3, 256)
        or (planes_out.shape[0], planes_out.shape[1]) != (PLANES, counts.shape[0])
    ):
        raise ValueError("the codes, levels and planes do not have their shapes")
    with nogil:
        for cell in range(counts.shape[0]):
            if counts[cell] and seen < codes.shape[1]:
                steps += (codes[RISE_HIGH, seen] << 8 | codes[RISE_LOW, seen]) - NO_RISE
                planes_out[0, cell] = levels[0, counts[cell]]
                planes_out[1, cell] = codes[INTENSITY, seen]
                planes_out[2, cell] = levels[1, codes[INTENSITY_SIGMA, seen]]
                planes_out[3, cell] = lowest_m + steps * step_m
                planes_out[4, cell] = levels[2, codes[ALTITUDE_SIGMA, seen]]
            seen += counts[cell] != 0
    if seen != codes.shape[1]:
        raise ValueError("the codes are not those of the cells that were seen")
