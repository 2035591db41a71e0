# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""The simulator's LiDAR: a sweep of beams through boxes, cylinders and foliage, over the ground."""

from libc.math cimport INFINITY, cos, exp, fabs, log, sin, sqrt
from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libc.string cimport memset

from cython_ext.luck cimport scramble, uniform
from cython_ext.paving cimport Landing, Paving, Spot
from cython_ext.raycast_shapes cimport (
    Echo, Optics, Ray, Solid, shaded, strikes_box, strikes_cylinder, strikes_foliage
)

from statistics import NormalDist

import numpy as np

cdef extern from *:
    int lowest_bit "__builtin_ctzll"(uint64_t word) nogil

cpdef enum Shape:
    BOX, CYLINDER, FOLIAGE

cdef enum:
    WORDS = 16  # of a sector's set of solids
    CAPACITY = 64 * WORDS
    SECTORS = 512
    MOST_BEAMS = 128
    NODES = 53  # along each side of the ground's grid
    QUANTILES = 1 << 14

MOST_SOLIDS = CAPACITY
REACH_M = 100.0
SOLID = np.dtype(
    [
        ("base_m", "f8", 3),
        ("vel_mps", "f8", 3),
        ("lean", "f8", 2),
        *((name, "f8") for name in ("half_length_m", "half_width_m", "height_m", "yaw_rad")),
        ("roughness_m", "f8"),
        ("reflectivity", "f8"),
        ("shape", "i8"),
    ]
)

cdef double FARTHEST_M = REACH_M, CELL_M = 4.0
cdef double OVERSHOOT_M = 0.5  # of each step towards the ground, so that one ends below it
cdef double KERB_M = 0.25  # the most that paving stands above the ground
cdef double PULSE_M = 0.5  # two echoes nearer than this merge
cdef double SPECKLE = 0.1  # one sigma of an echo's strength

cdef float[QUANTILES] NORMAL = list(
    map(NormalDist().inv_cdf, (np.arange(QUANTILES) + 0.5) / QUANTILES)
)


cdef struct Outline:  # of a solid, as seen during one part of the sweep
    double cos_yaw, sin_yaw, nearest_m, top_m


cdef struct Scene:
    const Solid* solids
    Py_ssize_t count, words
    Outline[CAPACITY] outlines
    uint64_t[SECTORS * WORDS] sectors  # for each azimuth, the solids that may lie that way
    double[NODES * NODES] ground_m
    double steepest, highest_m
    bint has_ground


def cast(
    const Solid[::1] solids not None,
    const double[:, :, ::1] road_m not None,
    const double[:, :, ::1] poses not None,
    const float[:, :, ::1] directions not None,
    const double[:, ::1] origins_m not None,
    double sweep_s,
    optics,
    uint64_t key,
    const double[::1] gains not None,
    Paving paving,
):
    cdef Py_ssize_t columns = directions.shape[0], beams = directions.shape[1]
    cdef Py_ssize_t part, column, beam, parts = poses.shape[0] - 1
    if not (
        solids.shape[0] <= CAPACITY
        and (road_m.shape[1], road_m.shape[2]) == (2, 3)
        and (poses.shape[1], poses.shape[2]) == (3, 4)
        and directions.shape[2] == origins_m.shape[1] == 3
        and origins_m.shape[0] == columns
        and gains.shape[0] == beams <= MOST_BEAMS
        and parts > 0
        and columns % parts == 0
    ):
        raise ValueError(f"the arrays do not fit {columns} columns and up to {CAPACITY} solids")
    arrays = np.empty((columns, beams), np.uint32), np.empty((columns, beams), np.uint8)
    cdef uint32_t[:, ::1] range_mm = arrays[0]
    cdef uint8_t[:, ::1] reflectivity = arrays[1]
    cdef Optics figures = optics._asdict()
    cdef Py_ssize_t each = columns // parts
    cdef Scene scene
    cdef Ray ray
    cdef double[12] pose
    cdef double clearance_m
    cdef Ray[MOST_BEAMS] fan
    cdef double[MOST_BEAMS] ground_m
    cdef Echo[MOST_BEAMS] echoes
    with nogil:
        scene.solids, scene.count = &solids[0], solids.shape[0]
        lay_ground(&scene, &road_m[0, 0, 0], road_m.shape[0])
        for part in range(parts):
            sort_into_sectors(
                &scene, &poses[part, 0, 0], part * sweep_s / parts, sweep_s / parts, &figures
            )
            for column in range(part * each, (part + 1) * each):
                blend(&poses[part, 0, 0], <double>(column - part * each) / each, pose)
                place(&ray, pose, &origins_m[column, 0])
                ray.time_s = column * sweep_s / columns
                clearance_m = ray.z - ground_at(&scene, ray.x, ray.y)
                # In passes, so that the processor can overlap one beam's divisions with the next's.
                for beam in range(beams):
                    aim(&ray, pose, &directions[column, beam, 0])
                    ray.luck = scramble(key + 0x9E3779B97F4A7C15ULL * (column * beams + beam))
                    fan[beam] = ray
                for beam in range(beams):
                    ground_m[beam] = to_ground(&scene, &fan[beam], clearance_m)
                for beam in range(beams):
                    echoes[beam] = trace(&scene, &fan[beam], ground_m[beam], &figures)
                if paving is not None:
                    for beam in range(beams):
                        pave(
                            paving, &fan[beam], ground_m[beam], clearance_m, &figures, &echoes[beam]
                        )
                for beam in range(beams):
                    echoes[beam].reflectivity *= gains[beam]
                    measure(
                        echoes[beam], fan[beam].luck, &figures,
                        &range_mm[column, beam], &reflectivity[column, beam],
                    )
    return arrays


