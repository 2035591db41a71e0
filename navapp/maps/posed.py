"""Scans from files, each with its pose from a pose file."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple, get_args

import numpy as np

from cython_ext.tuples import Rotation, Vector
from drivers.device import Notice
from drivers.errors import InputError
from drivers.formats.scans.folder import list_scans, read_cloud
from drivers.formats.scans.poses import Poses
from drivers.geodesy import Floats
from drivers.ouster.capture import CaptureFile
from drivers.ouster.scan import Scan
from drivers.ouster.settings import TimeBase
from drivers.timing.scan_clock import gps_offset_s
from navcore.lidar.prediction import Knot
from navcore.lidar.sweep_motion import PosedScan
from navcore.measurements import LidarScan

LONGEST_STEP_S = 0.25  # over which a car's path is straight to 2 cm
_ROUNDING_S = 1e-4  # of a time in a pose file
_NEAR_SWEEP_S = 0.06  # a pose this near to a sweep is on the sensor's clock


class ScanFiles(NamedTuple):
    scans: Path
    poses: Path
    metadata: Path | None
    time_base: TimeBase | None  # of a capture, when the poses are in GPS seconds


def posed_scans(files: ScanFiles, poses: Poses, warnings: list[str]) -> Iterator[PosedScan]:
    """What does not add up is refused at once. `warnings` is complete after the last scan."""
    (scans, poses_file, metadata, time_base), count = files, len(poses.time_s)
    if scans.is_dir():
        if metadata or time_base:
            raise InputError(
                f"{scans}: is a folder. Give --metadata or --time-base only with a pcap."
            )
        if len(paths := list_scans(scans)) != count:
            raise InputError(
                f"{poses_file}: has {count} poses for the {len(paths)} scans in {scans}. "
                "Give one line for each scan."
            )
        return _from_folder(paths, poses, warnings)
    capture = CaptureFile(scans, metadata, "--metadata")
    spans_s = _survey(capture, warnings)
    if time_base:
        poses = poses._replace(time_s=poses.time_s - gps_offset_s(time_base, spans_s[0, 0]))
    if len(spans_s) == count:
        times_s = _within_sweeps(poses.time_s, spans_s, warnings)
        return _one_each(capture, poses._replace(time_s=times_s))
    if not (covered := sum(_is_covered(poses, *span_s) for span_s in spans_s)):
        raise InputError(
            f"{poses_file}: has {count} poses from {poses.time_s[0]:.3f} to {poses.time_s[-1]:.3f} "
            f"s, for {len(spans_s)} complete scans from {spans_s[0, 0]:.3f} to "
            f"{spans_s[-1, 1]:.3f} s. Give one for each scan, or poses up to {LONGEST_STEP_S} s "
            "apart, on the sensor's clock or in GPS seconds with --time-base."
        )
    if covered < len(spans_s):
        warnings.append(
            f"{len(spans_s) - covered} of {len(spans_s)} scans are left out: they are outside the "
            f"poses' times, or the poses there are over {LONGEST_STEP_S} s apart"
        )
    return _interpolated(capture, poses)


def _as_tuples(position_m: Floats, rot: Floats) -> tuple[Vector, Rotation]:
    (x, y, z), ((a, b, c), (d, e, f), (g, h, i)) = position_m.tolist(), rot.tolist()
    return (x, y, z), ((a, b, c), (d, e, f), (g, h, i))


def _from_folder(files: list[Path], poses: Poses, warnings: list[str]) -> Iterator[PosedScan]:
    has_warned = False
    for file, time_s in zip(files, poses.time_s.tolist(), strict=True):
        cloud = read_cloud(file)
        try:
            scan = cloud.at(time_s)
        except ValueError as error:
            scan = LidarScan(time_s, cloud.xyz_m, cloud.intensity)
            if not has_warned:
                warnings.append(f"{file}: {error}. Such scans are not corrected for motion")
            has_warned = True
        yield PosedScan(scan, *_as_tuples(*poses.at(time_s)))


def _survey(capture: CaptureFile, warnings: list[str]) -> Floats:
    """When each complete scan begins and ends."""
    spans_s, notices, incomplete = [], {}, 0
    for item in capture.read(Counter()):
        if isinstance(item, Notice):
            notices[item.cause] = True
        elif item.is_complete:
            spans_s.append(item.span_s)
        else:
            incomplete += 1
    if not spans_s:
        why = "".join(f": {notice}" for notice in list(notices)[:1])
        raise InputError(
            f"{capture.path}: has no complete scan{why}. navcore inspect says what it holds."
        )
    if (np.diff(np.array(spans_s)[:, 1]) <= 0.0).any():
        raise InputError(f"{capture.path}: the sensor's clock steps back. Cut the capture there.")
    warnings += [f"{capture.path}: {notice}" for notice in notices]
    if incomplete:
        warnings.append(f"{capture.path}: incomplete scans are left out: {incomplete}")
    return np.array(spans_s)


def _complete(capture: CaptureFile) -> Iterator[Scan]:
    return (item for item in capture.read(Counter()) if isinstance(item, Scan) and item.is_complete)


def _within_sweeps(times_s: Floats, spans_s: Floats, warnings: list[str]) -> Floats:
    """The poses' times on the sensor's clock. The scales are seconds apart, so only one can fit."""
    first_s, last_s = spans_s.T
    for time_base in get_args(TimeBase):
        stamps_s = times_s - gps_offset_s(time_base, spans_s[0, 0])
        if (abs(stamps_s.clip(first_s, last_s) - stamps_s) <= _NEAR_SWEEP_S).all():
            return stamps_s
    warnings.append(
        "the poses' times are not those of the scans, so each is taken for the middle of its "
        "sweep. For a sharper map, stamp them on the sensor's clock"
    )
    return np.asarray(spans_s.mean(axis=1))


def _one_each(capture: CaptureFile, poses: Poses) -> Iterator[PosedScan]:
    for turn, time_s in zip(_complete(capture), poses.time_s.tolist(), strict=False):
        scan = turn.on_gps_time(0.0)
        assert scan.offset_s is not None
        offset_s = scan.offset_s + (scan.time_s - time_s)
        scan = LidarScan(time_s, scan.xyz_m, scan.intensity, offset_s)
        yield PosedScan(scan, *_as_tuples(*poses.at(time_s)))


def _around(poses: Poses, first_s: float, last_s: float) -> Floats:
    """The times of the poses within a span, and of the one to each side."""
    start = poses.time_s.searchsorted(first_s, "right") - 1
    return poses.time_s[max(start, 0) : poses.time_s.searchsorted(last_s) + 1]


def _is_covered(poses: Poses, first_s: float, last_s: float) -> bool:
    first_s, last_s = first_s + _ROUNDING_S, last_s - _ROUNDING_S
    times_s = _around(poses, first_s, last_s)
    is_within = times_s[0] <= first_s and last_s <= times_s[-1]
    return bool(is_within and (np.diff(times_s) <= LONGEST_STEP_S).all())


def _interpolated(capture: CaptureFile, poses: Poses) -> Iterator[PosedScan]:
    for turn in _complete(capture):
        first_s, last_s = turn.span_s
        if _is_covered(poses, first_s, last_s):
            end_m, end_rot = poses.at(last_s)
            knots = []
            for time_s in (first_s, (first_s + last_s) / 2, last_s):
                position_m, rot = poses.at(time_s)
                moved_m, rot_map_lidar = _as_tuples(position_m - end_m, rot)
                knots.append(Knot(time_s - last_s, rot_map_lidar, moved_m))
            yield PosedScan(turn.on_gps_time(0.0), *_as_tuples(end_m, end_rot), tuple(knots))
