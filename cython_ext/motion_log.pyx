"""The last minutes of motion as each source saw it, and how well the sources agree.

Misses cost as Student's t with four degrees of freedom has it, so a wrong fix counts for little.
"""

from libc.math cimport fabs, fmax, fmin, log, sqrt
from libc.stdint cimport int64_t

from cython_ext.vector cimport (
    Mat, Vec, add, add_scaled, apply, cross, dot, from_python, product, rows, scale, sub
)

cdef enum:
    CAPACITY = 512
    LAST = CAPACITY - 1  # a mask, since that is a power of two
    ORIGIN = 1024  # added to the steps, so that none that a fit asks for is an empty slot's 0
    WINDOW = 240  # of the course's steps, that a fit looks back over at most
    SPAN = 3  # steps, over which a change of force is taken

cdef double STEP = 0.5
STEP_S = STEP

# What a car's body does that its track does not show, and the share of a value that is in doubt.
cdef double FORCE_MPS2 = 0.08, TURN_RADPS = 0.01, SHARE = 0.15
cdef double GYRO_BIAS_RADPS = 0.02, GRAVITY_MPS2 = 9.8
cdef double SHOWN_SIGMAS = 3.0, MOST_SIGMAS = 6.0, MISSED_SHARE = 0.7
cdef double WHEEL_MPS = 0.3, WHEEL_SHARE = 0.06, WHEEL_DELAY_S = 0.2
cdef double WHEEL_MISSED_SIGMAS = 2.5, ROLLING_MPS = 2.0, CHANGING_MPS2 = 0.3
cdef double CRAWL_MPS = 1.5  # under which many wheel sensors read zero

cdef struct Inertial:
    int64_t step
    Vec acc, gyro

cdef struct Course:
    int64_t step, stretch
    double reversing_cost, speed, speed_sigma, turn, turn_sigma
    Vec acc

ctypedef const Inertial* KnownInertial  # NULL where the step is missing
ctypedef const Course* KnownCourse

cdef struct Wheel:
    int64_t step
    double speed

# For the forward force, the leftward force and the turn: what each source says, and its sigma.
cdef struct Pair:
    int64_t stretch
    double reversing_cost
    double[3] felt, shown, sigma
    double[2] turned  # the part of the felt change that is the course's own force, turning


cdef inline Mat matrix(object given) except *:
    return rows(from_python(given[0]), from_python(given[1]), from_python(given[2]))


cdef inline double spread(double miss, double sigma) noexcept nogil:
    return 1.0 + 0.25 * (miss / sigma) * (miss / sigma)


cdef inline double cost(double spreads) noexcept nogil:
    return 2.5 * log(spreads)


