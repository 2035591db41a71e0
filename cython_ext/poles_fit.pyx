# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""The leaning cylinder behind some returns. docs/mathematics/poles.md derives it.

The outline gives side and radius to within a column step, and the depths across it refine them.
With few columns that problem is far from linear, so the weighted squares are summed on a grid of
side and radius. The mean and covariance of its likelihood are the result.
"""

from libc.math cimport M_PI, cosf, exp, fabs, hypot, logf, sinf, sqrt
from libc.string cimport memset

cdef enum:
    STRIPS = 12
    NODES = 11  # of the grid, each way
    LEAST_HITS = 4

cdef double NODE_SIGMAS = 0.55  # between nodes
cdef double LEAST_RADIUS_M = 0.01
cdef double STEEPEST_PLANE = 10.0  # depth for each metre across
cdef double LEAST_COHERENCE = 0.5  # however well the beams interleave, a lean can undo it


cdef struct Line:  # of a value against a place
    double mean, slope, slope_variance, scatter


cdef struct Outline:
    double side_m, radius_m
    double side_m2, radius_m2, shared_m2  # their covariance


cdef struct Strip:  # the hits of one upright strip, as their mean
    double side_m, depth_m, weight


cdef struct Node:
    double[3] circle_m
    double chi2, likelihood


cdef bint fit_circle(
    Hit* hits, int count, View view, const Doubts* stated, Circle* circle_out
) noexcept nogil:
    cdef Doubts found = stated[0]
    cdef const Doubts* doubts = &found
    cdef Outline outline
    cdef Line side, depth
    cdef double up_m, side_lean = 0.0, depth_lean = 0.0
    cdef int i, attempt
    for i in range(count):
        hits[i].is_kept = True
    circle_out.kept = count
    for attempt in range(3):
        if circle_out.kept < LEAST_HITS:
            return False
        up_m = mean_height(hits, count)
        side = straighten_side(hits, count, up_m, side_lean, view, doubts)
        outline = outline_of(hits, count, side, side_lean + side.slope, view, doubts)
        depth = straighten_depth(hits, count, up_m, depth_lean, outline, view, doubts)
        side_lean, depth_lean = side_lean + side.slope, depth_lean + depth.slope
        if attempt == 0:
            found.point_m = max(noise_m(hits, count, outline), stated.point_m)
            found.point_m = min(found.point_m, stated.most_point_m)
        if not weigh_circles(hits, count, outline, view, doubts, circle_out):
            return False
        if not mark_outliers(hits, count, view, doubts, circle_out):
            break
    circle_out.lean_rad = hypot(side_lean, depth_lean)
    circle_out.covariance_m2[0][0] += depth.slope_variance * up_m * up_m
    circle_out.covariance_m2[1][1] += side.slope_variance * up_m * up_m
    return True


cdef inline double squared(double value) noexcept nogil:
    return value * value


cdef inline double bulge_m(double aside_m, double radius_m) noexcept nogil:
    """How far before the axis a beam meets the circle. One that grazes it returns from abreast."""
    return sqrt(max(radius_m * radius_m - aside_m * aside_m, 0.0))


cdef inline double rough_m2(double radius_m, const Doubts* doubts) noexcept nogil:
    return squared(doubts.rough_m) + squared(doubts.rough_share * radius_m)


cdef inline double surface_m2(
    double aside_m, double radius_m, View view, const Doubts* doubts
) noexcept nogil:
    """The variance of a depth that no averaging removes. It grows where the beam grazes."""
    cdef double rough = rough_m2(radius_m, doubts)
    cdef double blur_m = sqrt(rough + squared(doubts.beam_rad * view.range_m))
    aside_m = min(max(aside_m, -aside_m), radius_m)
    return rough + 0.25 * squared(
        bulge_m(aside_m - blur_m, radius_m) - bulge_m(aside_m + blur_m, radius_m)
    )


cdef double mean_height(const Hit* hits, int count) noexcept nogil:
    cdef double total_m = 0.0, kept = 0.0
    cdef int i
    for i in range(count):
        total_m += hits[i].is_kept * hits[i].up_m
        kept += hits[i].is_kept
    return total_m / kept


cdef struct Sums:  # weighted
    double weight, value, square, place, place_square, product


cdef inline void count_in(Sums* sums, double value, double place_m, double weight) noexcept nogil:
    sums.weight += weight
    sums.value += weight * value
    sums.square += weight * value * value
    sums.place += weight * place_m
    sums.place_square += weight * place_m * place_m
    sums.product += weight * value * place_m


cdef Line line_of(
    Sums sums, double variance, double lean_so_far, double lean_sigma
) noexcept nogil:
    """The further slope, with the whole lean drawn toward upright. `variance` is the mean's."""
    cdef double mean = sums.value / sums.weight, place_m = sums.place / sums.weight
    cdef double spread_m2 = sums.place_square / sums.weight - place_m * place_m
    cdef double product = sums.product / sums.weight - mean * place_m
    cdef Line line
    line.slope_variance = 1.0 / (spread_m2 / variance + 1.0 / squared(lean_sigma))
    line.slope = line.slope_variance * (product / variance - lean_so_far / squared(lean_sigma))
    line.mean = mean
    line.scatter = max(
        sums.square / sums.weight - mean * mean
        - line.slope * (2.0 * product - line.slope * spread_m2),
        0.0,
    )
    return line


