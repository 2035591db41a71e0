"""Which satellites the buildings block or reflect, as far as the filter's position can tell."""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import product

from cython_ext import outputs
from cython_ext.filter import Filter
from cython_ext.tuples import Pose, Vector
from navcore.gnss.buildings import Buildings
from navcore.gnss.differences import Satellite
from navcore.planning.visibility import Reception

MAP_M, SIGMAS = 0.5, 5.0  # the antenna is within their sum of where the map is asked
# Reflected codes can put a float solution tens of metres off at a sigma under a metre. So it takes
# integers or landmarks to begin, and then the position may coast a little.
STARTING_SIGMA_M, MOST_SIGMA_M = 0.1, 0.5
REVISED_US = 10_000_000  # longer than any history

_ZENITH = (0.0, 0.0, 1.0)


class Shadows:
    """Every copy of the filter shares it, so no answer depends on an earlier one."""

    def __init__(self, buildings: Buildings, antenna_height_m: float) -> None:
        self.left_out = Counter[str]()  # a satellite at an epoch counts once, by its cause
        self._buildings, self._height_m = buildings, antenna_height_m
        self._counted: dict[int, list[str]] = {}

    def hidden(
        self,
        ekf: Filter,
        lever_arm_m: Vector,
        satellites: Sequence[Satellite],
        before: set[str] | None,
    ) -> set[str] | None:
        """None while the position is too unsure to tell. `before` is the last epoch's answer.

        A satellite goes once it is in shadow wherever the antenna may be. It stays out while it is
        in shadow at the best guess, so it cannot flicker at an edge.
        """
        pose = outputs.pose(ekf, lever_arm_m)
        most_m = STARTING_SIGMA_M if before is None else MOST_SIGMA_M
        is_sure = all(sigma_m <= most_m for sigma_m in pose[3:])
        found = self._predict(pose, satellites) if is_sure else {}
        causes = {
            name: at_guess.name.lower()
            for name, (at_guess, at_best) in found.items()
            if (at_guess if before and name in before else at_best) != Reception.CLEAR
        }
        self._count(ekf.time_us, list(causes.values()))
        return set(causes) if is_sure else None

    def _predict(
        self, pose: Pose, satellites: Sequence[Satellite]
    ) -> dict[str, tuple[Reception, Reception]]:
        """At the best guess, and the best of there and the corners of the box around it."""
        place, _, (_, _, heading_rad), *sigmas_m = pose
        if not self._buildings.covers(place):
            return {}
        along_m, cross_m = (MAP_M + SIGMAS * sigma_m for sigma_m in sigmas_m)
        sin, cos = math.sin(heading_rad), math.cos(heading_rad)
        steps_m = [
            (ahead_m * sin + right_m * cos, ahead_m * cos - right_m * sin, self._height_m)
            for ahead_m, right_m in ((0, 0), *product((-along_m, along_m), (-cross_m, cross_m)))
        ]
        directions = [(-each.gradient[0], -each.gradient[1], each.sine) for each in satellites]
        *seen, overhead = zip(
            *self._buildings.receptions(place, steps_m, [*directions, _ZENITH]), strict=True
        )
        if overhead[0] == Reception.BLOCKED:  # signals indoors: the map or the position is wrong
            return {}
        return {
            satellite.name: (Reception(each[0]), Reception(max(each)))
            for satellite, each in zip(satellites, seen, strict=True)
        }

    def _count(self, time_us: int, causes: list[str]) -> None:
        """After a rollback an epoch comes again, and only its last verdict stands."""
        self.left_out += Counter(causes)
        self.left_out -= Counter(self._counted.get(time_us, ()))
        self._counted[time_us] = causes
        while (oldest_us := next(iter(self._counted))) < time_us - REVISED_US:
            del self._counted[oldest_us]
