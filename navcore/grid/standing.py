"""Runs of matches that are not believed yet, or not any more."""

import math
from typing import NamedTuple, Self

from cython_ext.earth import offset_enu_m
from cython_ext.filter import Filter
from cython_ext.state import Index
from cython_ext.tuples import Pair, Place
from navcore.grid.match_errors import Sighting
from navcore.microseconds import NEVER_US, SECOND_US

CONFIRMING_MATCHES, CONFIRMING_M = 5, 15.0  # so that they are not all of one view
ALIKE_M, ALIKE_SIGMAS, LONGEST_PAUSE_US = 0.4, 3.0, 5 * SECOND_US
FIRM_MATCHES, MOST_MATCHES = 3, 20
DECISIVE = 9.0  # a difference of squared sigmas
HARMLESS_M = 0.2


class Candidate(NamedTuple):
    """Matches that agree with each other, while the position is too uncertain to test them."""

    began_at: Place
    axes: int
    matches: int
    miss_m: Pair  # from dead reckoning, which no update moves
    seen_us: int

    @classmethod
    def of(cls, ekf: Filter, sighting: Sighting) -> Self:
        (east_m, north_m), corrected_m = sighting.miss_m, ekf.corrected_enu_m
        miss_m = east_m + corrected_m[0], north_m + corrected_m[1]
        return cls(ekf.place, len(sighting.axes), 1, miss_m, ekf.time_us)

    def extended(self, ekf: Filter, sighting: Sighting) -> Self:
        """Or a new one, if the match is not like these."""
        new, pause_us, corrected_m = (
            self.of(ekf, sighting),
            ekf.time_us - self.seen_us,
            ekf.corrected_enu_m,
        )
        drift_mps = max(ekf.sigma(Index.VELOCITY), ekf.sigma(Index.VELOCITY + 1))
        gap_m = sighting.gap_m((self.miss_m[0] - corrected_m[0], self.miss_m[1] - corrected_m[1]))
        is_alike = gap_m <= ALIKE_M + ALIKE_SIGMAS * drift_mps * pause_us / SECOND_US
        if not is_alike or pause_us > LONGEST_PAUSE_US or new.axes > self.axes:
            return new
        if new.axes < self.axes:
            return self
        return new._replace(began_at=self.began_at, matches=self.matches + 1)

    def is_confirmed(self, ekf: Filter) -> bool:
        driven_m = math.hypot(*offset_enu_m(self.began_at, ekf.place))
        is_current = self.seen_us == ekf.time_us
        return is_current and self.matches >= CONFIRMING_MATCHES and driven_m >= CONFIRMING_M


class Disagreement(NamedTuple):
    """Matches that put the vehicle elsewhere. It does not end merely because the gate has grown."""

    since_us: int
    miss_m: Pair = (0.0, 0.0)
    matches: int = 0  # for it, less those against
    is_firm: bool = False
    vouched_us: int = NEVER_US  # when RTK fixes or poles last sided with the filter

    @property
    def size_m(self) -> float:
        return math.hypot(*self.miss_m)

    def weighed(self, sighting: Sighting, passes_gate: bool, is_anchored: bool) -> Self | None:
        """None once it has been denied as often as it was seen."""
        evidence = sighting.squared_sigmas((0.0, 0.0)) - sighting.squared_sigmas(self.miss_m)
        if not passes_gate or evidence >= DECISIVE:
            matches = min(self.matches + 1, MOST_MATCHES)
            return self._replace(
                miss_m=sighting.completed(self.miss_m),
                matches=matches,
                is_firm=self.is_firm or matches >= FIRM_MATCHES,
            )
        gap_m, own_gap_m = sighting.gap_m(self.miss_m), sighting.gap_m((0.0, 0.0))
        is_plain = is_anchored and gap_m > max(3.0 * own_gap_m, HARMLESS_M)
        if evidence <= -DECISIVE or is_plain or self.size_m <= HARMLESS_M:
            return self._replace(matches=self.matches - 1) if self.matches > 1 else None
        return self
