# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""Lucas-Kanade, forwards additive: Gauss-Newton on a scan's pose, between the map's cells."""

from libc.math cimport fabs
from libc.string cimport memset

from cython_ext.floats cimport FLOATS, Floats, all_of, total
from cython_ext.grid_images cimport (
    ALTITUDE, ALTITUDE_VARIANCE, INTENSITY, INTENSITY_VARIANCE, Cell, Overlay, lay, placed,
)
from cython_ext.simd cimport wide_void
from cython_ext.vector cimport Mat, Vec, add, load, rotation, to_python

cdef enum:
    EAST, NORTH, UP, ABOUT_EAST, ABOUT_NORTH, ABOUT_UP, UNKNOWNS

cdef float GROUND_VARIANCE_M2 = 0.03**2, FLAT_VARIANCE_M2 = 0.05**2
cdef float OUTLIER_VARIANCES = 4.0  # at which a residual has lost half of its weight
cdef double SETTLED_M = 0.002, LEVER_M = 15.0
cdef double RIGID = 1e13


cdef struct Rows:  # of eight cells, for one cue
    float residual[<int>FLOATS]
    float weight[<int>FLOATS]
    float by_east[<int>FLOATS]
    float by_north[<int>FLOATS]


cdef struct Batch:
    float east_m[<int>FLOATS]
    float north_m[<int>FLOATS]
    float up_m[<int>FLOATS]
    Rows intensity, altitude


cdef struct Normal:  # the right-hand side is its last column
    double matrix[<int>UNKNOWNS][<int>UNKNOWNS + 1]


def fitted(patch, cells, pose, cue_weights, held, int most_steps):
    cdef Overlay overlay
    lay(&overlay, patch, cells, pose)
    cdef float by_intensity = cue_weights[0], by_altitude = cue_weights[1]
    cdef Normal stiffness = stiffness_against(held), normal
    cdef double[<int>UNKNOWNS] step
    cdef double slope_east = pose.slope[0], slope_north = pose.slope[1], by_height
    cdef int _
    with nogil:
        for _ in range(most_steps):
            normal = stiffness
            accumulate(&overlay, by_intensity, by_altitude, &normal)
            if by_altitude > 0:
                by_height = normal.matrix[<int>UP][<int>UP]
                slope_east = -normal.matrix[<int>EAST][<int>UP] / by_height
                slope_north = -normal.matrix[<int>NORTH][<int>UP] / by_height
            solve(&normal, step)
            overlay.position_m = add(overlay.position_m, load(&step[<int>EAST]))
            overlay.turn_rad = add(overlay.turn_rad, load(&step[<int>ABOUT_EAST]))
            if is_settled(step):
                break
    east_m, north_m, up_m = to_python(overlay.position_m)
    return pose._replace(
        east_m=east_m + patch.corner_m[0],
        north_m=north_m + patch.corner_m[1],
        up_m=up_m,
        turn_rad=to_python(overlay.turn_rad),
        slope=(slope_east, slope_north),
    )


cdef Normal stiffness_against(held) except *:
    """A little against every step, so that the equations can always be solved."""
    cdef Normal normal
    cdef double[<int>UNKNOWNS] way
    cdef int i, j
    memset(&normal, 0, sizeof(Normal))
    for i in range(<int>UNKNOWNS):
        normal.matrix[i][i] = 1.0
    for each in held:
        way = each
        for i in range(<int>UNKNOWNS):
            for j in range(i, <int>UNKNOWNS):
                normal.matrix[i][j] += RIGID * way[i] * way[j]
    return normal


cdef void solve(Normal* normal, double* step_out) noexcept nogil:
    """Gauss's elimination on the upper triangle, which needs no pivots where it is definite."""
    cdef int i, j, k
    cdef double share
    for i in range(<int>UNKNOWNS):
        for j in range(i + 1, <int>UNKNOWNS):
            share = normal.matrix[i][j] / normal.matrix[i][i]
            for k in range(j, <int>UNKNOWNS + 1):
                normal.matrix[j][k] -= share * normal.matrix[i][k]
    for i in range(<int>UNKNOWNS - 1, -1, -1):
        step_out[i] = normal.matrix[i][<int>UNKNOWNS]
        for j in range(i + 1, <int>UNKNOWNS):
            step_out[i] -= normal.matrix[i][j] * step_out[j]
        step_out[i] /= normal.matrix[i][i]


cdef bint is_settled(const double* step) noexcept nogil:
    cdef int i
    for i in range(<int>UNKNOWNS):
        if fabs(step[i]) * (LEVER_M if i >= <int>ABOUT_EAST else 1.0) > SETTLED_M:
            return False
    return True


cdef inline float sample(
    const float* at, Py_ssize_t columns, float right, float up, float per_m, Rows* rows, int lane
) noexcept nogil:
    """Bilinear. The gradient goes into the rows."""
    cdef float below = at[0] + right * (at[1] - at[0])
    cdef float above = at[columns] + right * (at[columns + 1] - at[columns])
    if rows != NULL:
        rows.by_east[lane] = per_m * (
            (1 - up) * (at[1] - at[0]) + up * (at[columns + 1] - at[columns])
        )
        rows.by_north[lane] = per_m * (above - below)
    return below + up * (above - below)


