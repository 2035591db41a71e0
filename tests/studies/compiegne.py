"""Real pole detections and a surveyed map from Compiègne, as a drive folder.

The car had no IMU, so the inertial data is made from its odometry: level, and without slip.
"""

import sys
import tempfile
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pymap3d
from scipy.signal import savgol_filter
from scipy.spatial import KDTree

from drivers.formats.drive import IMU_COLUMNS
from navapp.config import load_config
from navapp.replay import replay

ORIGIN = (49.40, 2.80, 80.0)  # the data does not tie its frame to the Earth, and any place serves
START_S = 1_336_205_540.0
GRAVITY_MPS2, EARTH_RADPS = 9.8101, 7.292115e-5
IMU_HZ = 50
CONFIG = f"""
[imu]
file = "imu.csv"
model = "automotive"
time_sigma_s = 0.01

[gnss]
file = "gnss.csv"

[wheels]
file = "wheels.csv"

[vehicle]  # the inertial data is the rear axle's own
mount_sigma_deg = 0.5
rear_axle_sigma_m = 0.1

[lidar]
map = "map.csv"
map_origin = {list(ORIGIN)}
detections = "detections.csv"
survey_sigma_m = 0.1
map_sigma_m = 0.1
time_sigma_s = 0.05
lever_arm_sigma_m = 0.1
mount_sigma_deg = 1.0
"""


class Outcome(NamedTuple):
    time_s: np.ndarray  # of each aligned row
    error_m: np.ndarray  # horizontal, from the reference
    level_m: np.ndarray
    detections: int
    clutter: int
    used: int
    used_beyond_mapped: int  # in each scan, over the number of detections that are not clutter
    residual_m: float  # RMS of the innovations in range that were used

    def rms_m(self, from_s, to_s):
        chosen = (from_s <= self.time_s) & (self.time_s <= to_s)
        assert chosen.sum() >= 20 * (to_s - from_s), "the track must cover the whole span"
        return float(np.sqrt(np.mean(self.error_m[chosen] ** 2)))


def navigate(data: Path, folder: Path, kinds=("poles",), with_clutter=True):
    source = data / "lidar" / "compiegne-poles"
    names = ("reference_poses", "longitudinal_speeds", "angular_velocities", "septentrio_poses")
    reference, speeds, rates, fixes = (_read(source / f"{name}.csv") for name in names)
    detections = np.concatenate([_read(source / f"lidar_{kind}.csv") for kind in kinds])
    detections = detections[detections[:, 0].argsort(kind="stable")]
    zero_us = reference[0, 0]
    for table in reference, speeds, rates, fixes, detections:
        table[:, 0] = (table[:, 0] - zero_us) / 1e6
    is_clutter = _is_clutter(detections, reference, _read(source / "map.csv"))
    if not with_clutter:
        detections, is_clutter = detections[~is_clutter], is_clutter[~is_clutter]

    _write(folder / "imu.csv", IMU_COLUMNS, _inertial(speeds, rates, fixes[0, 3]))
    _write(folder / "wheels.csv", ("time_s", "speed_mps"), speeds, direction="forward")
    _write(folder / "detections.csv", ("time_s", "forward_m", "left_m"), detections)
    _write_fixes(folder / "gnss.csv", fixes[:-1])  # the last row's stamp is wrong
    (folder / "map.csv").write_bytes((source / "map.csv").read_bytes())
    (folder / "drive.toml").write_text(CONFIG)
    replay(load_config(folder / "drive.toml"), folder / "out")
    return _judge(folder / "out", reference, detections, is_clutter)


def _read(path):
    return np.loadtxt(path, delimiter=",", skiprows=1)


def _write(path, names, table, **words):
    lines = [",".join((*names, *words))]
    for time_s, *cells in table.tolist():
        lines.append(",".join((f"{START_S + time_s:.6f}", *map(repr, cells), *words.values())))
    path.write_text("\n".join(lines) + "\n")


