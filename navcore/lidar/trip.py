"""Scans with the navigator's own poses, from the stretches of a trip on which RTK held."""

import math
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cython_ext.scalars import to_microseconds
from cython_ext.sky import Site
from cython_ext.tuples import Place, Vector
from navcore.lidar.pole_map import MOST_SIGMA_M
from navcore.lidar.prediction import Knot, Sweep
from navcore.lidar.sightings import MappedPole
from navcore.lidar.sweep_motion import PosedScan
from navcore.measurements import Fix, GnssFix, LidarScan
from navcore.navigator import Navigator
from navcore.rotations import applied, product, rot_ecef_enu, transposed
from navcore.settings import Settings
from navcore.solution import AidRecord, Solution, Status, Verdict

LONGEST_GAP_S = 2.1  # between two fixes
MOST_HEADING_SIGMA_RAD = math.radians(0.5)  # just after alignment it is a degree and more
_REMEMBERED_FIXES = 500


class _Waiting(NamedTuple):
    scan: LidarScan
    place: Place
    knots: tuple[Knot, ...]
    sigma_m: float


class Trip:
    """A scan counts if it lies between two fixed positions that were fused, with no alert since.

    The origin is the first such scan's place, unless one is given, in degrees and metres.
    A scan that is more than `farthest_m` from it is left out.
    """

    def __init__(
        self, settings: Settings, origin: Vector | None, farthest_m: float = math.inf
    ) -> None:
        self.origin, self._farthest_m = origin, farthest_m
        self.heard = self.too_far = 0
        self.lidar = settings.lidar
        self._patience_s = settings.rates.history_s + 2 * LONGEST_GAP_S  # records come late
        self._fixed_us: deque[int] = deque(maxlen=_REMEMBERED_FIXES)
        self._fused_s = -math.inf
        self._sigma_m: float | None = None  # while the status is ok
        self._waiting: deque[_Waiting] = deque()
        self._confirmed: deque[_Waiting] = deque()
        self._track: list[tuple[float, float, float]] = []  # east, north, and their sigma

    def take_fix(self, fix: GnssFix | None) -> None:
        if fix and fix.fix is Fix.FIXED and fix.is_plausible():
            time_us = to_microseconds(fix.time_s)
            if not self._fixed_us or self._fixed_us[-1] != time_us:
                self._fixed_us.append(time_us)

    def take_solution(self, solution: Solution) -> None:
        if solution.status is Status.OK:
            lag_m = math.hypot(*solution.vel_enu_mps) * self.lidar.time_sigma_s
            self._sigma_m = max(math.hypot(solution.sigma_along_m, lag_m), solution.sigma_cross_m)
        else:
            self._sigma_m = None
            self._waiting.clear()

    def take_scan(self, scan: LidarScan, navigator: Navigator) -> None:
        self.heard += 1
        while self._waiting and self._waiting[0].scan.time_s < scan.time_s - self._patience_s:
            self._waiting.popleft()
        if self._sigma_m is None or not scan.is_plausible():
            return
        poses = navigator.lidar_poses(Sweep.of(scan))
        if poses and poses.heading_sigma_rad <= MOST_HEADING_SIGMA_RAD:
            self._waiting.append(_Waiting(scan, poses.place, poses.knots, self._sigma_m))

    def take_record(self, record: AidRecord) -> None:
        if record.source != GnssFix.source:
            return
        if (
            record.verdict is not Verdict.USED
            or to_microseconds(record.time_s) not in self._fixed_us
        ):
            self._fused_s = -math.inf
            return
        is_unbroken = record.time_s - self._fused_s <= LONGEST_GAP_S
        self._fused_s = record.time_s
        while self._waiting and self._waiting[0].scan.time_s <= record.time_s:
            waiting = self._waiting.popleft()
            if is_unbroken:
                self._confirmed.append(waiting)

    def posed(self) -> Iterator[PosedScan]:
        """Those confirmed since the last call, in the origin's frame."""
        while self._confirmed:
            scan, place, knots, sigma_m = self._confirmed.popleft()
            lat_deg, lon_deg, height_m = self.origin = self.origin or _as_origin(place)
            origin = math.radians(lat_deg), math.radians(lon_deg), height_m
            rot_map_ecef = transposed(rot_ecef_enu(origin))
            from_origin_m = np.subtract(Site(place).ecef_m, Site(origin).ecef_m).tolist()
            position_m = applied(rot_map_ecef, from_origin_m)
            if math.hypot(*position_m) > self._farthest_m:
                self.too_far += 1
                continue
            rot_map_level = product(rot_map_ecef, rot_ecef_enu(place))  # it turns along a trip
            turned = {
                at_s: Knot(at_s, product(rot_map_level, rot), applied(rot_map_level, moved_m))
                for at_s, rot, moved_m in knots
            }
            self._track.append((position_m[0], position_m[1], sigma_m))
            yield PosedScan(scan, position_m, turned[0.0].rot_level_lidar, tuple(turned.values()))

    def widened(self, poles: list[MappedPole]) -> list[MappedPole]:
        """With the doubt of the nearest pose, which is the same in all of a pole's sightings."""
        east_m, north_m, pose_sigma_m = np.reshape(self._track, (-1, 3)).T
        arm_sigma_m = self.lidar.lever_arm_sigma_m
        turn_rad = math.radians(self.lidar.mount_sigma_deg)
        widened = []
        for pole in poles:
            squares_m2 = (east_m - pole.east_m) ** 2 + (north_m - pole.north_m) ** 2
            at = squares_m2.argmin()
            turned_m = turn_rad * math.sqrt(squares_m2[at])
            sigma_m = math.hypot(pole.sigma_m, pose_sigma_m[at], arm_sigma_m, turned_m)
            widened.append(pole._replace(sigma_m=sigma_m))
        return [pole for pole in widened if pole.sigma_m <= MOST_SIGMA_M]


def _as_origin(place: Place) -> Vector:
    lat_rad, lon_rad, height_m = place
    return round(math.degrees(lat_rad), 9), round(math.degrees(lon_rad), 9), round(height_m, 3)
