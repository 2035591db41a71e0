from cython_ext.state cimport State


cdef class Filter:
    cdef State* state

    cdef int checked(self, int index) except -1
