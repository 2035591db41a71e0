"""Scans located one by one from priors, without a filter."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple, TypeAlias

from cython_ext.tuples import Covariance, Rotation, Vector
from navcore.grid.matcher import Matcher, Prior
from navcore.grid.tiles import GridMap
from navcore.lidar.sweep_motion import NEIGHBOUR_S, PosedScan, TimedPose, knots_of
from navcore.measurements import LidarScan, Outcome
from navcore.rotations import product

REACH_M = 1.5
HEADING_REACH_RAD = math.radians(2.5)
NEIGHBOURS = 5  # to each side. Nearer priors would turn their own errors into a speed
ALONE = (
    "a scan with point times has no neighbour to show its motion. On a map that was deskewed, "
    "its pose is off by up to half of a sweep's travel"
)


class Located(NamedTuple):
    """The pose is the best guess, which only `Outcome.MATCHED` stands by; or else the prior."""

    time_s: float
    outcome: Outcome
    position_m: Vector
    rot_map_lidar: Rotation
    covariance_m2: Covariance | None  # east, both, north
    intensity_weight: float | None
    troubles: tuple[str, ...]  # to warn of


_Pending: TypeAlias = tuple[PosedScan, Located | None]


def locate(
    grid_map: GridMap, scans: Iterable[PosedScan], reach_m: float = REACH_M
) -> Iterator[Located]:
    """One for each scan, whose pose is its prior. They come in time order.

    A scan with point times is matched twice, since the first matches show its motion better.
    """
    first = _matched(Matcher(grid_map), ((posed, None) for posed in scans), reach_m)
    return (found for _, found in _matched(Matcher(grid_map), first, reach_m))


def _matched(
    matcher: Matcher, scans: Iterable[_Pending], reach_m: float
) -> Iterator[tuple[PosedScan, Located]]:
    """Each scan that matched comes back with the better pose."""
    for (posed, before), neighbours in _with_far_neighbours(scans):
        if before and (posed.scan.offset_s is None or not neighbours):
            yield posed, before
            continue
        prior = Prior(posed.position_m, knots_of(posed, neighbours), reach_m, HEADING_REACH_RAD)
        outcome, pose, covariance_m2, weight = matcher.match(posed.scan, prior)
        troubles = matcher.patches.take_troubles()
        troubles += (ALONE,) * (posed.scan.offset_s is not None and not neighbours)
        found = Located(
            posed.scan.time_s,
            outcome,
            pose.position_m if pose else posed.position_m,
            product(pose.turn, posed.rot_map_lidar) if pose else posed.rot_map_lidar,
            covariance_m2,
            weight,
            before.troubles if before else troubles,
        )
        if outcome is Outcome.MATCHED:
            posed = PosedScan(posed.scan, found.position_m, found.rot_map_lidar)
        yield posed, found


def _with_far_neighbours(scans: Iterable[_Pending]) -> Iterator[tuple[_Pending, list[TimedPose]]]:
    held: deque[_Pending | None] = deque([None] * 2 * NEIGHBOURS, 2 * NEIGHBOURS + 1)
    for latest in chain(scans, [None] * NEIGHBOURS):
        held.append(latest)
        if now := held[NEIGHBOURS]:
            others = [each[0] for each in held if each]
            sides = _farthest(now[0].scan, others, -1.0), _farthest(now[0].scan, others, 1.0)
            yield now, [pose for pose in sides if pose]


def _farthest(scan: LidarScan, others: list[PosedScan], sign: float) -> TimedPose | None:
    poses = (TimedPose(o.scan.time_s - scan.time_s, o.position_m, o.rot_map_lidar) for o in others)
    near = [pose for pose in poses if NEIGHBOUR_S[0] <= sign * pose.offset_s <= NEIGHBOUR_S[1]]
    return max(near, key=lambda pose: abs(pose.offset_s), default=None)
