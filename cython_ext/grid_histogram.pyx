# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""The histogram filter: Wan's equations 3 to 5 and 8 to 12, on a square window of offsets.

A surface is [north, east], and holds nats: minus the logarithm of a probability, least at 0.
"""

from libc.math cimport INFINITY, expf, log, logf, sqrtf

import numpy as np

ctypedef const float[:, ::1] Surface

cdef float FAINTEST = 1e-30


def likelihoods(const float[:, :, :, ::1] sums not None, usual_costs, nats):
    cdef Py_ssize_t side = checked_sums(sums), area = side * side, block, cue, k
    surfaces = np.zeros((2, side, side), np.float32)
    cdef float[:, :, ::1] out = surfaces
    cdef float[2] usual = usual_costs, usual_nats = nats
    cdef float[2] per_cost
    cdef float least
    cdef const float* part
    cdef float* whole
    with nogil:
        for cue in range(2):
            whole = &out[cue, 0, 0]
            for block in range(sums.shape[0]):
                part = &sums[block, cue, 0, 0]
                for k in range(area):
                    whole[k] += part[k]
            least = max(least_of(whole, area), usual[cue])
            per_cost[cue] = usual_nats[cue] / sqrtf(least * usual[cue])
            rescale(whole, area, per_cost[cue])
    return surfaces, (per_cost[0], per_cost[1])


def without_best_witness(const float[:, :, :, ::1] sums not None, per_cost, peak):
    cdef Py_ssize_t side = checked_sums(sums), area = side * side, block, k
    cdef Py_ssize_t at = checked_offset(peak, side)
    cdef float by_intensity = per_cost[0], by_altitude = per_cost[1], own
    surface = np.zeros((side, side), np.float32)
    cdef float[::1] out = surface.ravel(), most = np.zeros(area, np.float32)
    cdef const float* part
    with nogil:
        for block in range(sums.shape[0]):
            part = &sums[block, 0, 0, 0]
            for k in range(area):
                own = by_intensity * (part[k] - part[at])
                own += by_altitude * (part[area + k] - part[area + at])
                out[k] += own
                most[k] = max(most[k], own)
        for k in range(area):
            out[k] = max(out[k] - most[k], 0)
    return surface


def predicted(Surface belief not None, shift, float sigma):
    cdef Py_ssize_t side = checked_surface(belief), k
    cdef float east = shift[0], north = shift[1]
    surface = np.empty((side, side), np.float32)
    cdef float[:, ::1] out = surface, halfway = np.empty((side, side), np.float32)
    cdef float* values = &out[0, 0]
    with nogil:
        for k in range(side * side):
            values[k] = expf(-(&belief[0, 0])[k])
        blur_and_transpose(values, side, north, sigma, &halfway[0, 0])
        blur_and_transpose(&halfway[0, 0], side, east, sigma, values)
        for k in range(side * side):
            values[k] = -logf(values[k] + FAINTEST)
        rescale(values, side * side, 1)
    return surface


def posterior(Surface likelihood not None, Surface prior not None):
    cdef Py_ssize_t area = checked_surface(likelihood) ** 2, k
    if checked_surface(prior) != likelihood.shape[0]:
        raise ValueError("the surfaces differ in size")
    surface = np.array(likelihood)
    cdef float[:, ::1] out = surface
    cdef float* own = &out[0, 0]
    cdef const float* before = &prior[0, 0]
    cdef double weight, total = 0.0, total_before = 0.0, divergence = 0.0
    cdef float tempering
    with nogil:
        for k in range(area):
            weight = expf(-own[k])
            total += weight
            total_before += expf(-before[k])
            divergence += weight * (before[k] - own[k])
        divergence = divergence / total + log(total_before / total)
        tempering = 1.0 / max(divergence, 1.0)  # or agreement would sharpen the prior without end
        for k in range(area):
            own[k] += tempering * before[k]
        rescale(own, area, 1)
    return surface


def two_peaks(Surface surface not None):
    cdef Py_ssize_t side = checked_surface(surface), row, column
    cdef Py_ssize_t[2] found = [-1, -1]
    cdef float[2] nats = [INFINITY, INFINITY]
    cdef float own
    with nogil:
        for row in range(side):
            for column in range(side):
                own = surface[row, column]
                if own < nats[1] and is_peak(&surface[0, 0], side, row, column):
                    found[1], nats[1] = row * side + column, own
                    if own < nats[0]:
                        found[0], found[1], nats[0], nats[1] = found[1], found[0], own, nats[0]
    return [
        ((found[k] % side - side // 2, found[k] // side - side // 2), nats[k])
        for k in range(2)
        if found[k] >= 0
    ]


def moments(Surface surface not None, float power, about, Py_ssize_t radius):
    cdef Py_ssize_t side = checked_surface(surface), at = checked_offset(about, side), row, column
    cdef Py_ssize_t mid_row = at // side, mid_column = at % side
    cdef double weight, east, north, total = 0, e = 0, n = 0, ee = 0, en = 0, nn = 0
    with nogil:
        for row in range(max(mid_row - radius, 0), min(mid_row + radius + 1, side)):
            for column in range(max(mid_column - radius, 0), min(mid_column + radius + 1, side)):
                weight = expf(-min(power * surface[row, column], 60))
                east, north = column - side // 2, row - side // 2
                total += weight
                e += weight * east
                n += weight * north
                ee += weight * east * east
                en += weight * east * north
                nn += weight * north * north
    e, n = e / total, n / total
    return (e, n), (ee / total - e * e, en / total - e * n, nn / total - n * n)


cdef Py_ssize_t checked_sums(const float[:, :, :, ::1] sums) except -1:
    if sums.shape[1] != 2 or sums.shape[2] != sums.shape[3] or not sums.shape[2]:
        raise ValueError("the sums do not have their shape")
    return sums.shape[2]


cdef Py_ssize_t checked_surface(Surface surface) except -1:
    if surface.shape[0] != surface.shape[1] or not surface.shape[0]:
        raise ValueError("the surface is not square")
    return surface.shape[0]


cdef Py_ssize_t checked_offset(offset, Py_ssize_t side) except -1:
    cdef Py_ssize_t column = offset[0] + side // 2, row = offset[1] + side // 2
    if not (0 <= column < side and 0 <= row < side):
        raise ValueError("the offset is outside the window")
    return row * side + column


cdef float least_of(const float* values, Py_ssize_t size) noexcept nogil:
    cdef float least = INFINITY
    cdef Py_ssize_t k
    for k in range(size):
        least = min(least, values[k])
    return least


cdef void rescale(float* values, Py_ssize_t size, float factor) noexcept nogil:
    cdef float least = least_of(values, size)
    cdef Py_ssize_t k
    for k in range(size):
        values[k] = factor * (values[k] - least)


cdef void blur_and_transpose(
    const float* values, Py_ssize_t side, float shift, float sigma, float* out
) noexcept nogil:
    """Across the rows, which move on by the shift."""
    cdef Py_ssize_t to, source, k
    cdef float sigmas, weight
    for k in range(side * side):
        out[k] = 0
    for to in range(side):
        for source in range(side):
            sigmas = (to - source - shift) / sigma
            if sigmas * sigmas < 100:
                weight = expf(-0.5 * sigmas * sigmas)
                for k in range(side):
                    out[k * side + to] += weight * values[source * side + k]


cdef bint is_peak(
    const float* surface, Py_ssize_t side, Py_ssize_t row, Py_ssize_t column
) noexcept nogil:
    cdef Py_ssize_t r, c
    for r in range(max(row - 1, 0), min(row + 2, side)):
        for c in range(max(column - 1, 0), min(column + 2, side)):
            if surface[r * side + c] < surface[row * side + column]:
                return False
    return True
