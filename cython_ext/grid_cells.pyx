# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""Returns, gathered into the cells of a grid map."""

cdef struct Moments:
    double mean, variance

cdef struct Cell:  # as a row of 5 doubles
    double count
    Moments intensity, altitude_m


def gather(
    const float[:, ::1] points not None,
    lidar_m,
    double cell_m,
    double[:, :, ::1] cells not None,
):
    cdef Py_ssize_t rows = cells.shape[0], columns = cells.shape[1], i, gathered = 0
    cdef double per_m = 1.0 / cell_m, east, north
    cdef double east_m = lidar_m[0], north_m = lidar_m[1], up_m = lidar_m[2]
    cdef Cell* cell
    if points.shape[1] != 4 or cells.shape[2] * sizeof(double) != sizeof(Cell):
        raise ValueError("the points and cells do not have their shapes")
    with nogil:
        for i in range(points.shape[0]):
            east, north = (east_m + points[i, 0]) * per_m, (north_m + points[i, 1]) * per_m
            if (east >= 0.0) & (east < columns) & (north >= 0.0) & (north < rows):
                cell = <Cell*>&cells[<Py_ssize_t>north, <Py_ssize_t>east, 0]
                cell.count += 1.0
                take_in(&cell.intensity, points[i, 3], 1.0 / cell.count)
                take_in(&cell.altitude_m, up_m + points[i, 2], 1.0 / cell.count)
                gathered += 1
    return gathered


cdef inline void take_in(Moments* moments, double value, double share) noexcept nogil:
    """Welford's update: a sum of squares would lose a road's roughness in its altitude."""
    cdef double step = value - moments.mean
    moments.mean += share * step
    moments.variance = (1.0 - share) * (moments.variance + share * step * step)