cdef Line straighten_side(
    Hit* hits, int count, double up_m, double lean, View view, const Doubts* doubts
) noexcept nogil:
    cdef Sums sums = Sums(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    cdef int i
    for i in range(count):
        count_in(&sums, hits[i].side_m, hits[i].up_m - up_m, hits[i].is_kept)
    cdef double variance = squared(view.step_m) / 48.0 + squared(doubts.rough_m)
    cdef Line line = line_of(sums, variance, lean, doubts.lean_rad)
    for i in range(count):
        hits[i].side_m -= line.slope * hits[i].up_m
    line.mean -= line.slope * up_m
    return line


cdef Line straighten_depth(
    Hit* hits, int count, double up_m, double lean, Outline outline, View view, const Doubts* doubts
) noexcept nogil:
    cdef Sums sums = Sums(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    cdef double axis_m
    cdef int i
    for i in range(count):
        axis_m = hits[i].depth_m + bulge_m(hits[i].side_m - outline.side_m, outline.radius_m)
        count_in(&sums, axis_m, hits[i].up_m - up_m, hits[i].is_kept)
    cdef double variance = squared(doubts.point_m) / sums.weight + squared(doubts.rough_m)
    cdef Line line = line_of(sums, variance, lean, doubts.lean_rad)
    for i in range(count):
        hits[i].depth_m -= line.slope * hits[i].up_m
    return line


cdef double coherence(const Hit* hits, int count, double lean, double step_m) noexcept nogil:
    """1 if the hits, leant by this, fall in columns a step apart; 0 if they interleave evenly."""
    cdef float phase_rad, real = 0.0, imaginary = 0.0, kept = 0.0
    cdef int i = 0, stride = 1 + count // 64
    while i < count:
        if hits[i].is_kept:
            phase_rad = 2.0 * M_PI / step_m * (hits[i].side_m + lean * hits[i].up_m)
            real, imaginary, kept = real + cosf(phase_rad), imaginary + sinf(phase_rad), kept + 1
        i += stride
    return hypot(real, imaginary) / kept if kept else 1.0


cdef Outline outline_of(
    const Hit* hits, int count, Line side, double lean, View view, const Doubts* doubts
) noexcept nogil:
    """Hits spread evenly over a width w scatter by w^2 / 12, less step^2 / 12 if in columns."""
    cdef double in_columns = coherence(hits, count, 0.0, view.step_m)
    cdef double width_m = sqrt(12.0 * side.scatter + squared(in_columns * view.step_m))
    in_columns = max(in_columns, coherence(hits, count, lean, view.step_m), LEAST_COHERENCE)
    cdef double edge_m2 = (
        squared(in_columns * view.step_m) / 12.0
        + squared(doubts.beam_rad * view.range_m)
        + rough_m2(0.5 * width_m, doubts)
    )
    cdef double right_m = doubts.hidden_m * view.is_right_hidden
    cdef double left_m = doubts.hidden_m * view.is_left_hidden
    cdef double right_m2 = edge_m2 + squared(0.5 * right_m)
    cdef double left_m2 = edge_m2 + squared(0.5 * left_m)
    return Outline(
        side.mean + 0.25 * (left_m - right_m),
        0.5 * width_m + 0.25 * (left_m + right_m),
        0.25 * (left_m2 + right_m2),
        0.25 * (left_m2 + right_m2) + 0.5 * squared(doubts.beam_rad * view.range_m),
        0.25 * (left_m2 - right_m2),
    )


cdef inline int strip_of(const Hit* hit, Outline outline) noexcept nogil:
    cdef double place = 0.5 * <int>STRIPS * ((hit.side_m - outline.side_m) / outline.radius_m + 1.0)
    return <int>min(place, <int>STRIPS - 1.0) if place > 0.0 else 0


cdef double noise_m(const Hit* hits, int count, Outline outline) noexcept nogil:
    """From the differences within each strip, which neither the shape nor a few outliers swell."""
    cdef double[STRIPS] last_m
    cdef bint[STRIPS] is_begun
    cdef double axis_m, total_m = 0.0
    cdef int i, strip, pairs = 0
    memset(is_begun, 0, sizeof(is_begun))
    for i in range(count):
        strip = strip_of(hits + i, outline)
        axis_m = hits[i].depth_m + bulge_m(hits[i].side_m - outline.side_m, outline.radius_m)
        if is_begun[strip]:
            total_m += fabs(axis_m - last_m[strip])
            pairs += 1
        last_m[strip], is_begun[strip] = axis_m, True
    return 0.5 * sqrt(M_PI) * total_m / max(pairs, 1)


cdef int cut_strips(
    const Hit* hits, int count, Outline outline, View view, const Doubts* doubts, Strip* strips_out
) noexcept nogil:
    cdef Strip[STRIPS] sums
    cdef Strip* strip
    cdef int i, filled = 0
    memset(sums, 0, sizeof(sums))
    for i in range(count):
        if hits[i].is_kept:
            strip = &sums[strip_of(hits + i, outline)]
            strip.side_m += hits[i].side_m
            strip.depth_m += hits[i].depth_m
            strip.weight += 1.0
    for i in range(STRIPS):
        if sums[i].weight > 0.0:
            strip = strips_out + filled
            strip.side_m = sums[i].side_m / sums[i].weight
            strip.depth_m = sums[i].depth_m / sums[i].weight
            strip.weight = 1.0 / (
                squared(doubts.point_m) / sums[i].weight
                + surface_m2(strip.side_m - outline.side_m, outline.radius_m, view, doubts)
            )
            filled += 1
    return filled


cdef bint weigh_circles(
    const Hit* hits, int count, Outline outline, View view, const Doubts* doubts, Circle* circle_out
) noexcept nogil:
    cdef Strip[STRIPS] strips
    cdef Node[NODES * NODES] nodes
    cdef Node* node = nodes
    cdef int filled = cut_strips(hits, count, outline, view, doubts, strips)
    cdef double radius_step_m = NODE_SIGMAS * sqrt(outline.radius_m2)
    cdef double side_per_radius = outline.shared_m2 / outline.radius_m2
    cdef double side_step_m = NODE_SIGMAS * sqrt(
        outline.side_m2 - side_per_radius * outline.shared_m2
    )
    cdef double radius_m, side_m, axis_m, total, square, weight = 0.0, least = 1e300
    cdef int i, j, k
    for k in range(filled):
        weight += strips[k].weight
    for i in range(-(NODES // 2), NODES // 2 + 1):
        radius_m = outline.radius_m + i * radius_step_m
        if not radius_m >= LEAST_RADIUS_M:
            continue
        for j in range(-(NODES // 2), NODES // 2 + 1):
            side_m = outline.side_m + side_per_radius * i * radius_step_m + j * side_step_m
            total = square = 0.0
            for k in range(filled):
                axis_m = strips[k].depth_m + bulge_m(strips[k].side_m - side_m, radius_m)
                total += strips[k].weight * axis_m
                square += strips[k].weight * axis_m * axis_m
            node.circle_m[0], node.circle_m[1], node.circle_m[2] = total / weight, side_m, radius_m
            node.chi2 = square - total * total / weight + squared(NODE_SIGMAS) * (i * i + j * j)
            least = min(least, node.chi2)
            node += 1
    if not least < 1e300:
        return False
    take_moments(nodes, node - nodes, least, circle_out)
    circle_out.covariance_m2[0][0] += 1.0 / weight + rough_m2(outline.radius_m, doubts)
    circle_out.covariance_m2[1][1] += squared(side_step_m) / 12.0 + squared(doubts.rough_m)
    circle_out.covariance_m2[2][2] += squared(radius_step_m) / 12.0
    circle_out.shape_chi2, circle_out.shape_freedom = least, max(filled - 1, 1)
    circle_out.flat_chi2 = flat_chi2(strips, filled)
    return True


cdef double flat_chi2(const Strip* strips, int count) noexcept nogil:
    cdef Sums sums = Sums(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    cdef int i
    for i in range(count):
        count_in(&sums, strips[i].depth_m, strips[i].side_m, strips[i].weight)
    return sums.weight * line_of(sums, 1.0 / sums.weight, 0.0, STEEPEST_PLANE).scatter


cdef void take_moments(Node* nodes, int count, double least, Circle* circle_out) noexcept nogil:
    cdef double* mean_m = circle_out.mean_m
    cdef double total = 0.0
    cdef Node* node
    cdef int i, j, k
    memset(mean_m, 0, sizeof(circle_out.mean_m))
    memset(circle_out.covariance_m2, 0, sizeof(circle_out.covariance_m2))
    for k in range(count):
        nodes[k].likelihood = exp(0.5 * (least - nodes[k].chi2))
        total += nodes[k].likelihood
    for k in range(count):
        nodes[k].likelihood /= total
        for i in range(3):
            mean_m[i] += nodes[k].likelihood * nodes[k].circle_m[i]
    for k in range(count):
        node = nodes + k
        for i in range(3):
            for j in range(3):
                circle_out.covariance_m2[i][j] += node.likelihood * (
                    (node.circle_m[i] - mean_m[i]) * (node.circle_m[j] - mean_m[j])
                )


cdef bint mark_outliers(
    Hit* hits, int count, View view, const Doubts* doubts, Circle* circle
) noexcept nogil:
    """Returns whether enough of the marks changed to be worth fitting again."""
    cdef double aside_m, miss_m, variance_m2, radius_m = circle.mean_m[2]
    cdef bint is_kept
    cdef int i, changes = 0
    circle.kept, circle.log_density = 0, 0.0
    for i in range(count):
        aside_m = hits[i].side_m - circle.mean_m[1]
        miss_m = hits[i].depth_m + bulge_m(aside_m, radius_m) - circle.mean_m[0]
        variance_m2 = squared(doubts.point_m) + surface_m2(aside_m, radius_m, view, doubts)
        is_kept = miss_m * miss_m <= doubts.outlier_chi2 * variance_m2
        changes += is_kept != hits[i].is_kept
        hits[i].is_kept = is_kept
        if is_kept:
            circle.kept += 1
            circle.log_density -= 0.5 * (
                miss_m * miss_m / variance_m2 + logf(2.0 * M_PI * variance_m2)
            )
    return 50 * changes > count
