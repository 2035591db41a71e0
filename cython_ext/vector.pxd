# Three-vectors and rotations, passed by value so that the compiler keeps them in registers.

from libc.math cimport cos, sin, sqrt

cdef struct Vec:
    double x, y, z

cdef struct Mat:
    Vec x, y, z  # rows


cdef inline Vec vec(double x, double y, double z) noexcept nogil:
    cdef Vec v
    v.x, v.y, v.z = x, y, z
    return v


cdef inline Mat rows(Vec x, Vec y, Vec z) noexcept nogil:
    cdef Mat m
    m.x, m.y, m.z = x, y, z
    return m


cdef inline Vec from_python(object xyz) except *:
    x, y, z = xyz
    return vec(x, y, z)


cdef inline tuple to_python(Vec v):
    return v.x, v.y, v.z


cdef inline Vec load(const double* p) noexcept nogil:
    return vec(p[0], p[1], p[2])


cdef inline void store(double* p_out, Vec v) noexcept nogil:
    p_out[0], p_out[1], p_out[2] = v.x, v.y, v.z


cdef inline Vec unit(int axis) noexcept nogil:
    return vec(axis == 0, axis == 1, axis == 2)


cdef inline Vec add(Vec a, Vec b) noexcept nogil:
    return vec(a.x + b.x, a.y + b.y, a.z + b.z)


cdef inline Vec sub(Vec a, Vec b) noexcept nogil:
    return vec(a.x - b.x, a.y - b.y, a.z - b.z)


cdef inline Vec scale(Vec a, double k) noexcept nogil:
    return vec(a.x * k, a.y * k, a.z * k)


cdef inline Vec add_scaled(Vec a, Vec b, double k) noexcept nogil:
    return add(a, scale(b, k))


cdef inline Vec times(Vec a, Vec b) noexcept nogil:
    """Element by element."""
    return vec(a.x * b.x, a.y * b.y, a.z * b.z)


cdef inline double dot(Vec a, Vec b) noexcept nogil:
    return a.x * b.x + a.y * b.y + a.z * b.z


cdef inline Vec cross(Vec a, Vec b) noexcept nogil:
    return vec(a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x)


cdef inline Vec apply(Mat m, Vec v) noexcept nogil:
    return vec(dot(m.x, v), dot(m.y, v), dot(m.z, v))


cdef inline Vec apply_transposed(Mat m, Vec v) noexcept nogil:
    return add_scaled(add_scaled(scale(m.x, v.x), m.y, v.y), m.z, v.z)


cdef inline Mat product(Mat a, Mat b) noexcept nogil:
    return rows(apply_transposed(b, a.x), apply_transposed(b, a.y), apply_transposed(b, a.z))


cdef inline Mat rotation(Vec angle_rad) noexcept nogil:
    """Rodrigues' formula. Its series is exact to rounding for an IMU step, and much faster."""
    cdef double square = dot(angle_rad, angle_rad), norm, a, b
    if square < 1e-3:
        a = 1.0 - square * (1.0 / 6.0 - square * (1.0 / 120.0 - square * (1.0 / 5040.0)))
        b = 0.5 - square * (1.0 / 24.0 - square * (1.0 / 720.0 - square * (1.0 / 40320.0)))
    else:
        norm = sqrt(square)
        a = sin(norm) / norm
        b = (1.0 - cos(norm)) / square
    cdef double c = 1.0 - b * square
    cdef Vec s = scale(angle_rad, a)
    return rows(
        add_scaled(vec(c, -s.z, s.y), angle_rad, b * angle_rad.x),
        add_scaled(vec(s.z, c, -s.x), angle_rad, b * angle_rad.y),
        add_scaled(vec(-s.y, s.x, c), angle_rad, b * angle_rad.z),
    )


cdef inline Mat orthonormalised(Mat m) noexcept nogil:
    """Remove the rounding that a rotation gathers. It must be nearly orthonormal already."""
    cdef double skew = 0.5 * dot(m.x, m.y)
    cdef Vec x = add_scaled(m.x, m.y, -skew), y = add_scaled(m.y, m.x, -skew)
    x = scale(x, 1.5 - 0.5 * dot(x, x))
    y = scale(y, 1.5 - 0.5 * dot(y, y))
    return rows(x, y, cross(x, y))
