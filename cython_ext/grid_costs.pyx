# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""Wan's equations 6 and 7: a scan's squared differences from the map, at each of many offsets."""

from cython_ext.floats cimport FLOATS, Floats, all_of, counting, least, total
from cython_ext.grid_images cimport (
    ALTITUDE, INTENSITY, INTENSITY_VARIANCE, Cell, Overlay, lay, placed,
)
from cython_ext.simd cimport wide_void
from cython_ext.vector cimport Mat, Vec, rotation

import numpy as np

cdef float PRIOR_SHARE = 0.02  # of a block, that is taken to fare just as its mean


cdef struct Window:
    Py_ssize_t side  # in offsets
    float rise_east_m, rise_north_m  # of the ground, from one offset to the next
    float intensity_cap, altitude_cap_m2, kerb_m2, kerb_weight
    int blocks  # along each side of the scan
    float blocks_per_m
    Floats* sums  # [block, cue, offset north, offset east]
    Floats* missed  # the same, of the mean costs of the cells that the map has nothing for
    float* means  # [block, cue]: of all cells' mean costs
    Floats* gaps  # [offset north, offset east]: 1 where the map has nothing for the cell in hand


def costs(patch, cells, pose, Py_ssize_t side, caps, int blocks, float range_m):
    cdef Overlay overlay
    lay(&overlay, patch, cells, pose)
    if side < 1 or side % <int>FLOATS or blocks < 1 or not range_m > 0:
        raise ValueError("the window or its blocks are out of range")
    sums = np.zeros((blocks * blocks, 2, side, side), np.float32)
    cdef float[:, :, :, ::1] sums_out = sums
    cdef float[:, :, :, ::1] missed = np.zeros_like(sums)
    cdef float[::1] means = np.zeros(2 * blocks * blocks, np.float32)
    cdef float[::1] gaps = np.empty(side * side, np.float32)
    cdef Window window = Window(
        side,
        pose.slope[0] * patch.cell_m, pose.slope[1] * patch.cell_m,
        caps[0], caps[1], caps[2], caps[3],
        blocks, 0.5 * blocks / range_m,
        <Floats*>&sums_out[0, 0, 0, 0], <Floats*>&missed[0, 0, 0, 0], &means[0], <Floats*>&gaps[0],
    )
    with nogil:
        add_costs(&overlay, &window)
        fill_gaps(&window)
    return sums


cdef inline int block_of(const Window* window, float offset_m) noexcept nogil:
    cdef float block = offset_m * window.blocks_per_m + 0.5 * window.blocks
    return <int>min(block, window.blocks - 1.0) if block > 0 else 0


cdef wide_void add_costs(const Overlay* overlay, const Window* window) noexcept nogil:
    cdef Py_ssize_t side = window.side, half = side // 2, groups = side // <int>FLOATS
    cdef Py_ssize_t columns = overlay.columns, plane = overlay.rows * columns, area = side * groups
    cdef Py_ssize_t i, row, group, k, block
    cdef Floats zero = all_of(0), one = all_of(1), noise = all_of(overlay.noise_variance)
    cdef Floats large = all_of(1e9)
    cdef Floats intensity_cap = all_of(window.intensity_cap)
    cdef Floats altitude_cap = all_of(window.altitude_cap_m2)
    cdef Floats kerb = all_of(window.kerb_m2), kerb_weight = all_of(window.kerb_weight)
    cdef Floats ramp_m = (counting() - all_of(half)) * all_of(window.rise_east_m)
    cdef Floats group_rise_m = all_of(<int>FLOATS * window.rise_east_m)
    cdef Floats intensity, own_weight, up_m, variance, known, by_intensity, by_altitude
    cdef Floats known_sum, intensity_sum, altitude_sum
    cdef Floats* sums
    cdef Floats* missed
    cdef Floats* gaps = window.gaps
    cdef const float* corner
    cdef const float* at
    cdef const Cell* cell
    cdef Mat rot = rotation(overlay.turn_rad)
    cdef Vec point
    cdef float seen, intensity_mean, altitude_mean
    for i in range(overlay.count):
        cell = overlay.cells + i
        point = placed(overlay, &rot, cell)
        if not (half <= point.x < columns - half and half <= point.y < overlay.rows - half):
            continue
        corner = overlay.layers + (<Py_ssize_t>point.y - half) * columns
        corner += <Py_ssize_t>point.x - half
        block = block_of(window, cell.north_m) * window.blocks + block_of(window, cell.east_m)
        sums, missed = window.sums + 2 * area * block, window.missed + 2 * area * block
        intensity = all_of(overlay.gain * cell.intensity)
        own_weight = all_of(
            1 / (overlay.gain * overlay.gain * cell.intensity_variance + overlay.noise_variance)
        )
        known_sum = zero
        intensity_sum = zero
        altitude_sum = zero
        k = 0
        for row in range(side):
            up_m = all_of(point.z + (row - half) * window.rise_north_m) + ramp_m
            for group in range(groups):
                at = corner + row * columns + group * <int>FLOATS
                variance = (<const Floats*>(at + <int>INTENSITY_VARIANCE * plane))[0]
                known = least(variance * large, one)
                by_intensity = (<const Floats*>(at + <int>INTENSITY * plane))[0] - intensity
                by_intensity *= by_intensity * (one / (variance + noise) + own_weight)
                by_intensity = known * least(by_intensity, intensity_cap)
                by_altitude = (<const Floats*>(at + <int>ALTITUDE * plane))[0] - up_m
                by_altitude *= by_altitude
                by_altitude = known * (
                    least(by_altitude, altitude_cap) + kerb_weight * least(by_altitude, kerb)
                )
                sums[k] += by_intensity
                sums[area + k] += by_altitude
                gaps[k] = one - known
                known_sum += known
                intensity_sum += by_intensity
                altitude_sum += by_altitude
                up_m += group_rise_m
                k += 1
        seen = total(known_sum)
        if not seen:
            continue
        intensity_mean, altitude_mean = total(intensity_sum) / seen, total(altitude_sum) / seen
        window.means[2 * block] += intensity_mean
        window.means[2 * block + 1] += altitude_mean
        if seen < side * side:
            for k in range(area):
                missed[k] += gaps[k] * all_of(intensity_mean)
                missed[area + k] += gaps[k] * all_of(altitude_mean)


cdef wide_void fill_gaps(const Window* window) noexcept nogil:
    """A cell that the map has nothing for fares, against its own mean, as its block's others do.

    At any fixed cost, the rings of a sparse map would draw the scan's rings, or repel them.
    """
    cdef Py_ssize_t area = window.side * window.side // <int>FLOATS, part, k
    cdef Floats whole, some
    for part in range(2 * window.blocks * window.blocks):
        if window.means[part] > 0:
            whole, some = all_of(window.means[part]), all_of(PRIOR_SHARE * window.means[part])
            for k in range(part * area, (part + 1) * area):
                window.sums[k] += window.missed[k] * (window.sums[k] + some) / (
                    whole - window.missed[k] + some
                )
