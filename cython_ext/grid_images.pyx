# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""A scan as sparse cells, and a tile of the map as smooth layers."""

from libc.stdint cimport int32_t

import numpy as np

# A scan's cells lie askew to the map's, so that their centroids fall all over the map's cells.
# Rounding then errs neither way, and the costs vary smoothly between whole cells.
cdef float COS = 0.8, SIN = 0.6


cdef struct Sums:
    float count, east_m, north_m, up_m, intensity, intensity_squared


def scan_cells(const float[:, ::1] points not None, float cell_m, float range_m):
    if points.shape[1] != 4 or not 0.0 < range_m <= 1000.0 * cell_m:
        raise ValueError("the points do not have their shape, or the range is too long")
    cdef Py_ssize_t side = 2 * <Py_ssize_t>(range_m / cell_m + 1.0), count
    cdef int32_t[::1] numbers = np.zeros(side * side, np.int32)
    cdef float[:, ::1] sums = np.empty((points.shape[0] + 1, 6), np.float32)
    with nogil:
        count = gather(
            &points[0, 0], points.shape[0], 1.0 / cell_m, side, &numbers[0], <Sums*>&sums[0, 0]
        )
    cells = np.empty((count, 5), np.float32)
    cdef float[:, ::1] cells_out = cells
    with nogil:
        average(&numbers[0], side * side, <Sums*>&sums[0, 0], <Cell*>&cells_out[0, 0])
    return cells


cdef Py_ssize_t gather(
    const float* points, Py_ssize_t size, float per_m, Py_ssize_t side, int32_t* numbers, Sums* sums
) noexcept nogil:
    """Cells are numbered from 1, as they are first met."""
    cdef Py_ssize_t i, count = 0
    cdef float east, north, column, row, half = side // 2
    cdef const float* point
    cdef int32_t* number
    cdef Sums* own
    for i in range(size):
        point = points + 4 * i
        east, north = point[0] * per_m, point[1] * per_m
        column, row = COS * east + SIN * north + half, COS * north - SIN * east + half
        if not (0 <= column < side and 0 <= row < side):
            continue
        number = numbers + <Py_ssize_t>row * side + <Py_ssize_t>column
        if not number[0]:
            count += 1
            number[0], sums[count] = count, Sums(0, 0, 0, 0, 0, 0)
        own = sums + number[0]
        own.count += 1
        own.east_m += point[0]
        own.north_m += point[1]
        own.up_m += point[2]
        own.intensity += point[3]
        own.intensity_squared += point[3] * point[3]
    return count


cdef void average(
    const int32_t* numbers, Py_ssize_t size, const Sums* sums, Cell* cell_out
) noexcept nogil:
    """Row by row, so that neighbours in the list are neighbours on the map."""
    cdef Py_ssize_t i
    cdef const Sums* own
    cdef float share, intensity
    for i in range(size):
        if numbers[i]:
            own = sums + numbers[i]
            share = 1 / own.count
            intensity = own.intensity * share
            cell_out[0] = Cell(
                own.east_m * share, own.north_m * share, own.up_m * share, intensity,
                max(own.intensity_squared * share - intensity * intensity, 0),
            )
            cell_out += 1


def smoothed(const float[:, :, ::1] tile not None):
    if tile.shape[0] != 5:
        raise ValueError("the tile does not have its planes")
    layers = np.zeros((<int>LAYERS, tile.shape[1], tile.shape[2]), np.float32)
    cdef float[:, :, ::1] layers_out = layers
    cdef Py_ssize_t row, column
    with nogil:
        for row in range(tile.shape[1]):
            for column in range(tile.shape[2]):
                blend(tile, row, column, layers_out)
    return layers


cdef inline void blend(
    const float[:, :, ::1] tile, Py_ssize_t row, Py_ssize_t column, float[:, :, ::1] layers_out
) noexcept nogil:
    """A binomial mean of those of nine cells that have returns. The planes are `Plane`'s."""
    cdef double weight, weights = 0, intensity = 0, intensity_variance = 0, up_m = 0, up_m2 = 0
    cdef double own_m
    cdef Py_ssize_t r, c
    for r in range(max(row - 1, 0), min(row + 2, tile.shape[1])):
        for c in range(max(column - 1, 0), min(column + 2, tile.shape[2])):
            if tile[0, r, c] > 0:
                weight, own_m = (1 + (r == row)) * (1 + (c == column)), tile[3, r, c]
                weights += weight
                intensity += weight * tile[1, r, c]
                intensity_variance += weight * tile[2, r, c]
                up_m += weight * own_m
                up_m2 += weight * (own_m * own_m + tile[4, r, c])
    if weights:
        weight = 1 / weights
        up_m *= weight
        layers_out[<int>INTENSITY, row, column] = intensity * weight
        layers_out[<int>INTENSITY_VARIANCE, row, column] = intensity_variance * weight + 1.0 / 12.0
        layers_out[<int>ALTITUDE, row, column] = up_m
        layers_out[<int>ALTITUDE_VARIANCE, row, column] = max(up_m2 * weight - up_m * up_m, 0)
