"""The poles beside a planned trip, as the navigator would come to use them."""

import math
from typing import TypeAlias

from navcore.aiding.gnss.position import GnssPosition
from navcore.aiding.gnss.rtk_fixes import WIDE_SIGMA_M
from navcore.aiding.poles import ABEAM_SHARE, IN_VIEW_US, Poles
from navcore.integrity.bank import Bank
from navcore.integrity.hypotheses import WRONG_PATTERN, wrong_pole
from navcore.lidar import suspects
from navcore.lidar.pole_map import Pole, PoleMap
from navcore.lidar.rig import Sighting
from navcore.measurements import Detection, PoleDetections
from navcore.microseconds import SECOND_US
from navcore.planning.motion import EPOCH_S, Epoch
from navcore.settings import LidarSettings, RateSettings

DETECTION_SIGMA_M = 0.02  # of a pole's centre, as extraction finds it
RANGE_M = LidarSettings().range_m
WAITING_M = WIDE_SIGMA_M / math.radians(LidarSettings().bearing_sigma_deg)
SCANS = RateSettings().lidar_hz * EPOCH_S  # in an epoch, which fuses them as one

Seen: TypeAlias = list[tuple[Pole, Detection, Sighting]]


def lidar_settings(speed_mps: float) -> LidarSettings:
    """A pole ahead is seen from a little farther: scans would find it before the next epoch."""
    between_m = speed_mps * EPOCH_S * (SCANS - 1.0) / (2.0 * SCANS)
    return LidarSettings(range_m=RANGE_M + between_m)


class Roadside:
    """Nothing hides a pole. What is in sight does not depend on the hour, so it is kept."""

    def __init__(self, pole_map: PoleMap) -> None:
        self._map = pole_map
        self._seen: dict[int, Seen] = {}  # by the epoch's time

    def scan(self, poles: Poles, ekf: Bank, epoch: Epoch, gnss: GnssPosition) -> None:
        """A new pole goes through all the navigator's tests. One that is in use would pass them."""
        time_us, poles.pole_map = epoch.time_us, self._map
        is_anchored, is_fixed = gnss.is_anchored(time_us), gnss.fixed_us == time_us
        seen = self._in_sight(poles, ekf, epoch)
        known = [] if ekf.oldest(WRONG_PATTERN) else poles.holdings.used_since(time_us - IN_VIEW_US)
        new = [detection for pole, detection, _ in seen if pole.number not in known]
        if new and not (is_anchored and all(map(_must_wait, new))):
            poles.fuse(ekf, PoleDetections(time_us / SECOND_US, tuple(new)), is_anchored, [])
        in_use = poles.holdings.used_since(time_us - IN_VIEW_US)
        for pole, _, sighting in seen:
            if pole.number in in_use:
                _fuse(poles, ekf, pole, sighting, None if is_fixed else in_use)
        if is_fixed:
            # The satellites hold the branches as well as the filter, so none of them would count.
            ekf.branches = []
        elif ekf.branches:
            poles.step(ekf, is_anchored)

    def _in_sight(self, poles: Poles, ekf: Bank, epoch: Epoch) -> Seen:
        """The sightings have the noise of all the epoch's scans together."""
        if (seen := self._seen.get(epoch.time_us)) is None:
            seen = self._seen[epoch.time_us] = []
            (sin, _, _), (cos, _, _), _ = epoch.rot_enu_flu
            for pole, east_m, north_m in self._map.near(epoch.place, poles.rig.range_m):
                forward_m, left_m = sin * east_m + cos * north_m, sin * north_m - cos * east_m
                detection = Detection(forward_m, left_m, 0.0, DETECTION_SIGMA_M, DETECTION_SIGMA_M)
                is_left_behind = forward_m < 0.0 and math.hypot(forward_m, left_m) > RANGE_M
                if not is_left_behind and (sighting := poles.rig.sight(ekf, detection)):
                    along_m, across_m = (sigma_m / math.sqrt(SCANS) for sigma_m in sighting.sigma_m)
                    seen.append((pole, detection, sighting._replace(sigma_m=(along_m, across_m))))
        return seen


def _must_wait(detection: Detection) -> bool:
    """Whether RTK fixes would keep it out, however sharp the position. That spares its tests."""
    range_m = math.hypot(detection.forward_m, detection.left_m)
    return range_m > WAITING_M and abs(detection.forward_m) > ABEAM_SHARE * range_m


def _fuse(
    poles: Poles, ekf: Bank, pole: Pole, sighting: Sighting, watched: list[int] | None
) -> None:
    """`watched` is the poles in use, if each is to have a branch that lacks it."""
    hypothesis = wrong_pole(pole.number)
    if watched and not ekf.oldest(hypothesis):
        suspects.open_case(ekf, pole.number, watched)
    ekf.fuse_unless((WRONG_PATTERN, hypothesis), poles.rig.observe(ekf, sighting, pole), math.inf)
    poles.holdings, poles.used_us = poles.holdings.using(ekf, pole.number, 0.0), ekf.time_us
