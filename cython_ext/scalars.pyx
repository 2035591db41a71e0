"""Two steps that every measurement takes. In Python they are a twentieth of a replay."""

from libc.math cimport fabs
from libc.stdint cimport int64_t

from cython_ext.vector cimport Vec, dot, from_python


def to_microseconds(double time_s):
    if not fabs(time_s) < 9e12:
        raise ValueError(f"{time_s} s is not a time")
    return <int64_t>(time_s * 1e6 + (0.5 if time_s >= 0.0 else -0.5))


def is_within(vector, double limit):
    cdef Vec v = from_python(vector)
    return dot(v, v) <= limit * limit
