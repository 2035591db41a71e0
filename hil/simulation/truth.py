"""What really happened, and what perfect sensors would have read. No seed enters here."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from hil.geodesy import EARTH_RATE_RADPS, Array, gravity_mps2, rot_ecef_enu, to_geodetic
from hil.simulation.blocks import in_blocks
from hil.simulation.rotations import from_angles, rotate, to_angles
from hil.simulation.scenario import Imu, Scenario, Vehicle, Wheels
from hil.simulation.street.tables import Lidar
from hil.simulation.trajectory import Trajectory

TRUTH_RATE_HZ = 20.0


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Truth:
    """Position and velocity of the antenna, and attitude of the vehicle."""

    time_s: Array
    lat_deg: Array
    lon_deg: Array
    height_m: Array
    vel_enu_mps: Array  # (n, 3)
    roll_deg: Array  # positive right side down
    pitch_deg: Array  # positive nose up
    heading_deg: Array  # clockwise from north


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class IdealImu:
    elapsed_s: Array  # at the end of each interval
    acc_flu_mps2: Array
    gyro_flu_radps: Array
    speed_mps: Array


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class IdealGnss:
    elapsed_s: Array
    ecef_m: Array
    rot_ecef_enu: Array
    vel_enu_mps: Array


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class IdealWheels:
    elapsed_s: Array
    speeds_mps: Array  # (n, 2): left and right, negative when reversing
    gear: NDArray[np.str_]


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class World:
    truth: Truth
    imu: IdealImu
    gnss: IdealGnss
    wheels: IdealWheels | None


def world_of(scenario: Scenario) -> World:
    """Cached, so that a run of seeds, faults and IMUs pays for it once."""
    imu = Imu(rate_hz=scenario.imu.rate_hz)
    return _world_of(replace(scenario, imu=imu, faults=(), street=None, lidar=Lidar(), sky=None))


@lru_cache(maxsize=2)
def _world_of(scenario: Scenario) -> World:
    rig = _Rig(scenario)
    wheels = rig.wheels(scenario.wheels) if scenario.wheels else None
    return World(truth=rig.truth(), imu=rig.imu(), gnss=rig.gnss(), wheels=wheels)


def gps_time_s(start_s: float, elapsed_s: Array) -> Array:
    """On whole microseconds, and the very doubles that six printed decimals are read back as."""
    return (start_s * 1e6 + np.round(elapsed_s * 1e6)) / 1e6


def imu_mounting(vehicle: Vehicle) -> tuple[Array, Array]:
    """The rotation from the IMU's axes to the vehicle's, and its place from the rear axle."""
    mount_rad = np.radians([[0.0], [vehicle.mount_pitch_deg], [vehicle.mount_yaw_deg]])
    rot_vehicle_imu = from_angles(*mount_rad)[0]
    return rot_vehicle_imu, -rot_vehicle_imu @ vehicle.rear_axle_m


class _Rig:
    """The sensors in their places on the moving vehicle."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._trajectory = Trajectory(scenario)
        self._rot_vehicle_imu, self._imu_m = imu_mounting(scenario.vehicle)
        self._antenna_m = self._imu_m + self._rot_vehicle_imu @ scenario.gnss.lever_arm_m

    def truth(self) -> Truth:
        elapsed_s = self._clock(TRUTH_RATE_HZ)
        geodetic, vel_enu_mps, angles_rad = in_blocks(self._state, elapsed_s)
        roll_deg, pitch_deg, yaw_deg = np.degrees(angles_rad.T)
        return Truth(
            time_s=gps_time_s(self._scenario.start.time_s, elapsed_s),
            lat_deg=np.degrees(geodetic[:, 0]),
            lon_deg=np.degrees(geodetic[:, 1]),
            height_m=geodetic[:, 2],
            vel_enu_mps=vel_enu_mps,
            roll_deg=roll_deg,
            pitch_deg=pitch_deg,
            heading_deg=(450.0 - yaw_deg) % 360.0,
        )

    def gnss(self) -> IdealGnss:
        elapsed_s = self._clock(self._scenario.gnss.rate_hz)[1:]
        ecef_m, rot, vel_enu_mps = in_blocks(self._antenna, elapsed_s)
        return IdealGnss(
            elapsed_s=elapsed_s, ecef_m=ecef_m, rot_ecef_enu=rot, vel_enu_mps=vel_enu_mps
        )

    def wheels(self, wheels: Wheels) -> IdealWheels:
        elapsed_s = self._clock(wheels.rate_hz)[1:]
        left_m = np.array([0.0, wheels.track_m / 2, 0.0])

        def at_hubs(at_s: Array) -> list[Array]:
            motion = self._trajectory.at(at_s)
            return [motion.velocity_mps(hub)[:, 0] for hub in (left_m, -left_m)]

        speeds_mps = np.column_stack(in_blocks(at_hubs, elapsed_s))
        speeds_mps[self._trajectory.route.is_carried(elapsed_s)] = 0.0
        gear = self._trajectory.route.gear(elapsed_s)
        return IdealWheels(elapsed_s=elapsed_s, speeds_mps=speeds_mps, gear=gear)

    def imu(self) -> IdealImu:
        edges_s = self._clock(self._scenario.imu.rate_hz)
        acc_mps2, gyro_radps, speed_mps = in_blocks(self._imu_samples, edges_s, overlap=1)
        return IdealImu(
            elapsed_s=edges_s[1:],
            acc_flu_mps2=acc_mps2,
            gyro_flu_radps=gyro_radps,
            speed_mps=speed_mps,
        )

    def _state(self, elapsed_s: Array) -> tuple[Array, Array, Array]:
        """The antenna's geodetic position and velocity, and the vehicle's roll, pitch and yaw."""
        motion = self._trajectory.at(elapsed_s)
        geodetic = to_geodetic(motion.position_ecef_m(self._antenna_m))
        rot_enu_vehicle = rot_ecef_enu(geodetic).mT @ motion.rot_ecef_vehicle
        vel_enu_mps = rotate(rot_enu_vehicle, motion.velocity_mps(self._antenna_m))
        return geodetic, vel_enu_mps, np.column_stack(to_angles(rot_enu_vehicle))

    def _antenna(self, elapsed_s: Array) -> tuple[Array, Array, Array]:
        """Its position in ECEF, east-north-up there, and its velocity in that frame."""
        motion = self._trajectory.at(elapsed_s)
        ecef_m = motion.position_ecef_m(self._antenna_m)
        rot = rot_ecef_enu(to_geodetic(ecef_m))
        vel_enu_mps = rotate(rot.mT @ motion.rot_ecef_vehicle, motion.velocity_mps(self._antenna_m))
        return ecef_m, rot, vel_enu_mps

    def _imu_samples(self, edges_s: Array) -> tuple[Array, Array, Array]:
        acc_mps2, gyro_radps = rotate(self._rot_vehicle_imu.T, self._imu_means(edges_s))
        return acc_mps2, gyro_radps, self._trajectory.route.profile(edges_s[1:]).speed_mps

    def _imu_means(self, edges_s: Array) -> Array:
        """Mean specific force and angular rate between the edges, in the vehicle's axes.

        With v the IMU's velocity over the Earth, w the inertial rate and W the Earth's,
        f = dv/dt + (w + W) x v - g. The first term's mean is a difference, so that nothing is
        differentiated numerically. Simpson's rule gives the rest.
        """
        times_s = np.empty(2 * len(edges_s) - 1)
        times_s[::2], times_s[1::2] = edges_s, (edges_s[:-1] + edges_s[1:]) / 2
        motion = self._trajectory.at(times_s)
        vel_mps = motion.velocity_mps(self._imu_m)
        geodetic = to_geodetic(motion.position_ecef_m(self._imu_m))
        up = rotate(motion.rot_ecef_vehicle.mT, rot_ecef_enu(geodetic)[:, :, 2])
        earth_radps = EARTH_RATE_RADPS * motion.rot_ecef_vehicle[:, 2]
        rate_radps = motion.rate_radps + earth_radps
        rest_mps2 = np.cross(rate_radps + earth_radps, vel_mps)
        rest_mps2 += gravity_mps2(geodetic)[:, None] * up
        change_mps2 = np.diff(vel_mps[::2], axis=0) / np.diff(edges_s)[:, None]
        return np.stack((change_mps2 + _simpson_mean(rest_mps2), _simpson_mean(rate_radps)))

    def _clock(self, rate_hz: float) -> Array:
        """Ticks from zero to the end, on whole microseconds as their stamps will be."""
        last = math.floor(self._scenario.duration_s * rate_hz + 1e-6)
        return np.round(np.arange(last + 1) / rate_hz, 6)


def _simpson_mean(values: Array) -> Array:
    return (values[:-2:2] + 4 * values[1::2] + values[2::2]) / 6
