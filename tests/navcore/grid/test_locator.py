"""The matcher on the Earth, against pymap3d."""

import math

import numpy as np
import pymap3d
import pytest
from msgspec.structs import replace
from scipy.spatial.transform import Rotation

from benchmarks.repaved import true_scan
from navcore.grid.building import in_memory
from navcore.grid.locator import Locator
from navcore.lidar.prediction import Knot, Outlook
from navcore.lidar.sweep_motion import PosedScan
from tests.support.drives import drive_of

DRIVE = drive_of(
    "{ duration_s = 8 }",
    "start.speed_mps = 10\n"
    "street = { poles = [], trees = [{ spacing_m = 12 }], surface = {}, grid_map.sigma_m = 0.0 }",
    warm_up="",
)
ORIGIN, TRUTH = DRIVE.scenario.start.origin, true_scan(DRIVE, 40)


def in_frame_of(origin, posed):
    rot = np.array(pymap3d.ecef2enuv(*pymap3d.enu2uvw(*np.eye(3), *ORIGIN[:2]), *origin[:2]))
    position_m = pymap3d.geodetic2enu(*pymap3d.enu2geodetic(*posed.position_m, *ORIGIN), *origin)
    knots = tuple(Knot(time_s, rot @ own, rot @ at_m) for time_s, own, at_m in posed.knots)
    return PosedScan(posed.scan, position_m, rot @ posed.rot_map_lidar, knots)


def outlook(off_m):
    lat_deg, lon_deg, height_m = pymap3d.enu2geodetic(*np.add(TRUTH.position_m, off_m), *ORIGIN)
    place, still = (math.radians(lat_deg), math.radians(lon_deg), height_m), (0.0, 0.0, 0.0)
    return Outlook(place, TRUTH.knots, 1.0, 0.01, still, still)


def miss_m(pose):
    place_m = pymap3d.geodetic2enu(pose.lat_deg, pose.lon_deg, pose.height_m, *ORIGIN)
    return math.dist(place_m, TRUTH.position_m)


def test_a_map_whose_origin_is_far_away_gives_the_pose_in_the_axes_here():
    far = pymap3d.enu2geodetic(40e3, -20e3, 0.0, *ORIGIN)  # its axes are turned by 0.3 degrees
    locator = Locator(in_memory((in_frame_of(far, posed) for posed in DRIVE.survey()), far))
    pose = locator.locate(TRUTH.scan, outlook((0.5, -0.4, 0.3))).pose
    assert miss_m(pose) < 0.08
    turn = Rotation.from_matrix(pose.rot_enu_lidar @ np.transpose(TRUTH.rot_map_lidar))
    assert math.degrees(turn.magnitude()) < 0.1


def test_while_nothing_matches_a_wide_search_looks_for_a_shifted_map():
    locator, time_s = Locator(DRIVE.grid_map), TRUTH.scan.time_s
    first, soon, later = (
        locator.locate(replace(TRUTH.scan, time_s=time_s + wait_s), outlook((7.0, 2.0, 0.0)))
        for wait_s in (0.0, 1.0, 2.1)
    )
    assert "matched" not in (first.outcome, soon.outcome)
    assert (later.outcome, miss_m(later.pose) < 0.1) == ("matched", True)


def test_a_map_without_an_origin_is_refused():
    with pytest.raises(ValueError, match="origin"):
        Locator(in_memory((), None))
