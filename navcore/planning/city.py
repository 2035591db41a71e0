"""Buildings as upright prisms on level ground, and what they do to a satellite's signal."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cython_ext.shadows import Prisms
from cython_ext.tuples import Vector
from navcore.planning.visibility import Reception


class Prism(NamedTuple):
    """A building, a part of one, or the deck of a bridge."""

    # East and north, (k, 2), in either sense, closed or not. The outline, and then its holes.
    rings_m: tuple[NDArray[np.float64], ...]
    base_m: float
    top_m: float


class City:
    """Prisms may overlap. The cost of a query follows what stands near, not the city's size."""

    def __init__(self, prisms: Sequence[Prism]) -> None:
        walls = [_walls(prism) for prism in prisms]
        ends = np.cumsum([0, *map(len, walls)])
        # The tree is complete, so spare leaves repeat the prisms' places, with nothing in them.
        leaves = 1 << max(len(prisms) - 1, 0).bit_length()
        spans = np.zeros((leaves, 2), dtype=np.intp)
        spans[: len(prisms)] = np.column_stack((ends[:-1], ends[1:]))
        lows = np.resize([(*p.rings_m[0].min(axis=0), p.base_m) for p in prisms], (leaves, 3))
        highs = np.resize([(*p.rings_m[0].max(axis=0), p.top_m) for p in prisms], (leaves, 3))
        highs[len(prisms) :, 2] = 0.0
        order = _by_neighbourhood((lows + highs)[:, :2])
        self._prisms = Prisms(
            _boxes(lows[order], highs[order]), spans[order], np.vstack([np.empty((0, 4)), *walls])
        )

    def reception(
        self, antenna_enu_m: Vector, direction_enu: NDArray[np.float64]
    ) -> NDArray[np.uint8]:
        """BLOCKED, REFLECTED or CLEAR for each unit vector, (s, 3). Up is over the street."""
        direction_enu = np.ascontiguousarray(direction_enu, dtype=np.float64)
        blocked = np.empty(len(direction_enu), dtype=bool)
        self._prisms.mark_blocked(antenna_enu_m, direction_enu, blocked)
        direct = np.flatnonzero(~blocked)
        direct = direct[direction_enu[direct, 2].argsort(kind="stable")]
        reflected = np.empty(len(direct), dtype=bool)
        self._prisms.mark_reflected(antenna_enu_m, direction_enu[direct], reflected)
        reception = np.full(len(direction_enu), Reception.BLOCKED, dtype=np.uint8)
        reception[direct] = np.where(reflected, Reception.REFLECTED, Reception.CLEAR)
        return reception


def _walls(prism: Prism) -> NDArray[np.float64]:
    """Each from one corner to the next, with the prism on its left."""
    rings = []
    for number, ring_m in enumerate(prism.rings_m):
        walls = np.hstack((ring_m, np.vstack((ring_m[1:], ring_m[:1]))))
        is_anticlockwise = walls[:, 0] @ walls[:, 3] > walls[:, 1] @ walls[:, 2]
        rings.append(walls if is_anticlockwise == (number == 0) else walls[:, [2, 3, 0, 1]])
    return np.vstack(rings)


def _by_neighbourhood(centres_m: NDArray[np.float64]) -> NDArray[np.intp]:
    """An order in which each half, quarter and so on is a group, split across its longer side."""
    groups = np.arange(len(centres_m))[np.newaxis]
    while groups.shape[1] > 1:
        longer = np.ptp(centres_m[groups], axis=1).argmax(axis=1, keepdims=True)
        groups = np.take_along_axis(groups, centres_m[groups, longer].argsort(axis=1), axis=1)
        groups = groups.reshape(2 * len(groups), -1)
    return groups.ravel()


def _boxes(lows: NDArray[np.float64], highs: NDArray[np.float64]) -> NDArray[np.float64]:
    """The heap over these leaves. Node 0 is not used."""
    lows, highs = np.vstack((lows, lows)), np.vstack((highs, highs))
    level = len(lows) // 2
    while level := level // 2:
        children = slice(2 * level, 4 * level)
        lows[level : 2 * level] = lows[children].reshape(-1, 2, 3).min(axis=1)
        highs[level : 2 * level] = highs[children].reshape(-1, 2, 3).max(axis=1)
    centres_m, halves_m = (highs + lows)[:, :2] / 2.0, (highs - lows)[:, :2] / 2.0
    return np.column_stack((centres_m, halves_m, lows[:, 2], highs[:, 2]))