cdef inline void blend(const double* first, double share, double* pose_out) noexcept nogil:
    cdef int i
    for i in range(12):
        pose_out[i] = first[i] + share * (first[12 + i] - first[i])


cdef inline void place(Ray* ray, const double* pose, const double* v) noexcept nogil:
    ray.x = pose[0] * v[0] + pose[1] * v[1] + pose[2] * v[2] + pose[3]
    ray.y = pose[4] * v[0] + pose[5] * v[1] + pose[6] * v[2] + pose[7]
    ray.z = pose[8] * v[0] + pose[9] * v[1] + pose[10] * v[2] + pose[11]


cdef inline void aim(Ray* ray, const double* pose, const float* v) noexcept nogil:
    ray.dx = pose[0] * v[0] + pose[1] * v[1] + pose[2] * v[2]
    ray.dy = pose[4] * v[0] + pose[5] * v[1] + pose[6] * v[2]
    ray.dz = pose[8] * v[0] + pose[9] * v[1] + pose[10] * v[2]
    ray.sector = sector(quadrants(ray.dx, ray.dy)) & (SECTORS - 1)


cdef void lay_ground(Scene* scene, const double* road_m, Py_ssize_t pieces) noexcept nogil:
    """Each node is as high as the nearest point of the road."""
    cdef double[NODES * NODES] least
    cdef double* ground_m = scene.ground_m
    cdef const double* a
    cdef double x, y, along_x, along_y, inverse, share, square, rise_m = 0.0
    cdef Py_ssize_t piece, row, column, node
    scene.has_ground, scene.highest_m = pieces > 0, -INFINITY
    for node in range(NODES * NODES):
        least[node], ground_m[node] = INFINITY, 0.0
    for piece in range(pieces):
        a = road_m + 6 * piece
        along_x, along_y = a[3] - a[0], a[4] - a[1]
        inverse = 1.0 / (along_x * along_x + along_y * along_y + 1e-12)
        for row in range(NODES):
            y = (row - NODES // 2) * CELL_M - a[1]
            for column in range(NODES):
                x, node = (column - NODES // 2) * CELL_M - a[0], row * NODES + column
                share = min(max((x * along_x + y * along_y) * inverse, 0.0), 1.0)
                square = (x - share * along_x) ** 2 + (y - share * along_y) ** 2
                if square < least[node]:
                    least[node], ground_m[node] = square, a[2] + share * (a[5] - a[2])
    for node in range(NODES * NODES):
        scene.highest_m = max(scene.highest_m, ground_m[node])
        if node >= NODES and node % NODES:
            x, y = ground_m[node] - ground_m[node - 1], ground_m[node] - ground_m[node - NODES]
            rise_m = max(rise_m, sqrt(x * x + y * y))
    scene.steepest = rise_m / CELL_M


cdef inline double ground_at(const Scene* scene, double x, double y) noexcept nogil:
    x = min(NODES - 1.001, max(0.0, x * (1.0 / CELL_M) + NODES // 2))
    y = min(NODES - 1.001, max(0.0, y * (1.0 / CELL_M) + NODES // 2))
    cdef int column = <int>x, row = <int>y
    cdef const double* node = &scene.ground_m[row * NODES + column]
    cdef double south = node[0] + (x - column) * (node[1] - node[0])
    cdef double north = node[NODES] + (x - column) * (node[NODES + 1] - node[NODES])
    return south + (y - row) * (north - south)


cdef inline double to_ground(const Scene* scene, const Ray* ray, double above_m) noexcept nogil:
    """Each step is the longest in which the steepest slope could not yet have met the ray."""
    cdef double closing = scene.steepest - ray.dz, range_m = 0.0, step_m, next_m, z
    if not (scene.has_ground and closing > 0.0 and above_m > 0.0):
        return INFINITY
    while range_m < FARTHEST_M:
        step_m = min(above_m / closing, FARTHEST_M - range_m) + OVERSHOOT_M
        range_m += step_m
        z = ray.z + range_m * ray.dz
        if ray.dz > 0.0 and z > scene.highest_m:
            break
        next_m = z - ground_at(scene, ray.x + range_m * ray.dx, ray.y + range_m * ray.dy)
        if next_m <= 0.0:
            return range_m + step_m * next_m / (above_m - next_m)
        above_m = next_m
    return INFINITY


cdef inline void pave(
    Paving paving,
    const Ray* ray,
    double ground_m,
    double clearance_m,
    const Optics* optics,
    Echo* echo,
) noexcept nogil:
    """It takes the place of the bare ground, and may hide the foot of a solid."""
    if ground_m > FARTHEST_M or echo.range_m * clearance_m < ground_m * (clearance_m - KERB_M):
        return
    cdef double radius_m = optics.beam_radius_m + optics.half_divergence_rad * ground_m
    cdef Landing beam = Landing(
        ray.x, ray.y, ray.dx, ray.dy, ray.dz, ground_m, ground_m / clearance_m, radius_m
    )
    cdef Spot spot = paving.meet(&beam)
    if echo.range_m == ground_m or spot.range_m < echo.range_m:
        echo[0] = Echo(spot.range_m, shaded(spot.reflectivity, spot.cos_incidence), 1.0)


cdef inline double quadrants(double x, double y) noexcept nogil:
    """From 0 to 4. It grows with the azimuth, by 2 in any half turn, and needs no arc tangent."""
    cdef double share = x / (fabs(x) + fabs(y) + 1e-300)
    return 1.0 - share if y >= 0.0 else 3.0 + share


cdef inline int sector(double turned) noexcept nogil:
    return <int>((turned + 4.0) * (SECTORS // 4))


cdef void sort_into_sectors(
    Scene* scene, const double* poses, double from_s, double span_s, const Optics* optics
) noexcept nogil:
    """Each footprint is widened by all that can move or spread between these two poses."""
    cdef const Solid* solid
    cdef Outline* outline
    cdef double x, y, c, s, margin_m, length_m, width_m, ahead_m, aside_m, middle, turn, low, high
    cdef double moved_m = 0.05 + (  # the beams start a little off the sensor's origin
        fabs(poses[15] - poses[3]) + fabs(poses[19] - poses[7]) + fabs(poses[23] - poses[11])
    )
    cdef Py_ssize_t i, first, last, corner, at
    scene.words = (scene.count + 63) // 64
    memset(scene.sectors, 0, SECTORS * scene.words * sizeof(uint64_t))
    for i in range(scene.count):
        solid, outline = &scene.solids[i], &scene.outlines[i]
        if from_s == 0.0:
            outline.cos_yaw, outline.sin_yaw = cos(solid.yaw_rad), sin(solid.yaw_rad)
        c, s = outline.cos_yaw, outline.sin_yaw
        x = solid.base_m[0] + from_s * solid.vel_mps[0] - poses[3]
        y = solid.base_m[1] + from_s * solid.vel_mps[1] - poses[7]
        margin_m = (
            moved_m
            + span_s * (fabs(solid.vel_mps[0]) + fabs(solid.vel_mps[1]) + fabs(solid.vel_mps[2]))
            + solid.height_m * (fabs(solid.lean[0]) + fabs(solid.lean[1]))
            + optics.beam_radius_m + 2.0 * optics.half_divergence_rad * (fabs(x) + fabs(y))
        )
        length_m, width_m = solid.half_length_m + margin_m, solid.half_width_m + margin_m
        ahead_m = max(fabs(c * x + s * y) - length_m, 0.0)
        aside_m = max(fabs(c * y - s * x) - width_m, 0.0)
        outline.nearest_m = sqrt(ahead_m * ahead_m + aside_m * aside_m)
        outline.top_m = solid.base_m[2] + from_s * solid.vel_mps[2] + solid.height_m + margin_m
        if not outline.nearest_m < FARTHEST_M:
            continue
        first, last = 0, SECTORS - 1
        if outline.nearest_m > 0.0:
            middle, low, high = quadrants(x, y), 0.0, 0.0
            for corner in range(4):
                ahead_m = length_m if corner & 1 else -length_m
                aside_m = width_m if corner & 2 else -width_m
                turn = quadrants(x + c * ahead_m - s * aside_m, y + s * ahead_m + c * aside_m)
                turn -= middle
                turn += 4.0 * ((turn < -2.0) - (turn > 2.0))
                low, high = min(low, turn), max(high, turn)
            first, last = sector(middle + low), sector(middle + high)
        for at in range(first, last + 1):
            scene.sectors[(at & (SECTORS - 1)) * scene.words + (i >> 6)] |= 1ULL << (i & 63)


cdef inline Echo trace(
    const Scene* scene, const Ray* ray, double ground_m, const Optics* optics
) noexcept nogil:
    cdef Echo echo, edge = Echo(INFINITY, 0.0, 0.0)  # the nearest that stops only part of the beam
    cdef Echo whole = Echo(ground_m, shaded(optics.ground_reflectivity, ray.dz), 1.0)
    cdef const Outline* outline
    cdef uint64_t candidates
    cdef Py_ssize_t word, i
    for word in range(scene.words):
        candidates = scene.sectors[ray.sector * scene.words + word]
        while candidates:
            i = 64 * word + lowest_bit(candidates)
            candidates &= candidates - 1
            outline = &scene.outlines[i]
            if outline.nearest_m > whole.range_m:
                continue
            if ray.dz > 0.0 and ray.z + ray.dz * outline.nearest_m > outline.top_m:
                continue
            if strikes(&scene.solids[i], outline, ray, optics, &echo):
                if echo.cover < 1.0:
                    if echo.range_m < edge.range_m:
                        edge = echo
                elif echo.range_m < whole.range_m:
                    whole = echo
    return strongest(edge, whole) if edge.range_m < whole.range_m else whole


cdef inline Echo strongest(Echo edge, Echo behind) noexcept nogil:
    edge.reflectivity *= edge.cover
    behind.reflectivity *= 1.0 - edge.cover
    cdef double near = edge.reflectivity / edge.range_m ** 2
    cdef double far = behind.reflectivity / behind.range_m ** 2
    if behind.range_m - edge.range_m < PULSE_M:
        edge.range_m += (behind.range_m - edge.range_m) * far / (near + far + 1e-300)
        edge.reflectivity += behind.reflectivity
        return edge
    return edge if near > far else behind


cdef inline bint strikes(
    const Solid* solid, const Outline* outline, const Ray* ray, const Optics* optics, Echo* echo_out
) noexcept nogil:
    cdef Ray local = ray[0]
    local.x -= solid.base_m[0] + ray.time_s * solid.vel_mps[0]
    local.y -= solid.base_m[1] + ray.time_s * solid.vel_mps[1]
    local.z -= solid.base_m[2] + ray.time_s * solid.vel_mps[2]
    echo_out.cover = 1.0
    if solid.shape == BOX:
        return strikes_box(solid, outline.cos_yaw, outline.sin_yaw, &local, echo_out)
    if solid.shape == CYLINDER:
        return strikes_cylinder(solid, &local, optics, echo_out)
    return strikes_foliage(solid, &local, echo_out)


cdef inline void measure(
    Echo echo, uint64_t luck, const Optics* optics, uint32_t* range_mm_out, uint8_t* shade_out
) noexcept nogil:
    cdef double speckle = 1.0 + SPECKLE * NORMAL[luck >> 14 & (QUANTILES - 1)]
    cdef double shade = echo.reflectivity * optics.surface_gain * speckle, range_m = echo.range_m
    cdef double flake_m
    cdef uint64_t more
    if optics.extinction_per_m and range_m < FARTHEST_M:
        shade *= exp(-2.0 * optics.extinction_per_m * range_m)
    cdef bint is_heard = (
        range_m < FARTHEST_M
        and shade >= optics.least_signal * range_m * range_m
        and uniform(luck >> 32) >= optics.dropout_share
    )
    range_m += optics.range_sigma_m * NORMAL[luck & (QUANTILES - 1)]
    if uniform(luck >> 48) < optics.false_share:
        more = scramble(luck + 2)  # three exponentials make a gamma distribution
        flake_m = log(uniform(more) * uniform(more >> 16) * uniform(more >> 32))
        flake_m *= -optics.false_range_m / 3.0
        if flake_m < echo.range_m:
            is_heard, range_m = True, flake_m
            shade = -optics.false_reflectivity * log(uniform(more >> 48))
    is_heard = is_heard and range_m > 0.0
    range_mm_out[0] = <uint32_t>(1000.0 * (range_m + optics.inside_m) + 0.5) if is_heard else 0
    shade_out[0] = <uint8_t>min(shade + 0.5, 255.0) if is_heard else 0
