cimport cython

from cython_ext.state cimport CAPACITY, State

cdef enum:
    MAX_ROWS = 3

# Scalar measurements with independent noise, linearised about one state and gated together.
cdef struct Rows:
    int count
    double innovation[MAX_ROWS]  # measured less predicted
    double noise_variance[MAX_ROWS]
    double jacobian[MAX_ROWS][<int>CAPACITY]  # of the prediction
    # Results.
    double innovation_variance[MAX_ROWS]
    double nis
    double determinant  # of the innovations' covariance

cdef bint update(State* state, Rows* rows, double max_nis) noexcept nogil
cdef void correct(State* state, const double* error) noexcept nogil
cdef double variance_along(const State* state, const double* jacobian) noexcept nogil


@cython.final
cdef class Observation:
    cdef Rows rows
    cdef int highest_index  # that `add_row` was given

    cdef double* new_row(self, double measured, double sigma) except NULL

    cdef inline void predict(self, double term) noexcept nogil:
        """Add a term to what the newest row predicts."""
        self.rows.innovation[self.rows.count - 1] -= term
