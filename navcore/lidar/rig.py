"""The LiDAR on the vehicle: its states in the filter, and its detections placed on the map."""

import math
from typing import NamedTuple, Self

from cython_ext import landmarks
from cython_ext.filter import Filter
from cython_ext.landmarks import Rig as State
from cython_ext.state import Index
from cython_ext.tuples import Covariance, Pair, Rotation, Vector
from cython_ext.update import Observation
from navcore.gauss_markov import drifting_time_constant_s
from navcore.lidar.ellipses import largest_sigma
from navcore.lidar.pole_map import Pole
from navcore.measurements import Detection
from navcore.rotations import applied, from_angles, product
from navcore.settings import LidarSettings

RIG_KEY = -1  # of its slots; a pole's key is its number
DRIFT_TIME_S = 600.0
YAW_DRIFT_RAD, DELAY_DRIFT_S = math.radians(0.05), 0.001
NEAREST_M = 0.5  # nearer than this, a bearing means nothing


class Sighting(NamedTuple):
    """A detection, as one filter sees it. Pairs are east and north."""

    point_m: Vector  # from the LiDAR, in the IMU's axes
    sigma_m: Pair  # of the detection, along and across the line of sight
    sight_m: Pair  # that line
    offset_m: Pair  # on the map, from the filter's place
    covariance_m2: Covariance  # of that, from the filter and the detection together
    doubt_m: float  # the filter's part of it, as a sigma


class Rig(NamedTuple):
    settings: LidarSettings
    rot_imu_lidar: Rotation

    @classmethod
    def of(cls, settings: LidarSettings) -> Self:
        roll_rad, pitch_rad, yaw_rad = map(math.radians, settings.mount_deg)
        return cls(settings, from_angles(roll_rad, -pitch_rad, yaw_rad))

    @property
    def range_m(self) -> float:
        return self.settings.range_m

    def start(self, ekf: Filter) -> None:
        """Poles and the grid map share these states, so the first to start takes them."""
        if ekf.slot_index(RIG_KEY) is None:
            ekf.take_slots(RIG_KEY, [0.0] * State.STATES, [0.0] * State.STATES)
            self.reset(ekf)

    def reset(self, ekf: Filter) -> None:
        settings = self.settings
        yaw_rad, delay_s = math.radians(settings.mount_sigma_deg), settings.time_sigma_s
        for state, sigma, drift in (
            (State.YAW, yaw_rad, YAW_DRIFT_RAD),
            (State.DELAY, delay_s, DELAY_DRIFT_S),
        ):
            time_constant_s = drifting_time_constant_s(sigma, drift, DRIFT_TIME_S)
            ekf.reset(index(ekf, state), sigma, time_constant_s=time_constant_s)
        for axis in range(2):
            ekf.reset(index(ekf, State.ARM) + axis, settings.lever_arm_sigma_m)
            shift = index(ekf, State.MAP_SHIFT) + axis
            ekf.reset(shift, settings.map_sigma_m, time_constant_s=DRIFT_TIME_S)

    def estimate(self, ekf: Filter) -> tuple[Vector, Rotation, float]:
        """The lever arm, the mounting, and what turns the LiDAR's stamps into the IMU's."""
        first = ekf.slot_index(RIG_KEY)
        yaw_rad, delay_s, ahead_m, beside_m = (
            0.0 if first is None else ekf.value(first + state)
            for state in (State.YAW, State.DELAY, State.ARM, State.ARM + 1)
        )
        forward_m, left_m, up_m = self.settings.lever_arm_m
        return (
            (forward_m + ahead_m, left_m + beside_m, up_m),
            product(from_angles(0.0, 0.0, yaw_rad), self.rot_imu_lidar),
            ekf.value(Index.IMU_DELAY) - delay_s,
        )

    def map_shift_m(self, ekf: Filter) -> Pair:
        first = index(ekf, State.MAP_SHIFT)
        return ekf.value(first), ekf.value(first + 1)

    def locate(self, ekf: Filter) -> tuple[Pair, Covariance]:
        """The LiDAR itself on the map, from the filter's place."""
        return landmarks.locate(ekf, self.settings.lever_arm_m, (0.0, 0.0, 0.0), index(ekf))[:2]

    def heading_sigma_rad(self, ekf: Filter) -> float:
        """An upper bound, whatever the correlation of its two parts."""
        return ekf.sigma(Index.ATTITUDE + 2) + ekf.sigma(index(ekf, State.YAW))

    def sight(self, ekf: Filter, detection: Detection) -> Sighting | None:
        """None if it is out of range."""
        settings = self.settings
        point = (detection.forward_m, detection.left_m, detection.up_m)
        point_m = applied(self.rot_imu_lidar, point)
        offset_m, (ee, en, nn), sight_m = landmarks.locate(
            ekf, settings.lever_arm_m, point_m, index(ekf)
        )
        range_m = math.hypot(*sight_m)
        if not NEAREST_M <= range_m <= settings.range_m:
            return None
        # The mounting's roll and pitch have no states, and matter only above or below the LiDAR.
        tilted_m = point_m[2] * math.radians(settings.mount_sigma_deg)
        along_m, across_m = (
            math.hypot(max(stated_m or settings.detection_sigma_m, least_m), tilted_m)
            for stated_m, least_m in (
                (detection.sigma_range_m, settings.range_sigma_m),
                (detection.sigma_cross_m, math.radians(settings.bearing_sigma_deg) * range_m),
            )
        )
        east, north = sight_m[0] / range_m, sight_m[1] / range_m
        across_m2, excess_m2 = across_m**2, along_m**2 - across_m**2
        covariance_m2 = (
            ee + across_m2 + excess_m2 * east * east,
            en + excess_m2 * east * north,
            nn + across_m2 + excess_m2 * north * north,
        )
        doubt_m = largest_sigma((ee, en, nn))
        return Sighting(point_m, (along_m, across_m), sight_m, offset_m, covariance_m2, doubt_m)

    def survey_sigma_m(self, pole: Pole) -> float:
        """No pole is quite round or upright, so the centre that is seen errs lastingly too."""
        surveyed_m = self.settings.survey_sigma_m if pole.sigma_m is None else pole.sigma_m
        return math.hypot(surveyed_m, self.settings.centre_sigma_m)

    def observe(self, ekf: Filter, sighting: Sighting, pole: Pole) -> Observation:
        """For a pole without slots, the survey's error counts as noise: test it, never fuse it."""
        survey, sigma_m = ekf.slot_index(pole.number), sighting.sigma_m
        if survey is None:
            survey_m = self.survey_sigma_m(pole)
            sigma_m = math.hypot(sigma_m[0], survey_m), math.hypot(sigma_m[1], survey_m)
        return landmarks.range_and_bearing(
            *(ekf, self.settings.lever_arm_m, sighting.point_m, index(ekf), sighting.sight_m),
            *(sigma_m, (pole.lat_rad, pole.lon_rad), survey),
        )


def index(ekf: Filter, state: int = 0) -> int:
    """The rig's slots are used with every pole and match, so they are never evicted."""
    first = ekf.slot_index(RIG_KEY)
    assert first is not None
    return first + state
