# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""Wan's equations 6 and 7: a scan's squared differences from the map, at each of many offsets."""

from cython_ext.floats cimport FLOATS, Floats, all_of, counting, if_less, total
from cython_ext.grid_images cimport (
    ALTITUDE, INTENSITY, INTENSITY_WEIGHT, Cell, Overlay, lay, placed,
)
from cython_ext.simd cimport wide_void
from cython_ext.vector cimport Mat, Vec, rotation

import numpy as np


cdef struct Window:
    Py_ssize_t side  # in offsets
    float rise_east_m, rise_north_m  # of the ground, from one offset to the next
    float least_variance, intensity_cap, altitude_cap_m2
    int blocks  # along each side of the scan
    float blocks_per_m
    Floats* sums  # [block, cue, offset north, offset east]
    Floats* gaps  # [offset north, offset east]: 1 where the map has nothing for the cell in hand


def costs(patch, cells, pose, Py_ssize_t side, caps, int blocks, float range_m):
    cdef Overlay overlay
    lay(&overlay, patch, cells, pose)
    if side < 1 or side % <int>FLOATS or blocks < 1 or not range_m > 0:
        raise ValueError("the window or its blocks are out of range")
    sums = np.zeros((blocks * blocks, 2, side, side), np.float32)
    cdef float[:, :, :, ::1] sums_out = sums
    cdef float[::1] gaps = np.empty(side * side, np.float32)
    cdef Window window = Window(
        side,
        pose.slope[0] * patch.cell_m, pose.slope[1] * patch.cell_m,
        patch.least_variance, caps[0], caps[1],
        blocks, 0.5 * blocks / range_m,
        <Floats*>&sums_out[0, 0, 0, 0], <Floats*>&gaps[0],
    )
    with nogil:
        add_costs(&overlay, &window)
    return sums


cdef inline int block_of(const Window* window, float offset_m) noexcept nogil:
    cdef float block = offset_m * window.blocks_per_m + 0.5 * window.blocks
    return <int>min(block, window.blocks - 1.0) if block > 0 else 0


cdef wide_void add_costs(const Overlay* overlay, const Window* window) noexcept nogil:
    """Where the map has nothing, a cell costs its own mean over the window.

    So the gaps between a sparse map's rings neither draw the scan nor repel it.
    """
    cdef Py_ssize_t side = window.side, half = side // 2, groups = side // <int>FLOATS
    cdef Py_ssize_t columns = overlay.columns, plane = overlay.rows * columns, area = side * groups
    cdef Py_ssize_t i, row, group, k
    cdef Floats zero = all_of(0), one = all_of(1)
    cdef Floats intensity_cap = all_of(window.intensity_cap)
    cdef Floats altitude_cap = all_of(window.altitude_cap_m2)
    cdef Floats ramp_m = (counting() - all_of(half)) * all_of(window.rise_east_m)
    cdef Floats group_rise_m = all_of(<int>FLOATS * window.rise_east_m)
    cdef Floats intensity, own_weight, up_m, weight, known, by_intensity, by_altitude
    cdef Floats known_sum, intensity_sum, altitude_sum
    cdef Floats* sums
    cdef Floats* gaps = window.gaps
    cdef const float* corner
    cdef const float* at
    cdef const Cell* cell
    cdef Mat rot = rotation(overlay.turn_rad)
    cdef Vec point
    cdef float seen
    for i in range(overlay.count):
        cell = overlay.cells + i
        point = placed(overlay, &rot, cell)
        if not (half <= point.x < columns - half and half <= point.y < overlay.rows - half):
            continue
        corner = overlay.layers + (<Py_ssize_t>point.y - half) * columns
        corner += <Py_ssize_t>point.x - half
        sums = window.sums + 2 * area * (
            block_of(window, cell.north_m) * window.blocks + block_of(window, cell.east_m)
        )
        intensity = all_of(overlay.gain * cell.intensity)
        own_weight = all_of(
            1 / (overlay.gain * overlay.gain * cell.intensity_variance + window.least_variance)
        )
        known_sum = zero
        intensity_sum = zero
        altitude_sum = zero
        k = 0
        for row in range(side):
            up_m = all_of(point.z + (row - half) * window.rise_north_m) + ramp_m
            for group in range(groups):
                at = corner + row * columns + group * <int>FLOATS
                weight = (<const Floats*>(at + <int>INTENSITY_WEIGHT * plane))[0]
                known = if_less(zero, weight, one, zero)
                by_intensity = (<const Floats*>(at + <int>INTENSITY * plane))[0] - intensity
                by_intensity *= by_intensity * (weight + own_weight)
                by_intensity = if_less(by_intensity, intensity_cap, by_intensity, intensity_cap)
                by_intensity *= known
                by_altitude = (<const Floats*>(at + <int>ALTITUDE * plane))[0] - up_m
                by_altitude *= by_altitude
                by_altitude = known * if_less(by_altitude, altitude_cap, by_altitude, altitude_cap)
                sums[k] += by_intensity
                sums[area + k] += by_altitude
                gaps[k] = one - known
                known_sum += known
                intensity_sum += by_intensity
                altitude_sum += by_altitude
                up_m += group_rise_m
                k += 1
        seen = total(known_sum)
        if 0 < seen < side * side:
            by_intensity = all_of(total(intensity_sum) / seen)
            by_altitude = all_of(total(altitude_sum) / seen)
            for k in range(area):
                sums[k] += gaps[k] * by_intensity
                sums[area + k] += gaps[k] * by_altitude
