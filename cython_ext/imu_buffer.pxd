from libc.stdint cimport int64_t

from cython_ext.imu_health cimport Health
from cython_ext.vector cimport Vec

cdef enum:
    SAMPLE_CAPACITY = 32768

cdef struct Reading:
    Vec acc_mps2, gyro_radps

cdef struct Sample:
    int64_t start_us, end_us  # the interval that it stands for; a gap may lie before it
    Reading mean
    Reading slope  # per second, from the sample before
    Reading roughness  # the noise density, squared, that would explain its step from that sample
    Reading smoothed


cdef class ImuBuffer:
    cdef Sample* ring
    cdef readonly int64_t count  # ever pushed
    cdef double period_us
    cdef readonly int64_t latest_us
    cdef readonly int64_t gaps
    cdef Health health
    cdef int64_t offered_us  # the latest time, taken or refused
    cdef readonly str fault

    cdef void append(self, int64_t time_us, Vec acc_mps2, Vec gyro_radps) noexcept nogil
    cdef const Sample* at(self, int64_t number) noexcept nogil
    cdef int64_t oldest(self) noexcept nogil
    cdef int64_t first_after(self, int64_t time_us) noexcept nogil