def _inertial(speeds, rates, first_yaw_rad):
    time_s = np.arange(0.0, speeds[-1, 0], 1 / IMU_HZ)
    speed_mps, yaw_radps = np.interp(time_s, *speeds.T), np.interp(time_s, *rates.T)
    forward_mps2 = savgol_filter(speed_mps, 25, 2, deriv=1, delta=1 / IMU_HZ)
    yaw_rad = first_yaw_rad + yaw_radps.cumsum() / IMU_HZ
    north_radps, up_radps = (EARTH_RADPS * f(np.radians(ORIGIN[0])) for f in (np.cos, np.sin))
    return np.column_stack(
        (
            *(time_s, forward_mps2, speed_mps * yaw_radps, np.full_like(time_s, GRAVITY_MPS2)),
            *(north_radps * np.sin(yaw_rad), north_radps * np.cos(yaw_rad), yaw_radps + up_radps),
        )
    )


def _write_fixes(path, fixes):
    time_s, east_m, north_m, yaw_rad, east_m2, north_m2, _ = fixes.T
    lat_deg, lon_deg, _ = pymap3d.enu2geodetic(east_m, north_m, 0.0, *ORIGIN)
    columns = {
        "time_s": time_s,
        "lat_deg": lat_deg,
        "lon_deg": lon_deg,
        "height_m": np.full_like(time_s, ORIGIN[2]),
        "sigma_e_m": np.sqrt(east_m2),
        "sigma_n_m": np.sqrt(north_m2),
        "sigma_u_m": np.full_like(time_s, 4.0),
        "true_heading_deg": (90.0 - np.degrees(yaw_rad)) % 360.0,
    }
    _write(path, columns, np.column_stack(list(columns.values())), fix="single")


def _is_clutter(detections, reference, poles):
    """Whether the reference puts it over 2 m from any mapped pole."""
    place, facing = _pose_at(reference, detections[:, 0])
    seen = place + facing * (detections[:, 1] + 1j * detections[:, 2])
    return KDTree(poles).query(np.column_stack((seen.real, seen.imag)))[0] > 2.0


def _pose_at(reference, times_s):
    time_s, east_m, north_m, yaw_rad = reference.T
    facing = np.exp(1j * np.interp(times_s, time_s, np.unwrap(yaw_rad)))
    return np.interp(times_s, time_s, east_m + 1j * north_m), facing


def _judge(results, reference, detections, is_clutter):
    rows, records = (
        np.genfromtxt(results / name, delimiter=",", names=True, dtype=None, encoding="utf-8")
        for name in ("solution.csv", "innovations.csv")
    )
    rows = rows[rows["status"] != "aligning"]
    time_s = np.round(rows["time_s"] - START_S, 4)
    east_m, north_m, _ = pymap3d.geodetic2enu(rows["lat_deg"], rows["lon_deg"], ORIGIN[2], *ORIGIN)
    used = records[(records["source"] == "lidar") & (records["verdict"] == "used")]
    mapped = Counter(np.round(detections[~is_clutter, 0], 2))
    return Outcome(
        time_s=time_s,
        error_m=abs(east_m + 1j * north_m - _pose_at(reference, time_s)[0]),
        level_m=np.hypot(rows["pl_along_m"], rows["pl_cross_m"]),
        detections=len(detections),
        clutter=int(is_clutter.sum()),
        used=len(used),
        used_beyond_mapped=(Counter(np.round(used["time_s"] - START_S, 2)) - mapped).total(),
        residual_m=float(np.sqrt(np.mean(used["innovation_1"][used["sigma_1"] < 0.5] ** 2))),
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        found = navigate(Path(sys.argv[1]), Path(scratch))
    print(
        f"Compiègne: {found.rms_m(5.0, 45.0):.2f} m RMS from 5 s to 45 s; {found.used} of",
        f"{found.detections} used, {found.used_beyond_mapped} of {found.clutter} clutter",
    )
