"""The measurement update: sequential scalars, gated together, with no matrix inverse.

Each row subtracts w w' from the covariance, where w = P h / sqrt(h' P h + r). That is symmetric to
the last bit and cannot raise a variance. Two guards keep rounding from making it indefinite.
"""

cimport cython
from libc.math cimport isfinite, log, sqrt
from libc.string cimport memset

from cython_ext.earth cimport moved
from cython_ext.simd cimport Lanes, groups, wide_void
from cython_ext.state cimport (
    ACC_BIAS, ATTITUDE, FIRST_SLOT, POSITION, VELOCITY, Navigation, fill_corner,
)
from cython_ext.vector cimport add, load, product, rotation

ctypedef double[<int>CAPACITY] Row

cdef double LEAST_NOISE = 1e-11  # share of h' P h's terms: less would be lost in their rounding
cdef double ROUNDING_GUARD = 1e-13  # share of w w' that is left on the diagonal


cdef bint update(State* state, Rows* rows, double max_nis) noexcept nogil:
    """Fuse the rows if their NIS is at most `max_nis`. Otherwise, or on NaN, change nothing."""
    cdef Lanes[(<int>MAX_ROWS + 1) * <int>CAPACITY >> 2] scratch
    cdef Row* w = <Row*>scratch
    cdef double* error = w[<int>MAX_ROWS]
    cdef size_t row_bytes = groups(state.nav.size) * sizeof(Lanes)
    cdef Py_ssize_t row, i
    fill_corner(state)
    memset(error, 0, row_bytes)
    rows.nis, rows.determinant = 0.0, 1.0
    for row in range(rows.count):
        condition(state, rows, row, w, error)
    if not (rows.nis <= max_nis and isfinite(rows.nis + rows.determinant)):
        return False

    for row in range(rows.count, MAX_ROWS):
        memset(w[row], 0, row_bytes)
    downdate(state.covariance, w, state.nav.size)
    correct(state, error)
    for row in range(rows.count):
        for i in range(<int>FIRST_SLOT, state.nav.size):
            if rows.jacobian[row][i] != 0.0:
                state.observed_us[i] = state.nav.time_us
    return True


cdef wide_void condition(
    const State* state, Rows* rows, Py_ssize_t row, Row* w, double* error
) noexcept nogil:
    """Find one row's w and add its correction, as if the rows before it had been fused."""
    cdef const double* h = rows.jacobian[row]
    cdef Lanes* u = <Lanes*>w[row]
    cdef int[<int>CAPACITY] used
    cdef int count = nonzero_indices(h, state.nav.size, used)
    cdef Py_ssize_t width = groups(state.nav.size), k, j
    cdef double magnitude = 0.0, explained = 0.0, coefficient
    cdef (const Lanes*)[<int>CAPACITY + <int>MAX_ROWS] terms
    cdef double[<int>CAPACITY + <int>MAX_ROWS] weights

    for k in range(count):
        terms[k], weights[k] = <const Lanes*>state.covariance[used[k]], h[used[k]]
        magnitude += weights[k] * weights[k] * state.covariance[used[k]][used[k]]
    for k in range(row):
        coefficient = sparse_dot(h, w[k], used, count)
        terms[count + k], weights[count + k] = <const Lanes*>w[k], -coefficient
        explained += coefficient * coefficient
    weighted_sum(weights, terms, count + row, width, u)

    cdef double noise = rows.noise_variance[row]
    if noise < LEAST_NOISE * magnitude:  # fmax would turn NaN into an exact measurement
        noise = LEAST_NOISE * magnitude
    cdef double variance = sparse_dot(h, w[row], used, count) + noise
    cdef double per_sigma = 1.0 / sqrt(variance)
    cdef double normalised = (rows.innovation[row] - sparse_dot(h, error, used, count)) * per_sigma
    for j in range(width):
        u[j] *= per_sigma
        (<Lanes*>error)[j] += u[j] * normalised
    rows.innovation_variance[row] = variance + explained
    rows.nis += normalised * normalised
    rows.determinant *= variance


