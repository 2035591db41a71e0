"""The LiDAR on the vehicle in its street: its scans, and the truth about them."""

import math
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from cython_ext.ouster import project
from cython_ext.raycast import MOST_SOLIDS, REACH_M, cast
from hil.geodesy import Array, rot_ecef_enu, to_ecef, to_geodetic
from hil.os1 import BEAM_ORIGIN_MM, Beams, Returns
from hil.simulation.rotations import from_angles, rotate
from hil.simulation.scenario import Scenario
from hil.simulation.street.landmarks import landmarks
from hil.simulation.street.optics import beam_gains, optics_of
from hil.simulation.street.road import Road
from hil.simulation.street.roadway import Roadway
from hil.simulation.street.scenery import Traffic, buildings, parked_cars
from hil.simulation.street.solids import Solids
from hil.simulation.street.tables import Blinded, Street
from hil.simulation.street.walls import walls
from hil.simulation.trajectory import Trajectory
from hil.simulation.truth import gps_time_s, imu_mounting
from navcore.measurements import MAX_DETECTIONS, Detection, LidarScan, PoleDetections

BEAMS = Beams()
KNOTS = 17  # true poses in a sweep. Between them, a turn of 30 deg/s leaves a microradian
GROUND_M = np.arange(-REACH_M, REACH_M + 1.0, 5.0)  # the road that shapes it, from the vehicle


class Poses(NamedTuple):
    """A row per time, of the LiDAR's origin and its forward-left-up axes."""

    ecef_m: Array
    rot_ecef_lidar: Array


