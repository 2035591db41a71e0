"""The grid matcher on real scans, beside small_gicp.

The map is KITTI's even scans. Each odd scan is located from priors off by up to 1 m and 1 degree,
by one and then the other. Both start from the scan's raw points, on one thread, with the map ready.
"""

import math
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from drivers.formats.scans.folder import list_scans, read_cloud
from drivers.formats.scans.poses import read_poses
from navcore.grid.building import in_memory
from navcore.grid.locating import HEADING_REACH_RAD, REACH_M
from navcore.grid.matcher import Match, Matcher, Prior
from navcore.lidar.prediction import Knot
from navcore.lidar.sweep_motion import PosedScan, knots_of

VOXEL_M, REPEATS = 0.25, 5


class Contest(NamedTuple):
    mean_ms: float
    worst_ms: float
    rms_m: float
    worst_m: float
    heading_rms_deg: float

    @classmethod
    def of(cls, rows: Sequence[tuple[float, float, float]]) -> "Contest":
        ms, m, deg = np.transpose(rows)
        return cls(ms.mean(), ms.max(), rms(m), m.max(), rms(deg))


def rms(values: Sequence[float]) -> float:
    return math.sqrt(np.mean(np.square(values)))


def posed_scans(folder: Path) -> list[PosedScan]:
    poses = read_poses(folder / "poses.tum")
    rots = Rotation.from_quat(poses.quaternion).as_matrix().tolist()
    files = zip(list_scans(folder / "scans"), poses.time_s, poses.position_m, rots, strict=True)
    return [PosedScan(read_cloud(file).at(t), tuple(p), rot) for file, t, p, rot in files]


def spoilt(
    truth: PosedScan, rng: np.random.Generator, most_m: float = 1.0, most_deg: float = 1.0
) -> PosedScan:
    """Evenly over a disc, and over the headings."""
    step = most_m * math.sqrt(rng.uniform()) * np.exp(1j * rng.uniform(0.0, math.tau))
    turn = Rotation.from_euler("z", rng.uniform(-most_deg, most_deg), degrees=True).as_matrix()
    return PosedScan(
        truth.scan,
        tuple(np.add(truth.position_m, (step.real, step.imag, 0.0))),
        (turn @ truth.rot_map_lidar).tolist(),
        tuple(Knot(t, (turn @ rot).tolist(), turn @ at) for t, rot, at in knots_of(truth, ())),
    )


def matched(matcher: Matcher, prior: PosedScan, reach_m: float = REACH_M) -> Match:
    return matcher.match(
        prior.scan, Prior(prior.position_m, prior.knots, reach_m, HEADING_REACH_RAD)
    )


def errors(match: Match, prior: PosedScan, truth: PosedScan) -> tuple[np.ndarray, float]:
    """East and north in metres, and of the heading in degrees."""
    rot = np.array(match.pose.turn) @ prior.rot_map_lidar
    return np.subtract(match.pose[:2], truth.position_m[:2]), _yaw_deg(rot, truth)


def _yaw_deg(rot: np.ndarray, truth: PosedScan) -> float:
    return Rotation.from_matrix(rot @ np.transpose(truth.rot_map_lidar)).as_rotvec(True)[2]


def contest(folder: Path) -> Iterator[Contest]:
    """Ours, then small_gicp's."""
    import small_gicp

    scans, rng = posed_scans(folder), np.random.default_rng(0)
    matcher = Matcher(in_memory(scans[::2], None))
    cloud = [s.scan.xyz_m @ np.transpose(s.rot_map_lidar) + s.position_m for s in scans[::2]]
    target, tree = small_gicp.preprocess_points(np.concatenate(cloud), VOXEL_M)
    matched(matcher, spoilt(scans[0], rng))  # it reads its tiles
    ours, theirs = [], []
    for truth in scans[1::2]:
        for _ in range(REPEATS):
            prior, guess = spoilt(truth, rng), np.eye(4)
            guess[:3, :3], guess[:3, 3] = prior.rot_map_lidar, prior.position_m
            points = truth.scan.xyz_m.astype(float)
            start = time.process_time()
            match = matched(matcher, prior)
            halfway = time.process_time()
            source, _ = small_gicp.preprocess_points(points, VOXEL_M)
            found = small_gicp.align(target, source, tree, guess).T_target_source
            end = time.process_time()
            if match.outcome != "matched":
                raise RuntimeError(f"a scan came out as {match.outcome}")
            miss_m, miss_deg = errors(match, prior, truth)
            ours.append((1e3 * (halfway - start), math.hypot(*miss_m), miss_deg))
            miss_m = math.dist(found[:2, 3], truth.position_m[:2])
            theirs.append((1e3 * (end - halfway), miss_m, _yaw_deg(found[:3, :3], truth)))
    return map(Contest.of, (ours, theirs))
