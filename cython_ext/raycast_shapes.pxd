"""Where one ray meets one solid, and how bright its echo is. A ray starts from the solid's base."""

from libc.math cimport INFINITY, fabs, log, sin, sqrt
from libc.stdint cimport uint64_t

from cython_ext.luck cimport scramble, uniform


cdef struct Solid:
    double[3] base_m
    double[3] vel_mps
    double[2] lean
    double half_length_m
    double half_width_m
    double height_m
    double yaw_rad
    double roughness_m
    double reflectivity
    long long shape


cdef struct Optics:
    double inside_m, beam_radius_m, half_divergence_rad, least_signal, range_sigma_m
    double ground_reflectivity, surface_gain, extinction_per_m, dropout_share
    double false_share, false_range_m, false_reflectivity


cdef struct Ray:
    double x, y, z, dx, dy, dz, time_s
    uint64_t luck
    int sector


cdef struct Echo:
    double range_m, reflectivity
    double cover  # the share of the beam's width that it stops


cdef inline double shaded(double reflectivity, double cos_incidence) noexcept nogil:
    cdef double diffuse = 0.4  # the share that is left at grazing incidence
    return reflectivity * (diffuse + (1.0 - diffuse) * fabs(cos_incidence))


cdef inline bint strikes_box(
    const Solid* box, double c, double s, const Ray* ray, Echo* echo_out
) noexcept nogil:
    """It enters when it has come between all three pairs of faces."""
    cdef double[3] start = [c * ray.x + s * ray.y, c * ray.y - s * ray.x, ray.z - box.height_m / 2]
    cdef double[3] way = [c * ray.dx + s * ray.dy, c * ray.dy - s * ray.dx, ray.dz]
    cdef double[3] half = [box.half_length_m, box.half_width_m, box.height_m / 2]
    cdef double enters_m = 0.0, leaves_m = INFINITY, facing = 0.0, inverse, middle_m, depth_m
    cdef int axis
    for axis in range(3):
        inverse = 1.0 / (way[axis] + 1e-12)
        middle_m, depth_m = -start[axis] * inverse, half[axis] * fabs(inverse)
        if middle_m - depth_m > enters_m:
            enters_m, facing = middle_m - depth_m, way[axis]
        leaves_m = min(leaves_m, middle_m + depth_m)
    echo_out.range_m, echo_out.reflectivity = enters_m, shaded(box.reflectivity, facing)
    return 0.0 < enters_m < leaves_m


cdef inline bint strikes_cylinder(
    const Solid* pole, const Ray* ray, const Optics* optics, Echo* echo_out
) noexcept nogil:
    """The range is to the middle of the strip of the beam that falls on it. It has no lid."""
    cdef double x = ray.x - pole.lean[0] * ray.z, y = ray.y - pole.lean[1] * ray.z
    cdef double dx = ray.dx - pole.lean[0] * ray.dz, dy = ray.dy - pole.lean[1] * ray.dz
    cdef double stretch = 1.0 / sqrt(dx * dx + dy * dy + 1e-300), radius_m = pole.half_width_m
    cdef double abreast_m = -(x * dx + y * dy) * stretch * stretch
    cdef double miss_m = fabs(x * dy - y * dx) * stretch
    cdef double beam_m = optics.beam_radius_m + optics.half_divergence_rad * abreast_m
    if abreast_m <= 0.0 or miss_m - beam_m >= radius_m:
        return False
    cdef double inner_m = max(miss_m - beam_m, -radius_m)
    if miss_m + beam_m > radius_m:
        echo_out.cover, miss_m = (radius_m - inner_m) / (2 * beam_m), (radius_m + inner_m) / 2
    cdef double bulge_m = sqrt(radius_m * radius_m - miss_m * miss_m)
    cdef double range_m = abreast_m - bulge_m * stretch
    cdef double z = ray.z + range_m * ray.dz
    if not 0.0 <= z <= pole.height_m:
        return False
    if pole.roughness_m:  # bumps that stay where they are, a hand wide and a foot high
        x, y = x + range_m * dx, y + range_m * dy
        range_m += 2.0 * pole.roughness_m * sin(31.0 * x + 7.0 * z) * sin(29.0 * y - 11.0 * z)
    echo_out.range_m, echo_out.reflectivity = range_m, shaded(pole.reflectivity, bulge_m / radius_m)
    return range_m > 0.0


cdef inline bint strikes_foliage(const Solid* ball, const Ray* ray, Echo* echo_out) noexcept nogil:
    cdef double radius_m = ball.half_width_m, z = ray.z - radius_m
    cdef double abreast_m = -(ray.x * ray.dx + ray.y * ray.dy + z * ray.dz)
    cdef double square = radius_m ** 2 + abreast_m ** 2 - (ray.x ** 2 + ray.y ** 2 + z * z)
    if square <= 0.0:
        return False
    cdef double bulge_m = sqrt(square)
    cdef double free_path_m = 0.7  # between leaves
    cdef double depth_m = -free_path_m * log(uniform(scramble(ray.luck + 1)))
    echo_out.range_m = max(abreast_m - bulge_m, 0.0) + depth_m
    echo_out.reflectivity = ball.reflectivity
    return echo_out.range_m < abreast_m + bulge_m
