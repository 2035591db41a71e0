"""Which sightings are of one pole, and the offset and yaw, roughly and with no first guess."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from navcore.calibration.lidar.sightings import Sightings
from navcore.calibration.lidar.trajectory import Trajectory
from navcore.calibration.series import STEP_S, Floats, Numbers

REACH_S = 120.0  # of the search, either way
FASTEST_MPS, MEMORY_S = 40.0, 0.35
LINKS, MOST_MOVES = 5, 800
LEAST_MOVE_M, MISS_M = 0.5, 0.3


class Match(NamedTuple):
    offset_s: float
    yaw_rad: float
    agreeing: float  # how many of the poles' moves it explains
    share: float  # of those that the trajectory covers


def predecessors(scan_s: Floats, place_m: Numbers, gate_m: float, memory_s: float) -> Numbers:
    """For each sighting the one before it of the same thing, or else itself.

    Two are linked if each is the other's nearest.
    """
    before, tails = np.arange(len(scan_s)), np.empty(0, int)
    for first, end in pairwise((*np.unique(scan_s, return_index=True)[1], len(scan_s))):
        tails, rows = tails[scan_s[tails] >= scan_s[first] - memory_s], np.arange(first, end)
        if len(tails):
            apart_m = abs(place_m[rows, None] - place_m[tails])
            nearest = apart_m.argmin(axis=1)
            linked = (rows[apart_m.argmin(axis=0)[nearest]] == rows) & (apart_m.min(1) < gate_m)
            before[rows[linked]] = tails[nearest[linked]]
            tails = np.delete(tails, nearest[linked])
        tails = np.append(tails, rows)
    return before


def match(seen: Sightings, level_m: Numbers, trajectory: Trajectory) -> Match:
    """A pole seems to move by what the vehicle drove, turned by the yaw: so try every offset.

    One pole in view is enough for that. `level_m` lacks only the yaw to be in the IMU's axes.
    """
    before = predecessors(seen.scan_s, level_m, FASTEST_MPS * STEP_S, MEMORY_S)
    first = before
    for _ in range(LINKS - 1):
        first = before[first]
    last = np.flatnonzero(abs(level_m - level_m[first]) > LEAST_MOVE_M)
    last = last[:: len(last) // MOST_MOVES + 1]
    ends = np.array((first[last], last))
    time_s, ends_m, known_s = seen.time_s[ends], level_m[ends], trajectory.known_s

    def tried(offset_s: float) -> Match:
        place_m, axes = trajectory.at(time_s + offset_s)
        driven_m, seeming_m = place_m[1] - place_m[0], -np.diff(axes[..., 0] * ends_m, axis=0)[0]
        is_known = np.isfinite(driven_m)
        driven_m, seeming_m = driven_m[is_known], seeming_m[is_known]
        yaw_rad = np.angle(_alike(abs(driven_m) - abs(seeming_m)) @ (driven_m * seeming_m.conj()))
        agreeing = _alike(abs(driven_m - np.exp(1j * yaw_rad) * seeming_m)).sum()
        return Match(offset_s, yaw_rad, agreeing, agreeing / max(len(driven_m), 1))

    # A clock that counts from power-on is nowhere near, but recordings start together.
    overlaps = seen.scan_s[0] - REACH_S < known_s[-1] and known_s[0] < seen.scan_s[-1] + REACH_S
    middle_s = 0.0 if overlaps else trajectory.time_s[0] - seen.scan_s[0]
    offsets_s = middle_s + np.arange(-REACH_S, REACH_S, STEP_S)
    return max(map(tried, offsets_s.tolist()), key=lambda each: each.agreeing)


def _alike(miss_m: Floats) -> Floats:
    return 1.0 / (1.0 + (miss_m / MISS_M) ** 2)
