"""Random returns from level ground, and the map that they should give, worked out plainly."""

import numpy as np
from scipy.spatial.transform import Rotation

from navcore.grid.tiles import CELL_M, TILE_CELLS
from navcore.lidar.sweep_motion import PosedScan
from navcore.measurements import LidarScan
from tests.drivers.formats.scans.clouds import axes, pcd

HEIGHT_M = 1.8  # of the LiDAR


def scan_at(position_m, seed=0, size=2000, shade=60, patch_m=((3, -1), (6, 2))):
    """Of a patch between two corners, east and north of the LiDAR. The seed is its time, too."""
    random = np.random.default_rng(seed)
    level_m = np.c_[random.uniform(*patch_m, (size, 2)), random.normal(-HEIGHT_M, 0.02, size)]
    # Off the cells' edges, where rounding would decide which cell a point is in.
    within_m = (level_m[:, :2] + position_m[:2]) % CELL_M
    level_m[:, :2] += within_m.clip(0.001, CELL_M - 0.001) - within_m
    rot = Rotation.from_euler("ZYX", random.uniform(-1, 1, 3) * (3, 0.1, 0.1)).as_matrix()
    intensity = random.integers(shade - 20, shade + 20, size).astype(np.uint8)
    scan = LidarScan(float(seed), (level_m @ rot).astype(np.float32), intensity)
    return PosedScan(scan, tuple(map(float, position_m)), rot.tolist())


def drive(start_m=(-6.0, -0.5, 0.0), count=6, step_m=0.5, seed=0, **patch):
    """Eastwards. As it stands, it sees a little of each of the four tiles around zero."""
    places_m = np.add(start_m, np.outer(np.arange(count), (step_m, 0, 0)))
    return [scan_at(place_m, seed + at, **patch) for at, place_m in enumerate(places_m)]


def saved(folder, scans, has_intensity=True):
    """As the options of `map build`."""
    (folder / "scans").mkdir(parents=True)
    rows = []
    for at, (scan, position_m, rot, _) in enumerate(scans):
        fields = axes(scan.xyz_m) + [("intensity", scan.intensity)] * has_intensity
        (folder / f"scans/{at}.pcd").write_bytes(pcd(fields))
        rows.append((scan.time_s, *position_m, *Rotation.from_matrix(rot).as_quat()))
    np.savetxt(folder / "poses.tum", rows)
    return "--scans", folder / "scans", "--poses", folder / "poses.tum"


def reference(scans):
    """The tiles by their keys, in two passes over all points at once."""
    level_m = [each.scan.xyz_m @ np.transpose(each.rot_map_lidar) for each in scans]
    xyz_m = np.vstack([np.add(a, b.position_m) for a, b in zip(level_m, scans, strict=True)])
    values = np.concatenate([each.scan.intensity for each in scans]), xyz_m[:, 2]
    keys, cells = np.divmod(np.floor(xyz_m[:, :2] / CELL_M).astype(int), TILE_CELLS)
    tiles = {}
    for key in np.unique(keys, axis=0).tolist():
        within = (keys == key).all(axis=1)
        at = cells[within] @ (1, TILE_CELLS)
        planes = [count := np.bincount(at, minlength=TILE_CELLS**2)]
        for value in values:
            mean = np.bincount(at, value[within], count.size) / count.clip(1)
            squares = np.bincount(at, (value[within] - mean[at]) ** 2, count.size)
            planes += [mean, squares / count.clip(1)]
        tiles[tuple(key)] = np.reshape(planes, (-1, TILE_CELLS, TILE_CELLS))
    return tiles


def assert_is_rounded(stored, exact, times=1):
    """Within half of each of the stored format's steps, so many times over."""
    for plane, power, absolute, relative in (
        (0, 1.0, 0.0, 0.053),
        (1, 1.0, 0.5, 0.0),
        (2, 0.5, 0.5, 0.09),
        (3, 1.0, 0.0042, 0.0),
        (4, 0.5, 0.0025, 0.09),
    ):
        found, wanted = stored[plane] ** power, exact[plane] ** power
        assert (abs(found - wanted) <= times * (absolute + relative * abs(wanted))).all(), plane
