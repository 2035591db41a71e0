"""A route, and what reaches its antenna from each satellite at each point and time of a day."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Self

import numpy as np
from numpy.typing import NDArray

from cython_ext.tuples import Place


class Reception(IntEnum):
    """In rising order of use: from REFLECTED on, the direct signal arrives."""

    BELOW_MASK = 0  # or unhealthy, or without an orbit
    BLOCKED = 1
    REFLECTED = 2  # the direct signal arrives, and so does its echo off a wall
    CLEAR = 3


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Route:
    """Points of a level street. Up is the height over the street, on which the origin lies."""

    origin: Place  # latitude and longitude in radians, and height, on WGS 84
    distance_m: NDArray[np.float64]  # (n,), rising from 0
    position_enu_m: NDArray[np.float64]  # (n, 3), of the antenna
    heading_rad: NDArray[np.float64]  # (n,), clockwise from north


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Visibility:
    time_s: NDArray[np.float64]  # (t,), GPS time, in even steps over a day
    satellites: tuple[str, ...]  # (s,), such as "G07": the letter is the system
    direction_enu: NDArray[np.float64]  # (t, s, 3), unit; straight down where there is no orbit
    reception: NDArray[np.uint8]  # (t, n, s), each a Reception

    @property
    def systems(self) -> NDArray[np.str_]:
        """(s,): G, R, E or C."""
        return np.array([satellite[0] for satellite in self.satellites])

    def blocked_at(self, points: Sequence[int]) -> Self:
        """The same, but that nothing arrives at these points."""
        reception, at = self.reception.copy(), list(points)
        reception[:, at] = np.minimum(reception[:, at], Reception.BLOCKED.value)
        return replace(self, reception=reception)
