"""Where the vehicle is if the filter was wrong to follow the fixes."""

import math
from typing import NamedTuple

from navcore.aiding.gnss.fix_run import Miss
from navcore.microseconds import NEVER_US, SECOND_US

MOST_FORMERS = 4


class Former(NamedTuple):
    """A position that the filter has left, carried along with it."""

    time_us: int
    reach_m: float  # how far from the truth that position could be
    growth_mps: float = 0.0
    support_us: int = 0  # that the filter needs to dismiss it
    until_us: int = NEVER_US  # and before this it cannot
    behind_m: tuple[float, float] = (0.0, 0.0)  # how far east and north the filter has since moved

    def reach_at_m(self, time_us: int) -> float:
        return self.reach_m + self.growth_mps * (time_us - self.time_us) / SECOND_US

    def distance_m(self, time_us: int) -> float:
        return math.hypot(*self.behind_m) + self.reach_at_m(time_us)


def after_move(formers: tuple[Former, ...], left: Former, move_m: Miss) -> tuple[Former, ...]:
    """The filter leaves one more position behind. A move back brings the older ones nearer."""
    east_m, north_m, _ = move_m
    moved = [
        former._replace(behind_m=(former.behind_m[0] + east_m, former.behind_m[1] + north_m))
        for former in (*formers, left)
    ]
    if len(moved) > MOST_FORMERS:
        moved[:2] = [_enclosing(*moved[:2])]
    return tuple(moved)


def _enclosing(older: Former, newer: Former) -> Former:
    older_reach_m = math.dist(older.behind_m, newer.behind_m) + older.reach_at_m(newer.time_us)
    return newer._replace(
        reach_m=max(older_reach_m, newer.reach_m),
        growth_mps=max(older.growth_mps, newer.growth_mps),
        support_us=max(older.support_us, newer.support_us),
        until_us=max(older.until_us, newer.until_us),
    )