cdef class MotionLog:
    cdef Inertial[CAPACITY] means, smoothed
    cdef Course[2][CAPACITY] courses
    cdef Wheel[CAPACITY] wheels
    cdef Pair[WINDOW] pairs  # scratch
    cdef Mat mount
    cdef double reach_m
    cdef readonly int64_t latest

    def __init__(self, rot_vehicle_imu, double reach_m):
        self.mount, self.reach_m = matrix(rot_vehicle_imu), reach_m

    def add_imu(self, int64_t step, acc_mps2, gyro_radps):
        step += ORIGIN
        cdef Inertial* now = &self.means[step & LAST]
        cdef Inertial* middle = &self.means[(step - 1) & LAST]
        cdef Inertial* first = &self.means[(step - 2) & LAST]
        cdef Inertial* out = &self.smoothed[(step - 1) & LAST]
        now.step, now.acc, now.gyro = step, from_python(acc_mps2), from_python(gyro_radps)
        if middle.step == step - 1 and first.step == step - 2:
            # As the difference of the velocities a step before and after smooths the course.
            out.step = step - 1
            out.acc = scale(add_scaled(add(first.acc, now.acc), middle.acc, 2.0), 0.25)
            out.gyro = scale(add_scaled(add(first.gyro, now.gyro), middle.gyro, 2.0), 0.25)

    def add_wheels(self, int64_t step, double speed_mps):
        step += ORIGIN
        cdef Wheel* out = &self.wheels[step & LAST]
        out.step, out.speed = step, speed_mps

    def add_course(
        self, int64_t step, bint is_swapped, int64_t stretch, double reversing_cost,
        double speed_mps, double speed_sigma_mps, double turn_radps, double turn_sigma_radps,
        acc_mps2,
    ):
        step += ORIGIN
        cdef Course* out = &self.courses[is_swapped][step & LAST]
        out.step, out.stretch, out.reversing_cost = step, stretch, reversing_cost
        out.speed, out.speed_sigma = speed_mps, speed_sigma_mps
        out.turn, out.turn_sigma, out.acc = turn_radps, turn_sigma_radps, from_python(acc_mps2)
        self.latest = step

    cdef const Course* course(self, bint is_swapped, int64_t step) noexcept nogil:
        cdef const Course* found = &self.courses[is_swapped][step & LAST]
        return found if found.step == step and step > 0 else NULL

    cdef const Inertial* inertial(self, int64_t step) noexcept nogil:
        cdef const Inertial* found = &self.smoothed[step & LAST]
        return found if found.step == step else NULL

    cdef const Wheel* wheel(self, int64_t step) noexcept nogil:
        cdef const Wheel* found = &self.wheels[step & LAST]
        return found if found.step == step else NULL

    def imu_fit(
        self, acc_axes, gyro_axes, double acc_scale, double gyro_scale, int lag, bint is_swapped,
        int steps=WINDOW,
    ):
        cdef Mat acc = product(self.mount, matrix(acc_axes))
        cdef Mat gyro = product(self.mount, matrix(gyro_axes))
        cdef int count = self.pair(acc, gyro, acc_scale, gyro_scale, lag, is_swapped, steps)
        cdef double gain = -choose_gears(self.pairs, count), misfit = 0.0, ratio, miss
        cdef double tilt_mps2 = GYRO_BIAS_RADPS * GRAVITY_MPS2 * SPAN * STEP
        cdef int shown = 0, missed = 0, i, axis
        cdef const Pair* pair
        for axis in range(3):
            gain -= remove_bias(self.pairs, count, axis, tilt_mps2 if axis < 2 else GYRO_BIAS_RADPS)
        for i in range(count):
            pair, ratio = &self.pairs[i], 1.0
            for axis in range(3):
                miss = pair.felt[axis] - pair.shown[axis]
                ratio *= spread(pair.shown[axis], pair.sigma[axis]) / spread(miss, pair.sigma[axis])
                misfit += fmin(fabs(miss) / pair.sigma[axis], MOST_SIGMAS) ** 2
                if fabs(pair.shown[axis]) > SHOWN_SIGMAS * pair.sigma[axis]:
                    shown += 1
                    missed += fabs(miss) > MISSED_SHARE * fabs(pair.shown[axis])
            gain += cost(ratio)
        return gain, shown, missed, misfit / max(3 * count, 1)

    cdef int pair(
        self, Mat acc, Mat gyro, double acc_scale, double gyro_scale, int lag, bint is_swapped,
        int steps,
    ) noexcept nogil:
        """Newest first. The force less the course's is gravity, which turns as the gyros say."""
        cdef int count = 0
        cdef int64_t step
        cdef KnownCourse now, then
        cdef KnownInertial first, second, third, last
        cdef Vec half_turn, force, before, felt, shown, turned
        cdef double variance, swing
        cdef Pair* out
        for step in range(self.latest, self.latest - min(steps, WINDOW), -1):
            now, then = self.course(is_swapped, step), self.course(is_swapped, step - SPAN)
            if not (now and then and now.stretch == then.stretch):
                continue
            first, second = self.inertial(step - lag - 3), self.inertial(step - lag - 2)
            third, last = self.inertial(step - lag - 1), self.inertial(step - lag)
            if not (first and second and third and last):
                continue
            half_turn = add_scaled(add(second.gyro, third.gyro), add(first.gyro, last.gyro), 0.5)
            half_turn = scale(apply(gyro, half_turn), 0.5 * STEP * gyro_scale)
            force, before = apply(acc, last.acc), apply(acc, first.acc)
            felt = scale(add(sub(force, before), cross(half_turn, add(force, before))), acc_scale)
            shown, turned = sub(now.acc, then.acc), cross(half_turn, add(now.acc, then.acc))
            # Off the rear axle, a turn adds forces that the course does not account for.
            swing = fmax(now.turn**2, then.turn**2) + fabs(now.turn - then.turn) / (SPAN * STEP)
            variance = 2.0 * (now.speed_sigma**2 + then.speed_sigma**2) + FORCE_MPS2**2
            variance += (self.reach_m * swing) ** 2
            out = &self.pairs[count]
            count += 1
            out.stretch, out.reversing_cost = now.stretch, now.reversing_cost
            out.felt[0], out.felt[1] = felt.x, felt.y
            out.felt[2] = gyro_scale * apply(gyro, last.gyro).z
            out.shown[0], out.shown[1], out.shown[2] = shown.x, shown.y, now.turn
            out.turned[0], out.turned[1] = turned.x, turned.y
            out.sigma[0] = out.sigma[1] = sqrt(variance + SHARE**2 * dot(shown, shown))
            out.sigma[2] = sqrt(now.turn_sigma**2 + TURN_RADPS**2 + (SHARE * now.turn) ** 2)
        return count

    def wheel_fit(self, double wheel_scale, int lag, bint is_swapped, int steps=WINDOW):
        cdef double gain = 0.0, sigma, speed, miss, bare
        cdef int shown = 0, missed = 0, changes = 0
        cdef int64_t step
        cdef const Course* course
        cdef const Wheel* wheel
        for step in range(self.latest, self.latest - min(steps, WINDOW), -1):
            course, wheel = self.course(is_swapped, step), self.wheel(step - lag)
            if not (course and wheel) or (wheel.speed == 0.0 and course.speed < CRAWL_MPS):
                continue
            speed = wheel_scale * wheel.speed
            miss = fabs(speed - course.speed)
            sigma = sqrt(
                (WHEEL_MPS + WHEEL_SHARE * course.speed) ** 2
                + (WHEEL_DELAY_S * course.acc.x) ** 2
                + course.speed_sigma**2
            )
            bare = fmin(course.speed, WHEEL_MISSED_SIGMAS * sigma)
            gain += cost(spread(bare, sigma) / spread(miss, sigma))
            if fmax(speed, course.speed) > WHEEL_MISSED_SIGMAS * sigma:
                shown += 1
                missed += miss > WHEEL_MISSED_SIGMAS * sigma
                changes += miss < sigma and (
                    fabs(course.acc.x) > CHANGING_MPS2 + SHOWN_SIGMAS * course.speed_sigma
                )
        return gain, shown, missed, changes

    def distances_m(self, int lag, bint is_swapped, int steps=WINDOW):
        cdef double by_wheels = 0.0, by_course = 0.0
        cdef int64_t step
        cdef const Course* course
        cdef const Wheel* wheel
        for step in range(self.latest, self.latest - min(steps, WINDOW), -1):
            course, wheel = self.course(is_swapped, step), self.wheel(step - lag)
            if course and wheel and course.speed > ROLLING_MPS + SHOWN_SIGMAS * course.speed_sigma:
                by_wheels += wheel.speed * STEP
                by_course += course.speed * STEP
        return by_wheels, by_course


