"""How well the satellites in view fix a position on the ground."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from navcore.planning.visibility import Reception, Visibility

MOST_HDOP = 5.0  # a sigma of 0.1 m, from carrier ranges good to 0.02 m

_SINGULAR = 1e-12  # a determinant that is only rounding


class Dilutions(NamedTuple):
    """HDOP by time and point, (t, n), with some signals left out."""

    gps_blocked: NDArray[np.float64]  # GPS without the blocked
    gnss_blocked: NDArray[np.float64]  # every system without the blocked
    gnss_reflected: NDArray[np.float64]  # and without the reflected


def dilutions(visibility: Visibility) -> Dilutions:
    systems = visibility.systems

    def all_day(usable: NDArray[np.bool_]) -> NDArray[np.float64]:
        epochs = zip(visibility.direction_enu, usable, strict=True)
        return np.array([hdop(direction_enu, systems, used) for direction_enu, used in epochs])

    direct = visibility.reception >= Reception.REFLECTED
    clear = visibility.reception == Reception.CLEAR
    return Dilutions(all_day(direct & (systems == "G")), all_day(direct), all_day(clear))


def available_pct(hdop_by_time: NDArray[np.float64]) -> NDArray[np.float64]:
    """The share of the day for which each point has a good enough geometry."""
    return np.asarray(100.0 * (hdop_by_time < MOST_HDOP).mean(axis=0))


def hdop(
    direction_enu: NDArray[np.float64], systems: NDArray[np.str_], usable: NDArray[np.bool_]
) -> NDArray[np.float64]:
    """For each choice (n, s) among the satellites (s, 3). Infinite where they fix no position.

    Each system has its own clock. Solving for one is the same as taking its satellites'
    directions from their mean, which leaves a normal matrix of position alone.
    """
    normal = np.zeros((len(usable), 3, 3))
    for system in np.unique(systems):
        sights, used = direction_enu[systems == system], usable[:, systems == system].astype(float)
        total, count = used @ sights, used.sum(axis=1).clip(min=1.0)
        normal += np.tensordot(used, sights[:, :, None] * sights[:, None], axes=1)
        normal -= total[:, :, None] * total[:, None] / count[:, None, None]
    east, north, up = normal.transpose(1, 0, 2)
    east_cofactors, north_cofactors = np.cross(north, up), np.cross(up, east)
    determinant = np.vecdot(east, east_cofactors)
    variance = np.full(len(usable), np.inf)
    horizontal = east_cofactors[:, 0] + north_cofactors[:, 1]
    np.divide(horizontal, determinant, out=variance, where=determinant > _SINGULAR)
    return np.asarray(np.sqrt(variance))
