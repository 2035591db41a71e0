"""The latest IMU samples, in a ring that the filter can integrate again after a rollback."""

from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.math cimport fmax, fmin, sqrt
from libc.string cimport memset

from cython_ext.imu_health cimport FROZEN, SOUND, Fault, begin_health, examine
from cython_ext.vector cimport add_scaled, from_python, scale, store, times, to_python, vec

cdef double GAP_PERIODS = 1.75  # one lost sample is a gap; jitter is not
cdef double LONGEST_PERIOD_US = 110_000.0
cdef double SMOOTHING_S = 0.1


cdef inline Reading reading(Vec acc_mps2, Vec gyro_radps) noexcept nogil:
    cdef Reading pair
    pair.acc_mps2, pair.gyro_radps = acc_mps2, gyro_radps
    return pair


cdef inline Reading scaled(Reading a, double k) noexcept nogil:
    return reading(scale(a.acc_mps2, k), scale(a.gyro_radps, k))


cdef inline Reading plus(Reading a, Reading b, double k) noexcept nogil:
    return reading(add_scaled(a.acc_mps2, b.acc_mps2, k), add_scaled(a.gyro_radps, b.gyro_radps, k))


cdef inline Reading squared(Reading a) noexcept nogil:
    return reading(times(a.acc_mps2, a.acc_mps2), times(a.gyro_radps, a.gyro_radps))


cdef inline tuple roots(Vec v):
    return sqrt(v.x), sqrt(v.y), sqrt(v.z)


cdef class ImuBuffer:
    def __cinit__(self):
        self.ring = <Sample*>PyMem_Malloc(SAMPLE_CAPACITY * sizeof(Sample))
        if self.ring == NULL:
            raise MemoryError()
        self.latest_us = self.offered_us = -1
        begin_health(&self.health)

    def __dealloc__(self):
        PyMem_Free(self.ring)

    cdef const Sample* at(self, int64_t number) noexcept nogil:
        return &self.ring[number % SAMPLE_CAPACITY]

    cdef int64_t oldest(self) noexcept nogil:
        return max(0, self.count - SAMPLE_CAPACITY)

    cdef int64_t first_after(self, int64_t time_us) noexcept nogil:
        """The number of the first sample that ends after this time, or `count`."""
        cdef int64_t low = self.oldest(), high = self.count, middle
        # The time is nearly always recent, and the rest of the ring is out of the cache.
        cdef int64_t reach = 8
        while high - reach > low and self.at(high - reach).end_us > time_us:
            reach *= 2
        low = max(low, high - reach)
        while low < high:
            middle = (low + high) // 2
            if self.at(middle).end_us > time_us:
                high = middle
            else:
                low = middle + 1
        return low

    def push(self, int64_t time_us, acc_flu_mps2, gyro_flu_radps):
        if time_us <= self.latest_us:
            return False
        self.append(time_us, from_python(acc_flu_mps2), from_python(gyro_flu_radps))
        return True

    def offer(self, int64_t time_us, acc_flu_mps2, gyro_flu_radps):
        if time_us <= self.offered_us:
            return "duplicate" if time_us == self.offered_us else "backward"
        cdef Vec acc = from_python(acc_flu_mps2), gyro = from_python(gyro_flu_radps)
        cdef double[6] values
        store(&values[0], acc)
        store(&values[3], gyro)
        cdef Fault fault = examine(&self.health, time_us, values)
        if fault == SOUND:
            self.fault = None
            self.append(time_us, acc, gyro)
        else:
            self.fault = "frozen" if fault == FROZEN else "saturated"
            self.offered_us = time_us
        return self.fault

    cdef void append(self, int64_t time_us, Vec acc_mps2, Vec gyro_radps) noexcept nogil:
        cdef Sample* sample = &self.ring[self.count % SAMPLE_CAPACITY]
        memset(sample, 0, sizeof(Sample))
        sample.start_us = sample.end_us = time_us
        sample.mean = sample.smoothed = reading(acc_mps2, gyro_radps)
        if self.count:
            self.gaps += follow(self.at(self.count - 1), sample, &self.period_us)
        self.count += 1
        self.latest_us = self.offered_us = time_us

    def window(self, int64_t start_us, int64_t end_us):
        cdef int64_t first = self.first_after(start_us), number
        cdef int64_t stop = max(first, self.first_after(end_us))
        cdef int64_t covered_us = 0
        cdef Reading mean = reading(vec(0.0, 0.0, 0.0), vec(0.0, 0.0, 0.0)), variance = mean
        for number in range(first, stop):
            mean = plus(mean, self.at(number).mean, 1.0 / (stop - first))
            covered_us += self.at(number).end_us - self.at(number).start_us
        for number in range(first, stop):
            variance = plus(
                variance, squared(plus(self.at(number).mean, mean, -1.0)), 1.0 / (stop - first)
            )
        return (
            covered_us * 1e-6,
            stop - first,
            to_python(mean.acc_mps2),
            to_python(mean.gyro_radps),
            roots(variance.acc_mps2),
            roots(variance.gyro_radps),
        )


cdef bint follow(const Sample* previous, Sample* sample, double* period_us) noexcept nogil:
    """Fill in what depends on the sample before, learn the period, and say if there was a gap."""
    cdef double interval_us = sample.end_us - previous.end_us
    if period_us[0] == 0.0:
        period_us[0] = fmin(interval_us, LONGEST_PERIOD_US)
    cdef bint gap = interval_us > GAP_PERIODS * period_us[0]
    sample.start_us = sample.end_us - <int64_t>period_us[0] if gap else previous.end_us
    period_us[0] += 0.1 * (fmin(interval_us, 2.0 * period_us[0]) - period_us[0])
    period_us[0] = fmin(period_us[0], LONGEST_PERIOD_US)

    cdef double interval_s = 1e-6 * interval_us, period_s = 1e-6 * period_us[0]
    cdef Reading step = plus(sample.mean, previous.mean, -1.0)
    if not gap:
        sample.slope = scaled(step, 1.0 / fmax(interval_s, period_s))
        sample.roughness = scaled(squared(step), 0.5 * period_s)
    sample.smoothed = plus(
        previous.smoothed,
        plus(sample.mean, previous.smoothed, -1.0),
        interval_s / (interval_s + SMOOTHING_S),
    )
    return gap