cdef double choose_gears(Pair* pairs, int count) noexcept nogil:
    """Turn each stretch round that is likelier to be driven in reverse. Return the cost."""
    cdef int first = 0, stop, gear, i, axis
    cdef double lead, forward, backward, total = 0.0
    cdef Pair* pair
    while first < count:
        stop, lead = first, pairs[first].reversing_cost
        while stop < count and pairs[stop].stretch == pairs[first].stretch:
            pair, forward, backward = &pairs[stop], 1.0, 1.0
            stop += 1
            for axis in range(2):
                forward *= spread(pair.felt[axis] - pair.shown[axis], pair.sigma[axis])
                backward *= spread(pair.felt[axis] + pair.shown[axis], pair.sigma[axis])
            lead += cost(backward / forward)
        gear = 1 if lead >= 0.0 else -1
        total += pairs[first].reversing_cost * (gear < 0)
        for i in range(first, stop):
            for axis in range(2):
                pairs[i].shown[axis] *= gear
                pairs[i].felt[axis] -= gear * pairs[i].turned[axis]
        first = stop
    return total


cdef double remove_bias(Pair* pairs, int count, int axis, double sigma) noexcept nogil:
    """What a gyro's bias adds to every felt value. Return its cost."""
    cdef double bias = 0.0, weights, weighted, weight, miss
    cdef int i
    for _ in range(2):
        weights, weighted = 1.0 / (sigma * sigma), 0.0
        for i in range(count):
            miss = pairs[i].felt[axis] - pairs[i].shown[axis]
            weight = 1.0 / (pairs[i].sigma[axis] ** 2 + 0.25 * (miss - bias) ** 2)
            weights += weight
            weighted += weight * miss
        bias = weighted / weights
    for i in range(count):
        pairs[i].felt[axis] -= bias
    return 0.5 * (bias / sigma) ** 2
