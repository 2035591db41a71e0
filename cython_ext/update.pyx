"""The measurement update: sequential scalars, gated together, with no matrix inverse.

Each row subtracts w w' from the covariance, where w = P h / sqrt(h' P h + r). That is symmetric to
the last bit and cannot raise a variance. Two guards keep rounding from making it indefinite.
"""

cimport cython
from libc.math cimport fabs, fmax, isfinite, log, sqrt

from cython_ext.earth cimport moved
from cython_ext.simd cimport wide_void
from cython_ext.state cimport ACC_BIAS, ATTITUDE, POSITION, VELOCITY, Navigation
from cython_ext.vector cimport add, load, product, rotation

ctypedef double[<int>CAPACITY] Row

cdef double LEAST_NOISE = 1e-11  # share of h' P h's terms: less would be lost in their rounding
cdef double ROUNDING_GUARD = 1e-13  # share of w w' that is left on the diagonal


cdef bint update(State* state, Rows* rows, double max_nis) noexcept nogil:
    """Fuse the rows if their NIS is at most `max_nis`. Otherwise, or on NaN, change nothing."""
    cdef Row[MAX_ROWS] w
    cdef Row error
    cdef int size = state.nav.size, row, i
    for i in range(size):
        error[i] = 0.0
    rows.nis, rows.determinant = 0.0, 1.0
    for row in range(rows.count):
        condition(state, rows, row, w, error)
    if not (rows.nis <= max_nis and isfinite(rows.nis + rows.determinant)):
        return False

    for row in range(rows.count, MAX_ROWS):
        for i in range(size):
            w[row][i] = 0.0
    downdate(state.covariance, w, size)
    correct(state, error)
    for row in range(rows.count):
        for i in range(size):
            if rows.jacobian[row][i] != 0.0:
                state.observed_us[i] = state.nav.time_us
    return True


cdef wide_void condition(
    const State* state, Rows* rows, int row, Row* w, double* error
) noexcept nogil:
    """Find one row's w and add its correction, as if the rows before it had been fused."""
    cdef const double* h = rows.jacobian[row]
    cdef double* u = w[row]
    cdef int[<int>CAPACITY] used
    cdef int size = state.nav.size, count = 0, earlier, i, j
    cdef double magnitude = 0.0, explained = 0.0, coefficient

    for j in range(size):
        u[j] = 0.0
    for i in range(size):
        coefficient = h[i]
        if coefficient != 0.0:
            used[count] = i
            count += 1
            magnitude += coefficient * coefficient * state.covariance[i][i]
            for j in range(size):
                u[j] += coefficient * state.covariance[i][j]
    for earlier in range(row):
        coefficient = sparse_dot(h, w[earlier], used, count)
        explained += coefficient * coefficient
        for j in range(size):
            u[j] -= coefficient * w[earlier][j]

    cdef double noise = fmax(rows.noise_variance[row], LEAST_NOISE * magnitude)
    cdef double variance = sparse_dot(h, u, used, count) + noise
    cdef double per_sigma = 1.0 / sqrt(variance)
    cdef double normalised = (rows.innovation[row] - sparse_dot(h, error, used, count)) * per_sigma
    for j in range(size):
        u[j] *= per_sigma
        error[j] += u[j] * normalised
    rows.innovation_variance[row] = variance + explained
    rows.nis += normalised * normalised
    rows.determinant *= variance


cdef inline double sparse_dot(
    const double* h, const double* v, const int* used, int count
) noexcept nogil:
    cdef double total = 0.0
    cdef int k
    for k in range(count):
        total += h[used[k]] * v[used[k]]
    return total


cdef wide_void downdate(Row* p, const Row* w, int size) noexcept nogil:
    """One pass over the covariance serves all the rows."""
    cdef double a, b, c, before
    cdef int i, j
    for i in range(size):
        a, b, c, before = w[0][i], w[1][i], w[2][i], p[i][i]
        for j in range(size):
            p[i][j] -= a * w[0][j] + b * w[1][j] + c * w[2][j]
        p[i][i] = before - (a * a + b * b + c * c) * (1.0 - ROUNDING_GUARD)


cdef void correct(State* state, const double* error) noexcept nogil:
    """Add an estimated error to the nominal state."""
    cdef Navigation* nav = &state.nav
    cdef int i
    nav.place = moved(nav.place, &nav.earth, load(&error[<int>POSITION]))
    nav.vel_enu_mps = add(nav.vel_enu_mps, load(&error[<int>VELOCITY]))
    nav.rot_enu_flu = product(rotation(load(&error[<int>ATTITUDE])), nav.rot_enu_flu)
    for i in range(<int>ACC_BIAS, nav.size):
        state.value[i] += error[i]


cdef double variance_along(const State* state, const double* jacobian) noexcept nogil:
    """h' P h."""
    cdef int[<int>CAPACITY] used
    cdef int count = 0, i
    cdef double total = 0.0
    for i in range(state.nav.size):
        if jacobian[i] != 0.0:
            used[count] = i
            count += 1
    for i in range(count):
        total += jacobian[used[i]] * sparse_dot(jacobian, state.covariance[used[i]], used, count)
    return total


@cython.final
@cython.freelist(4)
cdef class Observation:
    cdef double* new_row(self, double measured, double sigma) except NULL:
        """Append a row, and return its Jacobian, all zeros, to be filled in."""
        cdef int row = self.rows.count
        if row == MAX_ROWS:
            raise ValueError(f"an observation has at most {MAX_ROWS} rows")
        self.rows.innovation[row] = measured
        self.rows.noise_variance[row] = sigma * sigma
        self.rows.count += 1
        return self.rows.jacobian[row]

    def add_row(self, double innovation, double sigma, dict jacobian):
        if not all(0 <= index < <int>CAPACITY for index in jacobian):
            raise IndexError("the Jacobian names a state that cannot exist")
        cdef double* row = self.new_row(innovation, sigma)
        for index, coefficient in jacobian.items():
            row[<int>index] = coefficient

    @property
    def innovation(self):
        return tuple([self.rows.innovation[row] for row in range(self.rows.count)])

    @property
    def sigma(self):
        return tuple([sqrt(self.rows.innovation_variance[row]) for row in range(self.rows.count)])

    @property
    def jacobian(self):
        return [self.rows.jacobian[row] for row in range(self.rows.count)]

    @property
    def nis(self):
        return self.rows.nis

    @property
    def log_likelihood(self):
        return -0.5 * (self.rows.nis + log(self.rows.determinant))
