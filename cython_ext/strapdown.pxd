from libc.stdint cimport int64_t

from cython_ext.imu_buffer cimport ImuBuffer, Sample
from cython_ext.state cimport State, Step

cdef void begin_step(State* state, Step* step_out) noexcept nogil
cdef void mechanise(State* state, Step* step, const Sample* sample, double dt_s) noexcept nogil
cdef void integrate(State* state, Step* step, ImuBuffer imu, int64_t until_us) noexcept nogil
