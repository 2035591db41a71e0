"""The matcher on the Earth: from the filter's outlook to a measurement."""

import math

import numpy as np

from cython_ext.earth import moved_by
from cython_ext.sky import Site
from cython_ext.tuples import Covariance, Pair, Rotation
from navcore.grid.matcher import Matcher, Method, Prior
from navcore.grid.tiles import GridMap
from navcore.lidar.prediction import Knot, Outlook, knot_now
from navcore.measurements import GridMatch, LidarPose, LidarScan, Outcome
from navcore.rotations import applied, product, rot_ecef_enu, transposed

WIDE_M, WIDE_EVERY_S = 16.0, 2.0


class Locator:
    """It keeps tiles and the histogram filter, so only one thread may use it."""

    def __init__(self, grid_map: GridMap, method: Method | None = None) -> None:
        if not grid_map.origin:
            raise ValueError("a grid map needs an origin to be navigated with")
        lat_deg, lon_deg, height_m = grid_map.origin
        origin = math.radians(lat_deg), math.radians(lon_deg), height_m
        self._origin_m, self._rot_map_ecef = Site(origin).ecef_m, transposed(rot_ecef_enu(origin))
        self._matcher = Matcher(grid_map, method)
        self._course: tuple[Pair, Pair] | None = None  # the latest position and velocity
        self._wide_due_s: float | None = None

    def locate(self, scan: LidarScan, outlook: Outlook) -> GridMatch:
        rot_map_level = product(self._rot_map_ecef, rot_ecef_enu(outlook.place))
        prior = self._prior(outlook, rot_map_level)
        self._course = prior.position_m[:2], applied(rot_map_level, outlook.vel_enu_mps)[:2]
        # A map that is shifted far must be found out while there is RTK to tell.
        is_wide = scan.time_s >= (self._wide_due_s or math.inf)
        prior = prior._replace(reach_m=max(prior.reach_m, WIDE_M)) if is_wide else prior
        outcome, pose, covariance_m2, _ = self._matcher.match(scan, prior)
        if is_wide or outcome is Outcome.MATCHED or not self._wide_due_s:
            self._wide_due_s = scan.time_s + WIDE_EVERY_S
        troubles = self._matcher.patches.take_troubles()
        if not (pose and covariance_m2 and outcome in (Outcome.MATCHED, Outcome.ONE_AXIS)):
            return GridMatch(scan.time_s, outcome, None, troubles)
        rot_level_map = transposed(rot_map_level)
        step_m = applied(rot_level_map, np.subtract(pose.position_m, prior.position_m).tolist())
        lat_rad, lon_rad, height_m = moved_by(outlook.place, step_m)
        rot_map_lidar = knot_now(prior.knots).rot_level_lidar
        found = LidarPose(
            math.degrees(lat_rad),
            math.degrees(lon_rad),
            height_m,
            product(rot_level_map, product(pose.turn, rot_map_lidar)),
            _turned(covariance_m2, rot_level_map),
        )
        return GridMatch(scan.time_s, outcome, found, troubles)

    def load_ahead(self) -> None:
        """Read the tiles that the next scans will need. Call it when there is time to spare."""
        if self._course:
            self._matcher.patches.load_ahead(*self._course)

    def _prior(self, outlook: Outlook, rot_map_level: Rotation) -> Prior:
        from_origin_m = np.subtract(Site(outlook.place).ecef_m, self._origin_m).tolist()
        return Prior(
            applied(self._rot_map_ecef, from_origin_m),
            tuple(
                Knot(offset_s, product(rot_map_level, rot), applied(rot_map_level, position_m))
                for offset_s, rot, position_m in outlook.knots
            ),
            outlook.reach_m,
            outlook.heading_reach_rad,
            applied(rot_map_level, outlook.corrected_enu_m)[:2],
        )


def _turned(covariance: Covariance, rot: Rotation) -> Covariance:
    ee, en, nn = covariance
    level = np.array(rot)[:2, :2]
    (ee, en), (_, nn) = (level @ ((ee, en), (en, nn)) @ level.T).tolist()
    return ee, en, nn
