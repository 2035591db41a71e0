"""What the last few seconds of fixes say about moving and resting."""

import math
from typing import NamedTuple

from cython_ext.earth import offset_enu_m
from navcore.aiding.gnss.errors import believed_sigma_m, place_of
from navcore.measurements import GnssFix
from navcore.settings import GnssSettings

MEMORY_S = 6.0
# Two fixes give a direction when they are this far apart.
BASELINE_SIGMAS, LEAST_BASELINE_M, SHORTEST_BASELINE_S = 5.0, 1.0, 0.9
# They show no motion when they are this close. Most of their error is common to both.
UNMOVED_SIGMAS, MOST_UNMOVED_M = 4.0, 0.5
# A departure takes a while to show, so a fix was surely at rest only if those around it were.
REST_BEFORE_S, REST_AFTER_S = 1.0, 1.5


def distance_m(a: GnssFix, b: GnssFix) -> float:
    return math.hypot(*offset_enu_m(place_of(a), place_of(b))[:2])


class Trail(NamedTuple):
    settings: GnssSettings
    fixes: tuple[GnssFix, ...] = ()  # newest first

    def extended(self, fix: GnssFix) -> "Trail":
        recent = (old for old in self.fixes if fix.time_s - old.time_s <= MEMORY_S)
        return Trail(self.settings, (fix, *recent))

    def gives_direction(self, a: GnssFix, b: GnssFix) -> bool:
        return distance_m(a, b) >= max(BASELINE_SIGMAS * self._sigma_m(a, b), LEAST_BASELINE_M)

    def baseline_start(self) -> GnssFix | None:
        """The latest fix that gives a direction to the newest."""
        now = self.fixes[0]
        earlier = (fix for fix in self.fixes if now.time_s - fix.time_s >= SHORTEST_BASELINE_S)
        return next((fix for fix in earlier if self.gives_direction(fix, now)), None)

    def fix_at_rest(self) -> GnssFix | None:
        now = self.fixes[0]
        middle = self._before(now, REST_AFTER_S)
        first = middle and self._before(middle, REST_BEFORE_S)
        if middle and first and self._is_unmoved(first, middle) and self._is_unmoved(middle, now):
            return middle
        return None

    def _before(self, later: GnssFix, seconds: float) -> GnssFix | None:
        return next((fix for fix in self.fixes if later.time_s - fix.time_s >= seconds), None)

    def _is_unmoved(self, a: GnssFix, b: GnssFix) -> bool:
        return distance_m(a, b) <= min(UNMOVED_SIGMAS * self._sigma_m(a, b), MOST_UNMOVED_M)

    def _sigma_m(self, *fixes: GnssFix) -> float:
        return max(max(believed_sigma_m(fix, self.settings)[:2]) for fix in fixes)