cdef inline Py_ssize_t fill(
    const Overlay* overlay, const Mat* rot, Py_ssize_t next_cell, Batch* out
) noexcept nogil:
    """With the next cells that the map has something for. Returns where to go on."""
    cdef Py_ssize_t columns = overlay.columns, plane = overlay.rows * columns, column, row
    cdef float right, up, per_m = overlay.cells_per_m
    cdef const float* at
    cdef const float* spreads
    cdef const Cell* cell
    cdef Vec point
    cdef int lane = 0
    while lane < <int>FLOATS and next_cell < overlay.count:
        cell = overlay.cells + next_cell
        next_cell += 1
        point = placed(overlay, rot, cell)
        if not (0.5 <= point.x < columns - 0.5 and 0.5 <= point.y < overlay.rows - 0.5):
            continue
        column, row = <Py_ssize_t>(point.x - 0.5), <Py_ssize_t>(point.y - 0.5)
        right, up = point.x - 0.5 - column, point.y - 0.5 - row
        at = overlay.layers + row * columns + column
        spreads = at + <int>INTENSITY_VARIANCE * plane
        if not min(spreads[0], spreads[1], spreads[columns], spreads[columns + 1]) > 0:
            continue
        out.east_m[lane], out.north_m[lane], out.up_m[lane] = cell.east_m, cell.north_m, cell.up_m
        out.intensity.residual[lane] = overlay.gain * cell.intensity - sample(
            at + <int>INTENSITY * plane, columns, right, up, per_m, &out.intensity, lane
        )
        out.altitude.residual[lane] = point.z - sample(
            at + <int>ALTITUDE * plane, columns, right, up, per_m, &out.altitude, lane
        )
        out.altitude.weight[lane] = 1 / (GROUND_VARIANCE_M2 + sample(
            at + <int>ALTITUDE_VARIANCE * plane, columns, right, up, 0, NULL, 0
        ))
        # Only the ground's intensity is used: that of a wall depends on where it is seen from.
        out.intensity.weight[lane] = min(out.altitude.weight[lane] * FLAT_VARIANCE_M2, 1) / (
            2 * (sample(spreads, columns, right, up, 0, NULL, 0) + overlay.noise_variance)
        )
        lane += 1
    while lane < <int>FLOATS:
        out.intensity.weight[lane] = out.altitude.weight[lane] = 0
        lane += 1
    return next_cell


cdef wide_void accumulate(
    const Overlay* overlay, float by_intensity, float by_altitude, Normal* normal
) noexcept nogil:
    """Cauchy's weights. Intensity says nothing of height and tilt that could be relied on."""
    cdef Floats[<int>UNKNOWNS][<int>UNKNOWNS + 1] sums
    cdef Floats[<int>UNKNOWNS + 1] row
    cdef Floats east_m, north_m, up_m, weight, weighted, zero = all_of(0), one = all_of(1)
    cdef Mat rot = rotation(overlay.turn_rad)
    cdef Batch batch
    cdef const Rows* rows
    cdef Py_ssize_t next_cell = 0
    cdef int is_altitude, i, j
    memset(sums, 0, sizeof(sums))
    memset(&batch, 0, sizeof(Batch))
    while next_cell < overlay.count:
        next_cell = fill(overlay, &rot, next_cell, &batch)
        east_m = (<const Floats*>batch.east_m)[0]
        north_m = (<const Floats*>batch.north_m)[0]
        up_m = (<const Floats*>batch.up_m)[0]
        for is_altitude in range(2):
            rows = &batch.altitude if is_altitude else &batch.intensity
            row[<int>EAST] = (<const Floats*>rows.by_east)[0]
            row[<int>NORTH] = (<const Floats*>rows.by_north)[0]
            row[<int>ABOUT_UP] = row[<int>NORTH] * east_m - row[<int>EAST] * north_m
            row[<int>UNKNOWNS] = (<const Floats*>rows.residual)[0]
            if is_altitude:
                row[<int>UP] = zero - one
                row[<int>ABOUT_EAST] = zero - north_m - row[<int>NORTH] * up_m
                row[<int>ABOUT_NORTH] = east_m + row[<int>EAST] * up_m
            else:
                row[<int>UP] = zero
                row[<int>ABOUT_EAST] = zero
                row[<int>ABOUT_NORTH] = zero
            weight = (<const Floats*>rows.weight)[0]
            weighted = weight * row[<int>UNKNOWNS] * row[<int>UNKNOWNS]
            weight *= all_of(by_altitude if is_altitude else by_intensity)
            weight /= one + weighted * all_of(1 / OUTLIER_VARIANCES)
            for i in range(<int>UNKNOWNS):
                weighted = weight * row[i]
                for j in range(i, <int>UNKNOWNS + 1):
                    sums[i][j] += weighted * row[j]
    for i in range(<int>UNKNOWNS):
        for j in range(i, <int>UNKNOWNS + 1):
            normal.matrix[i][j] += total(sums[i][j])
