from libc.stdint cimport int64_t

from cython_ext.state cimport State

cdef void reset_state(State* state, int index, double value, double sigma) noexcept nogil
cdef int find_slot(const State* state, int64_t key) noexcept nogil
cdef int append_slot(State* state, int64_t key) noexcept nogil
cdef void remove_slots(State* state, int64_t key) noexcept nogil
cdef int64_t stalest_key(const State* state) noexcept nogil
