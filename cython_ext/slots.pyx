"""States that come and go. They stay packed behind the fixed ones, so cost follows their number."""

from libc.stdint cimport INT64_MAX

from cython_ext.simd cimport LANES, groups
from cython_ext.state cimport CAPACITY, FIRST_SLOT


cdef void reset_state(State* state, int index, double value, double sigma) noexcept nogil:
    """Forget all that is known of one state. The others keep their joint distribution."""
    cdef int i
    for i in range(state.nav.size):
        state.covariance[i][index] = state.covariance[index][i] = 0.0
    state.covariance[index][index] = sigma * sigma
    state.value[index] = value


cdef int find_slot(const State* state, int64_t key) noexcept nogil:
    """The first index that the key holds, or -1."""
    cdef int i
    for i in range(<int>FIRST_SLOT, state.nav.size):
        if state.slot_key[i] == key:
            return i
    return -1


cdef int append_slot(State* state, int64_t key) noexcept nogil:
    """There must be room. The caller resets the new state."""
    cdef int index = state.nav.size
    state.nav.size += 1
    clear_padding(state)
    state.slot_key[index] = key
    state.observed_us[index] = state.nav.time_us
    return index


cdef void remove_slots(State* state, int64_t key) noexcept nogil:
    """Marginalise a key's states, which for a Gaussian is to delete their rows and columns."""
    cdef int[<int>CAPACITY] kept
    cdef int count = 0, i, j, old
    for i in range(state.nav.size):
        if i < <int>FIRST_SLOT or state.slot_key[i] != key:
            kept[count] = i
            count += 1
    for i in range(count):
        old = kept[i]
        for j in range(count):
            state.covariance[i][j] = state.covariance[old][kept[j]]
        state.value[i] = state.value[old]
        state.decay_hz[i] = state.decay_hz[old]
        state.steady_variance[i] = state.steady_variance[old]
        state.slot_key[i] = state.slot_key[old]
        state.observed_us[i] = state.observed_us[old]
    state.nav.size = count
    clear_padding(state)


cdef void clear_padding(State* state) noexcept nogil:
    """Whatever it held would change no result, but could be a denormal and slow every step."""
    cdef int i, j
    for j in range(state.nav.size, groups(state.nav.size) * <int>LANES):
        state.value[j] = state.decay_hz[j] = 0.0
        for i in range(state.nav.size):
            state.covariance[i][j] = 0.0


cdef int64_t stalest_key(const State* state) noexcept nogil:
    """The key whose states have gone unobserved longest; of equals, the one taken first."""
    cdef int64_t stalest = 0, stalest_us = INT64_MAX, key, observed_us
    cdef int i = FIRST_SLOT
    while i < state.nav.size:
        key, observed_us = state.slot_key[i], state.observed_us[i]
        while i < state.nav.size and state.slot_key[i] == key:
            observed_us = max(observed_us, state.observed_us[i])
            i += 1
        if observed_us < stalest_us:
            stalest, stalest_us = key, observed_us
    return stalest
