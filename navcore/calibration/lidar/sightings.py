"""The poles that the LiDAR saw, in its own axes and on its own clock."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple, Self

import numpy as np
from msgspec.structs import replace

from navcore.calibration.series import Floats, Numbers
from navcore.lidar.extraction import locate_poles
from navcore.lidar.mapping import ALL_AROUND
from navcore.lidar.prediction import Knot, Prediction
from navcore.lidar.rig import NEAREST_M, Rig
from navcore.measurements import LidarScan, PoleDetections
from navcore.rotations import from_vector, product
from navcore.settings import LidarSettings

PERIOD_S, MOST_SCANS, MOST_POLES = 0.09, 6000, 30  # of each scan, the nearest poles
STANDING_M, STANDING_PERIOD_S = 0.05, 1.0
GROUND_POINTS, GROUND_REACH_M, CELL_M, LEAST_CELLS = 4000, 14.0, 2.0, 20
STEM_M, BESIDE_M = (-1.0, 1.5), 0.2  # the heights from the LiDAR at which a pole is bare
LEANING_REACH_M, LEAST_POINTS = 12.0, 20
LONGEST_LOOK_S = 0.02  # a longer one is of a pole at the seam, seen at both ends of a sweep
NO_AXIS = (math.nan,) * 3


class Sightings(NamedTuple):
    """A row for each, in the order of the scans."""

    scan_s: Floats
    time_s: Floats  # at which the beams passed it, so that no sweep needs deskewing
    point_m: Floats  # [sighting, 3]
    axis: Floats  # the pole's direction, where a scan shows it

    @classmethod
    def of(
        cls, measurements: Iterable[LidarScan | PoleDetections], settings: LidarSettings
    ) -> Self:
        tables, before_m = [np.empty((0, 8))], np.empty((0, 3))
        latest_s, period_s = -math.inf, PERIOD_S
        for each in measurements:
            if not (abs(each.time_s - latest_s) >= period_s and each.is_plausible()):
                continue
            if isinstance(each, LidarScan):
                rows = list(_extracted(each, settings))
            else:
                rows = [(0.0, p.forward_m, p.left_m, p.up_m, *NO_AXIS) for p in each.poles]
            rows = [row for row in rows if NEAREST_M <= math.hypot(*row[1:3]) <= ALL_AROUND.reach_m]
            rows = sorted(rows, key=lambda row: math.hypot(*row[1:3]))[:MOST_POLES]
            table = np.array([(0.0, *row) for row in rows]).reshape(-1, 8)
            table[:, :2] += each.time_s
            tables.append(table)
            if len(tables) > MOST_SCANS:
                break
            moves_m = np.linalg.norm(table[:, None, 2:5] - before_m, axis=2)
            stands = moves_m.size and np.mean(moves_m.min(axis=1) < STANDING_M) > 0.5
            latest_s, period_s = each.time_s, STANDING_PERIOD_S if stands else PERIOD_S
            before_m = table[:, 2:5]
        table = np.concatenate(tables)
        table = table[table[:, 0].argsort(kind="stable")]
        return cls(table[:, 0], table[:, 1], table[:, 2:5], table[:, 5:])

    def only(self, rows: Numbers) -> "Sightings":
        return Sightings(*(column[rows] for column in self))


def _extracted(scan: LidarScan, settings: LidarSettings) -> Iterator[tuple[float, ...]]:
    """Each pole's time from the scan's, its point and its axis."""
    is_near = (abs(scan.xyz_m) < 2 * ALL_AROUND.reach_m).all(axis=1)
    xyz_m = scan.xyz_m[is_near]
    ages_s = np.zeros(len(xyz_m)) if scan.offset_s is None else scan.offset_s[is_near]
    rot = Rig.of(settings).rot_imu_lidar
    slope = _ground_slope(xyz_m[:: len(xyz_m) // GROUND_POINTS + 1] @ np.transpose(rot))
    rot = product(from_vector((-math.atan(slope.imag), math.atan(slope.real), 0.0)), rot)
    x_m, y_m, z_m = np.array(rot, np.float32) @ xyz_m.T
    is_stem = (STEM_M[0] < z_m) & (z_m < STEM_M[1])
    level_m, z_m, ages_s = x_m[is_stem] + 1j * y_m[is_stem], z_m[is_stem], ages_s[is_stem]

    extraction = settings.extraction  # as lenient as for a map: repetition weeds out clutter
    extraction = replace(extraction, false_alarm=extraction.false_alarm * ALL_AROUND.reach_m**2)
    prediction = Prediction((Knot(0.0, rot, (0.0, 0.0, 0.0)),), (ALL_AROUND,))
    for pole in locate_poles(scan, prediction, extraction):
        centre_m, axis = complex(pole.east_m, pole.north_m), np.array(NO_AXIS)
        on = np.flatnonzero(abs(level_m - centre_m) < pole.radius_m + BESIDE_M)
        if not len(on) or np.ptp(ages_s[on]) > LONGEST_LOOK_S:
            continue
        if len(on) >= LEAST_POINTS and abs(centre_m) < LEANING_REACH_M and np.ptp(z_m[on]) > 1.0:
            up_m = z_m[on] - z_m[on].mean()
            lean = up_m @ (level_m[on] - centre_m) / (up_m @ up_m)
            axis = np.array((lean.real, lean.imag, 1.0)) @ rot
        yield float(ages_s[on].mean()), *(np.array((*pole[:2], 0.0)) @ rot), *axis


def _ground_slope(xyz_m: Floats) -> complex:
    """Of a plane through the lowest point of each cell, less those that stand clear of it."""
    xyz_m = xyz_m[np.hypot(xyz_m[:, 0], xyz_m[:, 1]) < GROUND_REACH_M]
    xyz_m = xyz_m[xyz_m[:, 2].argsort()]
    lowest_m = xyz_m[np.unique(xyz_m[:, :2] // CELL_M @ (1.0, 1000.0), return_index=True)[1]]
    kept = np.ones(len(lowest_m), bool)
    terms = np.column_stack((lowest_m[:, :2], kept))
    for clear_m in (0.6, 0.3, 0.2, 0.1, 0.1):
        if kept.sum() < LEAST_CELLS:
            return 0j
        plane = np.linalg.lstsq(terms[kept], lowest_m[kept, 2])[0]
        kept = lowest_m[:, 2] - terms @ plane < clear_m
    return complex(*plane[:2])
