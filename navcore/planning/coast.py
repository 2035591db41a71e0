"""How long the filter coasts from a perfect start, under the assumptions of Nagai et al. (2021)."""

from itertools import pairwise
from typing import NamedTuple

from cython_ext import outputs
from navcore.imu_models import ImuModel, ImuName
from navcore.microseconds import SECOND_US
from navcore.planning.cruise import (
    RADIUS_SIGMA_PCT,
    TICK_US,
    CoastAiding,
    cruise,
    paper_settings,
    perfect_track,
)

DURATION_S = 40.0


class Coast(NamedTuple):
    """Seconds until sigma passes the limit, or None if it does not."""

    along_s: float | None
    cross_s: float | None


def coast(
    model: ImuName | ImuModel,
    aiding: CoastAiding,
    speed_mps: float,
    sigma_m: float,
    radius_sigma_pct: float = RADIUS_SIGMA_PCT,
) -> Coast:
    track = perfect_track(paper_settings(model, aiding, radius_sigma_pct), speed_mps)
    ticks = cruise(track, aiding, speed_mps, DURATION_S)
    sigmas_m = [outputs.pose(track.ekf, (0.0, 0.0, 0.0))[3:] for _ in ticks]
    along_m, cross_m = zip((0.0, 0.0), *sigmas_m, strict=True)
    return Coast(_crossing_s(along_m, sigma_m), _crossing_s(cross_m, sigma_m))


def _crossing_s(sigmas_m: tuple[float, ...], limit_m: float) -> float | None:
    for tick, (before_m, after_m) in enumerate(pairwise(sigmas_m)):
        if after_m > limit_m:
            ticks = tick + (limit_m - before_m) / (after_m - before_m)
            return round(ticks * TICK_US / SECOND_US, 2)
    return None
