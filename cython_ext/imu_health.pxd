from libc.stdint cimport int64_t

cdef enum Fault:
    SOUND, FROZEN, SATURATED

cdef struct Axis:
    double value
    double last_step  # the latest that was not zero
    double stride  # the usual size of such steps
    double resolution  # about the smallest of them
    double turns  # a fading count of changes of direction
    double repeat_share  # how often it stayed while another axis moved
    double limit  # the value at which it may be clipped
    double evidence  # for that: the log of the odds against chance
    double departure  # the step by which it last left that value
    int64_t clipped_until_us

cdef struct Health:
    Axis[6] axes  # force, then rate
    int64_t changed_us  # when any value last changed
    int64_t repeats  # samples since then
    double usual_repeats  # the most that a sound sensor gave lately
    bint frozen


cdef void begin_health(Health* health_out) noexcept nogil
cdef Fault examine(Health* health, int64_t time_us, const double* values) noexcept nogil
