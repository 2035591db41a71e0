"""Tells a frozen or saturated IMU from its samples alone.

Both show as values that repeat exactly. So do made-up data, a coarse sensor at rest and a logger
that holds its samples. A repeat therefore counts only against an axis that has just shown noise
well above its resolution. No verdict outlasts the repeats that caused it by more than RELEASE_US.
"""

from libc.math cimport fabs, hypot, log
from libc.string cimport memset

# Noise turns an axis round at least 8 times a second, which a vehicle's motion does not.
cdef double TURN_MEMORY_US = 2e6, NOISY_TURNS = 16.0
cdef double SHAKE_RESOLUTIONS = 4.0

cdef int64_t FROZEN_AFTER_US = 100_000
cdef double FROZEN_AFTER_HOLDS = 4.0, HOLD_MEMORY_US = 20e6
cdef int FROZEN_WITNESSES = 3
cdef double REST_RADPS = 1e-4, GRAVITY_MPS2 = 9.8, GRAVITY_SPREAD_MPS2 = 0.05

cdef double PROOF = 30.0  # chance gives this much evidence once in 1e13 samples
cdef double LEAST_CHANCE = 1.0 / 64.0  # so that proof takes at least 8 repeats
cdef double MOST_CHANCE = 0.25  # commoner repeats come in runs, so they are not independent
cdef double DIP_COST = 0.5  # so that it grows while an eighth of the samples are at the limit
cdef int64_t RELEASE_US = 150_000  # between clipped samples, the others are a biased selection

# Each for the force in m/s^2, then for the rate in rad/s.
cdef double[2] ROUNDING = [1e-4, 1e-5]  # a smaller step is arithmetic, not noise
cdef double[2] FINE = [3e-3, 3e-4]  # at this resolution a sensor's own noise shows, even at rest
cdef double[2] LEAST_LIMIT = [0.5, 0.05]  # some sensors hold small values at zero


cdef void begin_health(Health* health_out) noexcept nogil:
    cdef int i
    memset(health_out, 0, sizeof(Health))
    for i in range(6):
        health_out.axes[i].resolution = 1.0  # coarse and apt to repeat, until seen otherwise
        health_out.axes[i].repeat_share = 0.5


cdef Fault examine(Health* health, int64_t time_us, const double* values) noexcept nogil:
    """Judge the next sample's six values. Times must increase."""
    cdef int moved = 0, i
    for i in range(6):
        moved += values[i] != health.axes[i].value
    if moved:
        note_change(health, time_us, values, moved)
    else:
        health.repeats += 1
        health.frozen = is_frozen(health, time_us)
    if health.frozen:
        return FROZEN
    for i in range(6):
        if time_us < health.axes[i].clipped_until_us:
            return SATURATED
    return SOUND


cdef bint is_frozen(const Health* health, int64_t time_us) noexcept nogil:
    cdef int witnesses = 0, i
    for i in range(6):
        witnesses += is_noisy(&health.axes[i]) and health.axes[i].resolution <= FINE[i // 3]
    return (
        witnesses >= FROZEN_WITNESSES
        and time_us - health.changed_us >= FROZEN_AFTER_US
        and health.repeats >= FROZEN_AFTER_HOLDS * (health.usual_repeats + 1.0)
        and not is_perfect_rest(health.axes)
    )


cdef inline bint is_perfect_rest(const Axis* axes) noexcept nogil:
    """Gravity and at most the Earth's rate: where made-up vibration ends, and real noise is not."""
    cdef double force_mps2 = hypot(hypot(axes[0].value, axes[1].value), axes[2].value)
    cdef double rate_radps = hypot(hypot(axes[3].value, axes[4].value), axes[5].value)
    return rate_radps < REST_RADPS and fabs(force_mps2 - GRAVITY_MPS2) < GRAVITY_SPREAD_MPS2


cdef inline bint is_noisy(const Axis* axis) noexcept nogil:
    return axis.turns > NOISY_TURNS


cdef void note_change(
    Health* health, int64_t time_us, const double* values, int moved
) noexcept nogil:
    cdef double held_us = time_us - health.changed_us, kept = 1.0
    # A freeze ends on all axes at once, and teaches nothing. A flicker shows that it was rest.
    if not (health.frozen and moved > 3):
        kept = TURN_MEMORY_US / (TURN_MEMORY_US + held_us)
        health.usual_repeats *= HOLD_MEMORY_US / (HOLD_MEMORY_US + held_us)
        health.usual_repeats = max(health.usual_repeats, <double>health.repeats)
    health.changed_us, health.repeats, health.frozen = time_us, 0, False

    cdef bint[2] shaking = [False, False]
    cdef Axis* axis
    cdef int i
    for i in range(6):
        axis = &health.axes[i]
        shaking[i // 3] |= fabs(values[i] - axis.value) >= SHAKE_RESOLUTIONS * axis.resolution
    for i in range(6):
        axis = &health.axes[i]
        if values[i] == -axis.limit and axis.evidence >= PROOF:
            axis.limit = values[i]
        if values[i] != axis.limit:
            leave_limit(axis, values[i], shaking[i // 3], ROUNDING[i // 3])
        elif fabs(axis.limit) >= LEAST_LIMIT[i // 3] and moved >= 3:
            # A stopping engine quiets every axis. A limit quiets one, while its neighbours shake.
            if shaking[i // 3]:
                axis.evidence = min(axis.evidence + surprise(axis), 2.0 * PROOF)
            if axis.evidence >= PROOF:
                axis.clipped_until_us = time_us + RELEASE_US
        learn(axis, values[i], kept, ROUNDING[i // 3])


cdef inline double surprise(const Axis* axis) noexcept nogil:
    """The evidence in one repeat."""
    if not is_noisy(axis):
        return 0.0
    cdef double chance = max(axis.resolution / axis.stride, axis.repeat_share, LEAST_CHANCE)
    return -log(chance) if chance <= MOST_CHANCE else 0.0


cdef inline void leave_limit(Axis* axis, double value, bint shaking, double rounding) noexcept nogil:
    cdef double step = value - axis.limit
    if step * axis.limit > 0.0:  # beyond it, so it is none
        axis.evidence = 0.0
    elif axis.value == axis.limit:
        if fabs(step - axis.departure) < rounding and axis.evidence < PROOF:
            axis.evidence = 0.0  # the crest of a made-up wave
        axis.departure = step
    if value != axis.value:
        axis.evidence -= DIP_COST
    elif shaking:  # the limit may be here instead
        axis.evidence -= max(surprise(axis), DIP_COST)
    if axis.evidence <= 0.0:
        axis.limit, axis.evidence = value, 0.0


cdef inline void learn(Axis* axis, double value, double kept, double rounding) noexcept nogil:
    cdef double step = value - axis.value, size = fabs(step)
    axis.value = value
    if axis.evidence < PROOF:  # a clipped axis does not show what it is like
        axis.turns *= kept
        axis.repeat_share += ((step == 0.0) - axis.repeat_share) * (1.0 / 256.0)
    if size < rounding:
        return
    axis.turns += step * axis.last_step < 0.0
    axis.last_step = step
    axis.stride += (size - axis.stride) * (1.0 / 8.0)
    # It falls by halves and creeps back, so that one odd sample cannot make a coarse sensor fine.
    axis.resolution = max(min(size, 1.0001 * axis.resolution), 0.5 * axis.resolution)
