"""A grid map from scans, into a folder, with a word about set-ups that look wrong."""

import math
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path

import numpy as np

from drivers.errors import InputError
from drivers.formats.grid_map import build_grid_map
from drivers.formats.grid_map.index import Summary
from navapp.maps.survey import OnScan, Survey
from navcore.grid.building import LEAST_STEP_M
from navcore.lidar.sweep_motion import PosedScan
from navcore.measurements import MAX_HEIGHT_M

HIGHEST_M = 2 * MAX_HEIGHT_M  # a tile resolves 2 mm there
STEEPEST_RAD = math.radians(45.0)  # of the LiDAR's z axis, and of the road
_CHECK_POSES = "check that the poses are the LiDAR's, in metres, with z up"


def map_grid(survey: Survey, out: Path, add: bool, replace: bool, on_scan: OnScan) -> Summary:
    scans = _examined(survey.scans(on_scan), survey.warnings)
    first = next(scans)  # which gives a trip its origin
    return build_grid_map(out, chain([first], scans), survey.origin, add, replace)


def _examined(scans: Iterable[PosedScan], warnings: list[str]) -> Iterator[PosedScan]:
    count = dark = tilted = 0
    least_m, most_m = np.full(3, np.inf), np.full(3, -np.inf)
    for posed in scans:
        if abs(up_m := posed.position_m[2]) > HIGHEST_M:
            raise InputError(
                f"the pose at {posed.scan.time_s:.3f} s has a height of {up_m:.0f} m, as in ECEF. "
                "Give poses in metres east, north and up."
            )
        count += 1
        dark += posed.scan.intensity is None
        tilted += posed.rot_map_lidar[2][2] < math.cos(STEEPEST_RAD)
        least_m, most_m = (
            np.minimum(least_m, posed.position_m),
            np.maximum(most_m, posed.position_m),
        )
        yield posed
    if dark:
        effect = "the map has altitudes alone" if dark == count else "they darken the map"
        warnings.append(f"{dark} of {count} scans have no intensity, so {effect}")
    if tilted:
        warnings.append(f"in {tilted} of {count} poses the LiDAR is not upright: {_CHECK_POSES}")
    *level_m, climb_m = most_m - least_m
    if count > 1 and math.hypot(*level_m, climb_m) < LEAST_STEP_M:
        warnings.append(
            f"the poses stay within {LEAST_STEP_M} m, so only the first scan counts: {_CHECK_POSES}"
        )
    elif math.atan2(climb_m, math.hypot(*level_m)) > STEEPEST_RAD:
        warnings.append(f"the poses climb farther than they travel: {_CHECK_POSES}")
