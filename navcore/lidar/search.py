"""When to follow a pattern of poles, and when to believe it."""

import math
from collections.abc import Sequence

from msgspec import Struct

from cython_ext.earth import offset_enu_m
from cython_ext.filter import Filter
from navcore.integrity.bank import Bank, Role
from navcore.integrity.budget import PoleBudget
from navcore.integrity.hypotheses import WRONG_PATTERN
from navcore.lidar.constellation import SAME_OBJECT_M, Constellation, Match
from navcore.lidar.ellipses import largest_sigma
from navcore.lidar.pole_map import Pole, PoleMap
from navcore.lidar.rig import Rig
from navcore.measurements import Detection
from navcore.microseconds import NEVER_US, SECOND_US

PLACED_SIGMA_M = 0.3  # beyond it, a gate too often holds something that is not on the map
MATCH_EVERY_US = SECOND_US // 4
AGREEING_M, AGREEING_SIGMAS = 0.5, 4.0


class Search(Struct):
    """A likely pattern is followed, while a branch without any poles keeps the level wide.

    That branch goes on searching, until the risk is within the budget.
    """

    constellation: Constellation = Constellation()
    due_us: int = NEVER_US

    def run(
        self,
        ekf: Bank,
        detections: Sequence[Detection],
        rig: Rig,
        pole_map: PoleMap,
        budget: PoleBudget,
    ) -> dict[Detection, Pole]:
        """Return the detections that the pattern identifies."""
        unaided = ekf.suspects().get(WRONG_PATTERN, ekf)
        if largest_sigma(rig.locate(unaided)[1]) <= PLACED_SIGMA_M:
            if unaided is not ekf:
                self._conclude(ekf, unaided, (0.0, 0.0), PLACED_SIGMA_M)
            self.constellation = Constellation()
            return {}
        sightings = {d: sighting for d in detections if (sighting := rig.sight(unaided, d))}
        self.constellation = self.constellation.extended(unaided, sightings.values())
        if not sightings or ekf.time_us < self.due_us:
            return {}
        self.due_us = ekf.time_us + MATCH_EVERY_US
        match = self.constellation.match(unaided, rig, pole_map)
        likely_risk = max(budget.prior, budget.association_risk)
        if not match or match.risk > likely_risk:
            return {}
        self._follow(ekf, unaided, match, is_sure=match.risk <= budget.association_risk)
        return {
            detection: pole
            for offset_m, pole, risk in match.poles
            for detection, sighting in sightings.items()
            if risk <= likely_risk and math.dist(offset_m, sighting.offset_m) < SAME_OBJECT_M / 2
        }

    def _follow(self, ekf: Bank, unaided: Filter, match: Match, is_sure: bool) -> None:
        if unaided is ekf and not is_sure:
            ekf.suspect(WRONG_PATTERN)
        elif unaided is not ekf and is_sure:
            self._conclude(ekf, unaided, match.shift_m, match.sigma_m)

    def _conclude(
        self, ekf: Bank, unaided: Filter, shift_m: tuple[float, float], sigma_m: float
    ) -> None:
        """The vehicle is now known to be this far from the branch."""
        followed_m = offset_enu_m(unaided.place, ekf.place)[:2]
        if math.dist(followed_m, shift_m) > AGREEING_M + AGREEING_SIGMAS * sigma_m:
            ekf.take_back(WRONG_PATTERN, Role.BOUND)
            ekf.acquit(*ekf.suspects())
        ekf.acquit(WRONG_PATTERN)
