"""The grid matcher on real scans."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from benchmarks.grid import posed_scans, rms, spoilt
from drivers.formats.scans.folder import read_cloud
from drivers.formats.scans.poses import read_poses
from navcore.grid.building import in_memory
from navcore.grid.locating import ALONE, locate
from navcore.lidar.ellipses import squared_sigmas
from navcore.lidar.sweep_motion import PosedScan


@pytest.fixture(scope="module")
def kitti(real_data):
    return posed_scans(real_data / "lidar/kitti-0005")


def located(grid_map, truths, **spoiling):
    rng = np.random.default_rng(0)
    return list(locate(grid_map, (spoilt(t, rng, **spoiling)._replace(knots=None) for t in truths)))


def assert_found(grid_map, truths):
    rows = []
    for found, truth in zip(located(grid_map, truths), truths, strict=True):
        assert found.outcome == "matched"
        miss_m = np.subtract(found.position_m, truth.position_m)[:2]
        turn = Rotation.from_matrix(found.rot_map_lidar @ np.transpose(truth.rot_map_lidar))
        nees = squared_sigmas(miss_m, found.covariance_m2)
        rows.append((math.hypot(*miss_m), turn.as_rotvec(True)[2], nees))
    misses_m, misses_deg, nees = np.transpose(rows)
    assert rms(misses_m) <= 0.04
    assert misses_m.max() <= 0.3
    assert rms(misses_deg) <= 0.15
    assert nees.max() <= 9.21  # the 99 % ellipse


@pytest.mark.parametrize("every", [2, 10])
def test_kittis_odd_scans_are_found_on_a_map_of_even_ones(kitti, every):
    assert_found(in_memory(kitti[::every], None), kitti[1::2])


def test_from_priors_far_out_of_reach_no_wrong_place_is_given(kitti):
    truths = kitti[1::2]
    found = located(in_memory(kitti[::4], None), truths, most_m=15.0, most_deg=10.0)
    assert sum(each.outcome != "matched" for each in found) > 10
    for each, truth in zip(found, truths, strict=True):
        assert each.outcome != "matched" or math.dist(each.position_m, truth.position_m) < 0.1


def test_one_of_apollos_scans_is_found_on_the_other(real_data):
    folder = real_data / "lidar/apollo-msf"
    poses, scans = read_poses(folder / "poses.txt"), []
    for name, time_s in enumerate(poses.time_s, 1):
        position_m, rot = poses.at(time_s)
        cloud = read_cloud(folder / f"{name}.pcd")
        scans.append(PosedScan(cloud.at(time_s), tuple(position_m), rot.tolist()))
    # The beams' rings fit best where the one scan was taken: 0.8 m from the other.
    for mapped, truth in (scans, scans[::-1]):
        found = located(in_memory([mapped], None), [truth] * 5)
        matched = [each.position_m for each in found if each.outcome == "matched"]
        assert len(matched) >= 3
        assert found[0].troubles == (ALONE,)
        assert max(math.dist(place_m, truth.position_m) for place_m in matched) < 0.06
