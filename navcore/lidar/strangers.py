"""Objects that stand near a mapped pole's place, but not on it.

One is a moved pole, or a neighbour. Two that miss alike say that the position is off, or the map.
"""

import math
from collections.abc import Collection, Iterable
from typing import NamedTuple

from cython_ext.tuples import Pair
from navcore.lidar.association import Pairing
from navcore.microseconds import SECOND_US

FARTHEST_M, CREDIBLE_M = 2.0, 1.0
LEAST_SCANS = 3
MEMORY_US = 30 * SECOND_US
ALIKE_SHARE = 0.5  # of the smaller miss


class Stranger(NamedTuple):
    number: int  # of the pole
    miss_m: Pair
    first_us: int
    seen_us: int
    scans: int
    is_vouched: bool  # RTK fixes have said that the position is right
    size_m: float  # the largest miss, so that noise cannot make the status flicker


class Strangers(NamedTuple):
    known: tuple[Stranger, ...] = ()  # one for a pole

    def include(self, pairing: Pairing) -> bool:
        """So that one is not admitted merely because the gate has grown."""
        return any(
            each.number == pairing.pole.number
            and each.scans >= LEAST_SCANS
            and math.dist(each.miss_m, pairing.miss_m) < math.hypot(*pairing.miss_m)
            for each in self.known
        )

    def updated(
        self, time_us: int, refused: Iterable[Pairing], in_place: Collection[int], is_anchored: bool
    ) -> "Strangers":
        """`in_place` are the poles that have just been seen where they should be."""
        before = {each.number: each for each in self.known if time_us - each.seen_us <= MEMORY_US}
        now: dict[int, Stranger] = {}
        for pairing in sorted(refused, key=lambda pairing: math.hypot(*pairing.miss_m)):
            number, miss_m = pairing.pole.number, pairing.miss_m
            if number in now or math.hypot(*miss_m) > FARTHEST_M:
                continue
            new = Stranger(number, miss_m, time_us, time_us, 1, is_anchored, math.hypot(*miss_m))
            if (old := before.pop(number, None)) and _are_alike(old.miss_m, miss_m):
                new = new._replace(
                    first_us=old.first_us,
                    scans=old.scans + 1,
                    is_vouched=old.is_vouched or is_anchored,
                    size_m=max(old.size_m, new.size_m),
                )
            now[number] = new
        return Strangers(tuple(s for s in (now | before).values() if s.number not in in_place))

    def alike(self, since_us: int) -> list[Stranger]:
        """The largest group, of those first seen since then, that miss their poles alike."""
        recent = self._since(since_us)
        groups = ([b for b in recent if _are_alike(a.miss_m, b.miss_m)] for a in recent)
        return max(groups, key=len, default=[])

    def doubt_m(self, since_us: int) -> float:
        """How far off the position is, if one of them is its pole after all."""
        return max(
            (s.size_m for s in self._since(since_us) if math.hypot(*s.miss_m) <= CREDIBLE_M),
            default=0.0,
        )

    def _since(self, since_us: int) -> list[Stranger]:
        return [s for s in self.known if s.scans >= LEAST_SCANS and s.first_us >= since_us]


def _are_alike(a_m: Pair, b_m: Pair) -> bool:
    return math.dist(a_m, b_m) <= ALIKE_SHARE * min(math.hypot(*a_m), math.hypot(*b_m))
