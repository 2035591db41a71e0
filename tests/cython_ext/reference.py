"""Plain, dense, slow mathematics from first principles, for the kernels to agree with."""

import numpy as np
import pymap3d
import pymap3d.rcurve
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.spatial.transform import Rotation

# The four numbers that define WGS 84.
SEMI_MAJOR_M = 6378137.0
FLATTENING = 1 / 298.257223563
GM_M3PS2 = 3.986004418e14
EARTH_RADPS = 7.292115e-5

EARTH_ECEF_RADPS = np.array([0.0, 0.0, EARTH_RADPS])
UP = np.array([0.0, 0.0, 1.0])

# The inertial error model has the filter's first 15 states, and then the up gyro's scale.
POSITION, VELOCITY, ATTITUDE, ACC_BIAS, GYRO_BIAS = (slice(i, i + 3) for i in range(0, 15, 3))
YAW_SCALE = 15


def skew(vector):
    x, y, z = vector
    return np.array([[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]])


def ecef_m(place):
    return np.array(pymap3d.geodetic2ecef(*place, deg=False))


def rot_ecef_enu(place):
    lat, lon, _ = place
    east = np.array([-np.sin(lon), np.cos(lon), 0.0])
    up = np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    return np.column_stack((east, skew(up) @ east, up))


def enu_m(origin, place):
    return rot_ecef_enu(origin).T @ (ecef_m(place) - ecef_m(origin))


def normal_potential(x, y, z):
    """The exact potential of the spinning level ellipsoid, in ellipsoidal coordinates."""
    semi_minor = SEMI_MAJOR_M * (1 - FLATTENING)
    focus = np.sqrt(SEMI_MAJOR_M**2 - semi_minor**2)
    half = (x * x + y * y + z * z - focus**2) / 2
    minor = np.sqrt(half + np.sqrt(half**2 + (focus * z) ** 2))

    def legendre(u):
        return (1 + 3 * (u / focus) ** 2) * np.arctan(focus / u) - 3 * u / focus

    bulge = SEMI_MAJOR_M**2 * legendre(minor) / legendre(semi_minor) * ((z / minor) ** 2 - 1 / 3)
    return GM_M3PS2 / focus * np.arctan(focus / minor) + EARTH_RADPS**2 / 2 * (bulge + x**2 + y**2)


def gravity_ecef_mps2(position_m):
    """The potential's gradient, by a complex step of a metre."""
    return normal_potential(*(position_m[:, None] + 1j * np.eye(3))).imag


def gravity_enu_mps2(place):
    return rot_ecef_enu(place).T @ gravity_ecef_mps2(ecef_m(place))


def earth_enu_radps(place):
    return rot_ecef_enu(place).T @ EARTH_ECEF_RADPS


def radii_m(place):
    """Of curvature, east and north, at the place's height."""
    lat, _, height_m = place
    east_m = pymap3d.rcurve.transverse(lat, deg=False)
    return east_m + height_m, pymap3d.rcurve.meridian(lat, deg=False) + height_m


def transport_matrix(place):
    """Takes a velocity to the rate at which east-north-up turns over the Earth."""
    east_m, north_m = radii_m(place)
    return np.array([[0, -1 / north_m, 0], [1 / east_m, 0, 0], [np.tan(place[0]) / east_m, 0, 0]])


def strapdown(place, vel_enu_mps, rot_enu_flu, force_at, rate_at, duration_s):
    """Integrate to eighth order in the Earth-fixed frame. Returns position, velocity, attitude."""
    origin_m, spin = ecef_m(place), skew(EARTH_ECEF_RADPS)

    def derivative(time_s, state):
        velocity, rot = state[3:6], state[6:].reshape(3, 3)
        acc = rot @ force_at(time_s) + gravity_ecef_mps2(origin_m + state[:3]) - 2 * spin @ velocity
        return np.concatenate((velocity, acc, (rot @ skew(rate_at(time_s)) - spin @ rot).ravel()))

    local = rot_ecef_enu(place)
    first = np.concatenate((np.zeros(3), local @ vel_enu_mps, (local @ rot_enu_flu).ravel()))
    last = solve_ivp(derivative, (0, duration_s), first, "DOP853", rtol=1e-11, atol=1e-11).y[:, -1]
    return origin_m + last[:3], last[3:6], last[6:].reshape(3, 3)


def error_dynamics(place, vel_enu_mps, rot_enu_flu, force_flu_mps2, rate_flu_radps, decay_hz=0.0):
    """A in dx/dt = A x, for errors that are true less estimated.

    It leaves out the terms of size speed / Earth radius that act on position and velocity, and
    the change of the Earth's rate and gravity with latitude.
    """
    earth, transport = earth_enu_radps(place), transport_matrix(place)
    frame_radps = earth + transport @ vel_enu_mps
    a = np.zeros((16, 16))
    a[POSITION, VELOCITY] = np.eye(3)
    a[VELOCITY, POSITION][2, 2] = gravity_enu_mps2(np.add(place, UP))[2]
    a[VELOCITY, POSITION][2, 2] -= gravity_enu_mps2(place)[2]
    a[VELOCITY, VELOCITY] = -skew(earth + frame_radps)
    a[ATTITUDE, VELOCITY] = -transport
    a[ATTITUDE, ATTITUDE] = -skew(frame_radps)
    a[9:, 9:] = -decay_hz * np.eye(7)
    return with_attitude(a, rot_enu_flu, force_flu_mps2, rate_flu_radps)


def with_attitude(dynamics, rot_enu_flu, force_flu_mps2, rate_flu_radps):
    """Fill in the blocks of A that turn with the body."""
    a = dynamics.copy()
    a[VELOCITY, ATTITUDE] = -skew(rot_enu_flu @ force_flu_mps2)
    a[VELOCITY, ACC_BIAS] = a[ATTITUDE, GYRO_BIAS] = -rot_enu_flu
    a[ATTITUDE, YAW_SCALE] = rot_enu_flu @ UP * rate_flu_radps[2]
    return a


def van_loan(dynamics, density, duration_s):
    """The exact transition and process noise of a constant linear system."""
    n = len(dynamics)
    both = expm(np.block([[-dynamics, density], [np.zeros((n, n)), dynamics.T]]) * duration_s)
    transition = both[n:, n:].T
    return transition, transition @ both[:n, n:]


def kalman_update(covariance, jacobian, innovation, noise, shared=None):
    """The joint update. Returns the correction, the covariance, and the innovations' covariance.

    `shared` is the covariance of the predicted state's error with the measurement noise.
    """
    shared = np.zeros(jacobian.T.shape) if shared is None else shared
    cross = covariance @ jacobian.T + shared
    spread = jacobian @ cross + shared.T @ jacobian.T + noise
    gain = cross @ np.linalg.inv(spread)
    return gain @ innovation, covariance - gain @ spread @ gain.T, spread


def rot_vehicle_imu(pitch_rad, yaw_rad):
    """The IMU's forward axis is turned left of the vehicle's, and then raised."""
    return Rotation.from_euler("ZY", [yaw_rad, -pitch_rad])


def rot_enu_vehicle(roll_rad, pitch_rad, heading_rad):
    """Heading is clockwise from north, pitch is nose up, and roll is right side down."""
    return Rotation.from_euler("ZYX", [np.pi / 2 - heading_rad, -pitch_rad, roll_rad])
