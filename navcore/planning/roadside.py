"""The poles beside a planned trip, as the navigator would come to use them."""

import math

from msgspec.structs import replace

from navcore.aiding.aid import SECOND_US
from navcore.aiding.poles import IN_VIEW_US, Poles
from navcore.integrity.bank import Bank
from navcore.integrity.hypotheses import WRONG_PATTERN, wrong_pole
from navcore.lidar import suspects
from navcore.lidar.pole_map import Pole, PoleMap
from navcore.lidar.rig import Sighting
from navcore.measurements import Detection, PoleDetections
from navcore.planning.motion import EPOCH_S, Epoch
from navcore.settings import LidarSettings, RateSettings

DETECTION_SIGMA_M = 0.02  # of a pole's centre, as extraction finds it


def lidar_settings(speed_mps: float) -> LidarSettings:
    """The navigator's defaults, but that an epoch's scans are fused as one."""
    lidar, scans = LidarSettings(), RateSettings().lidar_hz * EPOCH_S
    return replace(
        lidar,
        # On average the epochs would miss two scans of a pole as it comes, and two as it goes.
        range_m=lidar.range_m + speed_mps * EPOCH_S * (scans - 1.0) / (2.0 * scans),
        detection_sigma_m=DETECTION_SIGMA_M / math.sqrt(scans),
        range_sigma_m=lidar.range_sigma_m / math.sqrt(scans),
        bearing_sigma_deg=lidar.bearing_sigma_deg / math.sqrt(scans),
    )


class Roadside:
    """Nothing hides a pole. What is in sight does not depend on the hour, so it is kept."""

    def __init__(self, pole_map: PoleMap) -> None:
        self._map = pole_map
        self._seen: dict[int, list[tuple[Pole, Detection, Sighting]]] = {}  # by the epoch's time

    def scan(self, poles: Poles, ekf: Bank, epoch: Epoch, is_anchored: bool) -> None:
        """A new pole goes through all the navigator's tests. One that is in use would pass them."""
        time_us, poles.pole_map = epoch.time_us, self._map
        is_searching = ekf.oldest(WRONG_PATTERN)
        in_use = [] if is_searching else poles.holdings.used_since(time_us - IN_VIEW_US)
        new = []
        for pole, detection, sighting in self._in_sight(poles, ekf, epoch):
            if pole.number not in in_use:
                new.append(detection)
                continue
            if not (is_anchored or ekf.oldest(wrong_pole(pole.number))):
                suspects.open_case(ekf, pole.number, in_use)
            observation = poles.rig.observe(ekf, sighting, pole)
            ekf.fuse_unless((WRONG_PATTERN, wrong_pole(pole.number)), observation, math.inf)
            poles.holdings = poles.holdings.using(ekf, pole.number, 0.0)
            poles.used_us = time_us
        if new:
            poles.fuse(ekf, PoleDetections(time_us / SECOND_US, tuple(new)), is_anchored, [])
        if is_anchored:
            # The satellites hold the branches as well as the filter, so none of them would count.
            ekf.branches = []
        elif ekf.branches:
            poles.step(ekf, is_anchored)

    def _in_sight(
        self, poles: Poles, ekf: Bank, epoch: Epoch
    ) -> list[tuple[Pole, Detection, Sighting]]:
        if (seen := self._seen.get(epoch.time_us)) is None:
            seen = self._seen[epoch.time_us] = []
            (sin, _, _), (cos, _, _), _ = epoch.rot_enu_flu
            for pole, east_m, north_m in self._map.near(epoch.place, poles.rig.range_m):
                detection = Detection(sin * east_m + cos * north_m, sin * north_m - cos * east_m)
                if sighting := poles.rig.sight(ekf, detection):
                    seen.append((pole, detection, sighting))
        return seen