class Scanner:
    """Times are GPS times. Each scan depends on the seed and its own number alone.

    `visit_rng` makes it another visit to the same street, with its own sensor, cars and people.
    """

    def __init__(
        self, scenario: Scenario, street: Street, rng: Generator, visit_rng: Generator | None = None
    ) -> None:
        self._lidar = lidar = scenario.lidar
        self._start_s, self._duration_s = scenario.start.time_s, scenario.duration_s
        self._origin = scenario.start.origin
        self._blinded = [change for change in street.changes if isinstance(change, Blinded)]
        self._trajectory = Trajectory(scenario)
        rot_vehicle_imu, imu_m = imu_mounting(scenario.vehicle)
        mount_rad = np.radians(np.add(lidar.mount_deg, lidar.mount_error_deg))
        self._rot_vehicle_lidar = rot_vehicle_imu @ from_angles(*mount_rad[:, None])[0]
        self._from_axle_m = imu_m + rot_vehicle_imu @ np.add(
            lidar.lever_arm_m, lidar.lever_arm_error_m
        )
        self._optics = optics_of(lidar, street)
        self._key = int((visit_rng or rng).integers(2**63))

        self.road = road = Road(self._trajectory, scenario.duration_s, scenario.length_m)
        pole_rng, building_rng, *passing_rngs, surface_rng, wall_rng = rng.spawn(7)
        parking_rng, traffic_rng, gain_rng = visit_rng.spawn(3) if visit_rng else passing_rngs
        self._gains = beam_gains(lidar, street, gain_rng)
        surface = street.surface
        self._roadway = Roadway(street, surface, road, surface_rng) if surface else None
        self.pole_map, self.poles, stems = landmarks(street, road, pole_rng)
        scenery = buildings(street, road, building_rng), parked_cars(street, road, parking_rng)
        self._fixed = np.concatenate((stems, *scenery, walls(street, road, wall_rng)))
        self._traffic = Traffic(street, road, traffic_rng)

        self.sweep_s, self.mode = 1 / lidar.rate_hz, f"{BEAMS.columns}x{lidar.rate_hz}"
        columns_s = np.arange(BEAMS.columns) * self.sweep_s / BEAMS.columns
        self._offsets_s = (columns_s - columns_s[-1]).astype(np.float32)
        count = math.floor(self._duration_s * lidar.rate_hz + 1e-6)
        self._last_column_s = columns_s[-1]
        self._begins_s = np.arange(count, dtype=float) * self.sweep_s
        self.true_times_s = gps_time_s(self._start_s, self._begins_s + self._last_column_s)
        self.stamps_s = self._stamps_s(self._begins_s)

    @property
    def span_s(self) -> tuple[float, float]:
        """The stamps at which the first scan begins, and one after the last would."""
        first_s = self._start_s + self._lidar.delay_s
        return first_s, first_s + len(self.stamps_s) * self.sweep_s

    def poses(self, time_s: Array) -> Poses:
        """Where it really is, with the errors of its mounting."""
        return self._poses(np.asarray(time_s) - self._start_s)

    def poses_from_start(self, time_s: Array) -> tuple[Array, Array]:
        """The same positions and rotations, in east, north and up at the scenario's start."""
        origin: Array = np.array([[*np.radians(self._origin[:2]), self._origin[2]]])
        rot_enu_ecef = rot_ecef_enu(origin)[0].T
        ecef_m, rot_ecef_lidar = self.poses(time_s)
        return rotate(rot_enu_ecef, ecef_m - to_ecef(origin)), rot_enu_ecef @ rot_ecef_lidar

    def scans(self) -> Iterator[LidarScan]:
        return map(self.scan, range(len(self.stamps_s)))

    def scan(self, number: int) -> LidarScan:
        """Its last column was measured at `true_times_s[number]`."""
        return self.scan_from(self._begins_s[number], number)

    def scan_from(self, begin_s: float, number: int) -> LidarScan:
        """A sweep that begins at any second of the drive. The number settles its noise."""
        range_mm, shade = self._cast(begin_s, number)
        xyz_m, offset_s, intensity = project(range_mm, shade, self._offsets_s, *_projection())
        return LidarScan(float(self._stamps_s(np.array(begin_s))), xyz_m, intensity, offset_s)

    def returns(self, stamp_s: float) -> Returns:
        """Of a turn whose first column has this stamp. It need not be one of the scans."""
        begin_s = round(stamp_s - self._start_s - self._lidar.delay_s, 6)
        return self._cast(begin_s, max(round(begin_s / self.sweep_s), 0))

    def detections(self) -> Iterator[PoleDetections]:
        """A faultless extraction's, of every pole and trunk in range. Nothing hides them."""
        lidar, sigma_m = self._lidar, self._lidar.detection_sigma_m
        rng = np.random.default_rng(self._key)
        poses = zip(self.stamps_s.tolist(), *self.poses(self.true_times_s), strict=True)
        for stamp_s, place_m, rot_ecef_lidar in poses:
            offsets_m = self.poles.ecef_m - place_m
            near = _nearest(offsets_m, lidar.detection_range_m, MAX_DETECTIONS)
            seen_m = offsets_m[near] @ rot_ecef_lidar
            seen_m[:, :2] += sigma_m * rng.standard_normal((len(near), 2))
            poles = (Detection(x, y, z, sigma_m, sigma_m) for x, y, z in seen_m.tolist())
            yield PoleDetections(stamp_s, tuple(poles))

    def _stamps_s(self, begins_s: Array) -> Array:
        return gps_time_s(self._start_s, begins_s + self._last_column_s + self._lidar.delay_s)

    def _poses(self, elapsed_s: Array) -> Poses:
        motion = self._trajectory.at(np.clip(elapsed_s, 0.0, self._duration_s))
        rot_ecef_lidar = motion.rot_ecef_vehicle @ self._rot_vehicle_lidar
        return Poses(motion.position_ecef_m(self._from_axle_m), rot_ecef_lidar)

    def _cast(self, begin_s: float, number: int) -> Returns:
        """In level axes at the sensor, within whose reach the Earth is flat to a millimetre."""
        places_m, rots = self._poses(begin_s + np.linspace(0.0, self.sweep_s, KNOTS))
        origin_m, rot_ecef_level = places_m[0], rot_ecef_enu(to_geodetic(places_m[:1]))[0]
        places_m = rotate(rot_ecef_level.T, places_m - origin_m)
        poses = np.concatenate((rot_ecef_level.T @ rots, places_m[:, :, None]), axis=2)

        (driven_m,) = self._trajectory.route.driven_m(np.array([begin_s]))
        ground_m = (self.road.place_m(driven_m + GROUND_M, 0.0) - origin_m) @ rot_ecef_level
        road_m = np.stack((ground_m[:-1], ground_m[1:]), axis=1)

        solids = self._solids_around(origin_m, begin_s, driven_m)
        solids["base_m"] = (solids["base_m"] - origin_m) @ rot_ecef_level
        solids["vel_mps"] = solids["vel_mps"] @ rot_ecef_level
        key = int(np.random.SeedSequence((self._key, number)).generate_state(1, np.uint64)[0])
        paving = self._roadway.around(driven_m, origin_m, rot_ecef_level) if self._roadway else None
        rays, gains = _rays(), self._gains * (not any(s.holds(driven_m) for s in self._blinded))
        return Returns(
            *cast(solids, road_m, poses, *rays, self.sweep_s, self._optics, key, gains, paving)
        )

    def _solids_around(self, origin_m: Array, elapsed_s: float, driven_m: float) -> Solids:
        reach_m = REACH_M + 20.0  # to the middle of a building
        fixed = self._fixed[_nearest(self._fixed["base_m"] - origin_m, reach_m, MOST_SOLIDS)]
        moving = self._traffic.at(elapsed_s, driven_m - reach_m, driven_m + reach_m)
        solids = np.concatenate((fixed, moving), dtype=fixed.dtype)
        return solids[_nearest(solids["base_m"] - origin_m, reach_m, MOST_SOLIDS)]


def _nearest(offsets_m: Array, reach_m: float, most: int) -> NDArray[np.intp]:
    squares = np.vecdot(offsets_m, offsets_m)
    rows = np.flatnonzero(squares <= reach_m**2)
    order: NDArray[np.intp] = squares[rows].argsort(kind="stable")
    return rows[order[:most]]


@cache
def _rays() -> tuple[NDArray[np.float32], Array]:
    return BEAMS.directions.astype(np.float32), BEAMS.origins_m


@cache
def _projection() -> tuple[NDArray[np.float32], NDArray[np.float32], float]:
    """The same rays, padded as `project` takes them."""
    per_mm = np.append(BEAMS.directions / 1000, 0.0).astype(np.float32)
    return per_mm, np.pad(BEAMS.origins_m, ((0, 0), (0, 1))).astype(np.float32), BEAM_ORIGIN_MM
