# The filter's memory. Errors are true less estimated. The attitude error is a small rotation in
# east-north-up that takes the estimated attitude to the true one.

from libc.stdint cimport int64_t

from cython_ext.earth cimport Earth, Place
from cython_ext.vector cimport Mat, Vec

cpdef enum Index:
    POSITION = 0  # 3: east, north, up of the IMU, m
    VELOCITY = 3  # 3: m/s
    ATTITUDE = 6  # 3: rad
    # From here on each state is a first-order Gauss-Markov process, or a constant.
    ACC_BIAS = 9  # 3: forward, left, up, m/s^2
    GYRO_BIAS = 12  # 3: rad/s
    WHEEL_RADIUS = 15  # 2: left, right, as a share of the nominal radius
    MOUNT_PITCH = 17  # rad
    MOUNT_YAW = 18  # rad
    AXLE_SHIFT = 19  # how far the rear axle is ahead of where it was said to be, m
    FIXED_ERROR = 20  # 3: lasting error of RTK fixes, in units of its own sigma
    UNFIXED_ERROR = 23  # 3: the same for float, differential and single fixes
    IMU_DELAY = 26  # how late the IMU's stamps are on GPS time, s
    WHEEL_DELAY = 27  # how late the wheels' stamps are on the IMU's, s
    YAW_SCALE = 28  # scale error of the up gyro
    SQUAT = 29  # how far the nose lifts for each m/s^2 of acceleration, rad
    # The latest gyro reading. Its noise also drove the attitude, and as a state it carries that
    # correlation into each measurement that has a lever arm.
    GYRO_READING = 30  # 3: rad/s
    FIRST_SLOT = 33
    CAPACITY = 144

# What the IMU samples since the last covariance step add up to.
cdef struct Step:
    double duration_s
    Mat rot_s  # integral of the attitude
    Vec force_enu_mps  # integral of the specific force
    Vec yaw_enu_rad  # integral of the rotation about the IMU's up axis
    Vec acc_variance, gyro_variance  # integrals of the noise densities, forward-left-up
    # For unit noise density: what is left of the earlier gyro reading, the variance of the new
    # noise in it, and that noise's covariance with the integrated angle.
    double reading_decay, reading_variance, reading_covariance

cdef struct Navigation:
    int64_t time_us
    int64_t step_us  # the covariance is propagated at each multiple of it, and where asked
    Place place
    Earth earth
    Vec vel_enu_mps
    Mat rot_enu_flu
    Vec corrected_enu_m  # the sum of the updates to the position
    Vec acc_enu_mps2, acc_flu_mps2  # smoothed, without gravity; only scales small corrections
    Vec acc_density, gyro_density  # white noise, squared
    double vibration_share  # of each sample's roughness, which is added to that noise
    double noise_factor  # on their sum
    int size  # active states
    bint lacks_corner  # see `covariance`

cdef struct State:
    # Both triangles, exactly equal. But a propagation leaves stale the corner below position,
    # velocity and attitude, since few are followed by an update: `fill_corner` mends it.
    double covariance[<int>CAPACITY][<int>CAPACITY]
    double value[<int>CAPACITY]  # from ACC_BIAS on
    double decay_hz[<int>CAPACITY]  # 1 / time constant
    double steady_variance[<int>CAPACITY]
    int64_t slot_key[<int>CAPACITY]
    int64_t observed_us[<int>CAPACITY]
    Navigation nav


cdef inline void fill_corner(State* state) noexcept nogil:
    cdef Py_ssize_t i
    if state.nav.lacks_corner:
        for i in range(<int>ACC_BIAS, state.nav.size):
            fill_corner_row(state, i)
        state.nav.lacks_corner = False


cdef inline void fill_corner_row(State* state, Py_ssize_t i) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(<int>ACC_BIAS):
        state.covariance[i][j] = state.covariance[j][i]
