"""The LiDAR's motion through one sweep, from the poses of the scans around it."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cython_ext.tuples import Rotation, Vector
from navcore.lidar.prediction import Knot
from navcore.measurements import MAX_SWEEP_S, LidarScan
from navcore.rotations import from_vector

KNOTS_EACH_WAY = 4
NEIGHBOUR_S = 0.001, 2.0  # a pose shows the motion through a sweep if it is this far from it


class PosedScan(NamedTuple):
    """A scan, and the LiDAR's pose at its time in the map's east-north-up frame."""

    scan: LidarScan
    position_m: Vector
    rot_map_lidar: Rotation
    knots: tuple[Knot, ...] | None = None  # the map's axes, from `position_m`; None: from the poses


class TimedPose(NamedTuple):
    offset_s: float  # from the scan's time
    position_m: Vector
    rot_map_lidar: Rotation


def with_knots(scans: Iterable[PosedScan]) -> Iterator[PosedScan]:
    """Each scan that has a finite pose, with its `knots` filled in. They come in time order."""
    for posed, neighbours in with_neighbours(scans):
        yield posed._replace(knots=knots_of(posed, neighbours))


def with_neighbours(scans: Iterable[PosedScan]) -> Iterator[tuple[PosedScan, list[TimedPose]]]:
    """Each scan that has a finite pose, and the poses next to it. Three are held at once."""
    before = now = None
    for after in filter(_has_pose, scans):
        if now:
            yield now, _neighbours(now, before, after)
        before, now = now, after
    if now:
        yield now, _neighbours(now, before, None)


def knots_of(posed: PosedScan, neighbours: Sequence[TimedPose]) -> tuple[Knot, ...]:
    """Its own, if it has them. Without point times or neighbours, the LiDAR stands still."""
    if posed.knots:
        return posed.knots
    if (offset_s := posed.scan.offset_s) is None or not neighbours:
        return (Knot(0.0, posed.rot_map_lidar, (0.0, 0.0, 0.0)),)
    offset_s = offset_s[abs(offset_s) <= MAX_SWEEP_S]
    span_s = float(offset_s.min(initial=0.0)), float(offset_s.max(initial=0.0))
    return knots_through(TimedPose(0.0, posed.position_m, posed.rot_map_lidar), neighbours, *span_s)


def knots_through(
    now: TimedPose, others: Sequence[TimedPose], earliest_s: float, latest_s: float
) -> tuple[Knot, ...]:
    """On the parabola through two other poses, or the line through one. Their times must differ."""
    rot_map_now = np.array(now.rot_map_lidar)
    moves = [
        (
            *np.subtract(each.position_m, now.position_m),
            *_rotation_vector(np.array(each.rot_map_lidar) @ rot_map_now.T),
        )
        for each in others
    ]
    powers = np.arange(1, len(others) + 1)
    terms = np.linalg.solve(np.power.outer([each.offset_s for each in others], powers), moves)
    shares = np.linspace(0.0, 1.0, KNOTS_EACH_WAY + 1)
    offsets_s = np.unique(np.outer((min(earliest_s, 0.0), max(latest_s, 0.0)), shares))
    return tuple(
        Knot(offset_s, (from_vector(move[3:].tolist()) @ rot_map_now).tolist(), move[:3].tolist())
        for offset_s, move in zip(
            offsets_s.tolist(), np.power.outer(offsets_s, powers) @ terms, strict=True
        )
    )


def _has_pose(posed: PosedScan) -> bool:
    return bool(np.isfinite((posed.position_m, *posed.rot_map_lidar)).all())


def _neighbours(
    now: PosedScan, before: PosedScan | None, after: PosedScan | None
) -> list[TimedPose]:
    least_s, most_s = NEIGHBOUR_S
    return [
        TimedPose(offset_s, other.position_m, other.rot_map_lidar)
        for sign, other in ((-1.0, before), (1.0, after))
        if other and least_s <= sign * (offset_s := other.scan.time_s - now.scan.time_s) <= most_s
    ]


def _rotation_vector(rot: NDArray[np.float64]) -> NDArray[np.float64]:
    sines = np.array((rot[2, 1] - rot[1, 2], rot[0, 2] - rot[2, 0], rot[1, 0] - rot[0, 1])) / 2.0
    angle_rad = np.arctan2(np.linalg.norm(sines), (np.trace(rot) - 1.0) / 2.0)
    return np.asarray(sines / np.sinc(angle_rad / np.pi))