cdef inline void weighted_sum(
    const double* weights, const Lanes** terms, Py_ssize_t count, Py_ssize_t width, Lanes* sum_out
) noexcept nogil:
    """Three groups at a time, so that each addition need not wait for the one before."""
    cdef Lanes a, b, c
    cdef Py_ssize_t j, k, middle, last
    memset(sum_out, 0, width * sizeof(Lanes))
    for j in range(0, width, 3):
        middle, last = min(j + 1, width - 1), min(j + 2, width - 1)
        a = b = c = sum_out[j]
        for k in range(count):
            a += weights[k] * terms[k][j]
            b += weights[k] * terms[k][middle]
            c += weights[k] * terms[k][last]
        sum_out[j], sum_out[middle], sum_out[last] = a, b, c


cdef inline int nonzero_indices(const double* h, int size, int* used_out) noexcept nogil:
    cdef int count = 0, i
    for i in range(size):
        used_out[count] = i
        count += h[i] != 0.0
    return count


cdef inline double sparse_dot(
    const double* h, const double* v, const int* used, int count
) noexcept nogil:
    cdef double total = 0.0
    cdef int k
    for k in range(count):
        total += h[used[k]] * v[used[k]]
    return total


cdef wide_void downdate(Row* p, const Row* w, Py_ssize_t size) noexcept nogil:
    """One pass over the covariance serves all the rows."""
    cdef Row variance
    cdef Py_ssize_t i, j, threes = groups(size) - groups(size) % 3
    for i in range(size):
        variance[i] = p[i][i] - (1.0 - ROUNDING_GUARD) * (
            w[0][i] * w[0][i] + w[1][i] * w[1][i] + w[2][i] * w[2][i]
        )
    for j in range(0, threes, 3):
        downdate_groups(p, w, size, j, 3)
    for j in range(threes, groups(size)):
        downdate_groups(p, w, size, j, 1)
    for i in range(size):
        p[i][i] = variance[i]


cdef inline void downdate_groups(
    Row* p, const Row* w, Py_ssize_t size, Py_ssize_t first, Py_ssize_t count
) noexcept nogil:
    """Three groups' share of w fits in the registers, and each row's is then loaded only once."""
    cdef Lanes[3] a, b, c
    cdef double x, y, z
    cdef Py_ssize_t i, k
    for k in range(count):
        a[k] = (<const Lanes*>w[0])[first + k]
        b[k] = (<const Lanes*>w[1])[first + k]
        c[k] = (<const Lanes*>w[2])[first + k]
    for i in range(size):
        x, y, z = w[0][i], w[1][i], w[2][i]
        for k in range(count):
            (<Lanes*>p[i])[first + k] -= x * a[k] + y * b[k] + z * c[k]


cdef void correct(State* state, const double* error) noexcept nogil:
    """Add an estimated error to the nominal state."""
    cdef Navigation* nav = &state.nav
    cdef int i
    nav.place = moved(nav.place, &nav.earth, load(&error[<int>POSITION]))
    nav.corrected_enu_m = add(nav.corrected_enu_m, load(&error[<int>POSITION]))
    nav.vel_enu_mps = add(nav.vel_enu_mps, load(&error[<int>VELOCITY]))
    nav.rot_enu_flu = product(rotation(load(&error[<int>ATTITUDE])), nav.rot_enu_flu)
    for i in range(<int>ACC_BIAS, nav.size):
        state.value[i] += error[i]


cdef double variance_along(const State* state, const double* jacobian) noexcept nogil:
    """h' P h, from the upper triangle."""
    cdef int[<int>CAPACITY] used
    cdef int count = nonzero_indices(jacobian, state.nav.size, used), i
    cdef const double* row
    cdef double total = 0.0, weight, beyond
    for i in range(count):
        row = state.covariance[used[i]]
        weight = jacobian[used[i]]
        beyond = sparse_dot(jacobian, row, &used[i + 1], count - i - 1)
        total += weight * (weight * row[used[i]] + 2.0 * beyond)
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
            self.highest_index = max(self.highest_index, <int>index)

    def set_column(self, int index, coefficients):
        if not 0 <= index < <int>CAPACITY or len(coefficients) != self.rows.count:
            raise IndexError("a column needs a state that can exist, and an entry for each row")
        for row, coefficient in enumerate(coefficients):
            self.rows.jacobian[row][index] = coefficient
        self.highest_index = max(self.highest_index, index)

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
