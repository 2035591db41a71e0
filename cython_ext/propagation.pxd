from cython_ext.state cimport State, Step

cdef void propagate(State* state, const Step* step) noexcept nogil
