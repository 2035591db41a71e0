"""Where a pole's axis is, and how surely, from the circle that was fitted and the map's radius."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from navcore.lidar.prediction import Knot, Window
from navcore.measurements import Detection

if TYPE_CHECKING:
    from cython_ext.poles import Upright

WIDEST_M = 1.0
NARROW_REACH_M = 2.0  # in a wider window, what is found is too likely to be another pole
RADIUS_SIGMA_M, RADIUS_SIGMA_SHARE = 0.005, 0.05
RADIUS_SIGMAS = 3.0


class Axis(NamedTuple):
    """A pole's axis at the LiDAR's height, in level axes."""

    east_m: float
    north_m: float
    radius_m: float
    sight_rad: float  # the beams' direction, counter-clockwise from east
    along_m2: float  # the covariance, along the beams and to their left
    across_m2: float
    shared_m2: float
    radius_m2: float
    height_m: float  # as far as it was seen
    is_overhead: bool  # some of it stands free above people's heads
    is_on_wall: bool

    def covariance_m2(self, axis_rad: float) -> tuple[float, float, float]:
        """Along this direction, to its left, and between the two."""
        cos, sin = math.cos(self.sight_rad - axis_rad), math.sin(self.sight_rad - axis_rad)
        along, across, shared = self.along_m2, self.across_m2, self.shared_m2
        return (
            cos * cos * along + sin * sin * across - 2.0 * cos * sin * shared,
            sin * sin * along + cos * cos * across + 2.0 * cos * sin * shared,
            cos * sin * (along - across) + (cos * cos - sin * sin) * shared,
        )


def radius_of_m(upright: "Upright") -> float:
    return upright["circle"]["mean_m"][2]


def axis_of(upright: "Upright", around: Sequence[Window], velocity_sigma_mps: float) -> Axis:
    circle = upright["circle"]
    misfit = max(circle["shape_chi2"] / circle["shape_freedom"], 1.0)
    (along_m2, shared_m2, along_radius_m2), (_, across_m2, across_radius_m2), (_, _, radius_m2) = (
        [misfit * m2 for m2 in row] for row in circle["covariance_m2"]
    )
    skew_m = velocity_sigma_mps * upright["age_s"]
    more_m2, weight = skew_m * skew_m, 0.0
    mapped_m, mapped_m2 = _mapped_radius(around) or (radius_of_m(upright), math.inf)
    surprise_m = mapped_m - radius_of_m(upright)
    if surprise_m**2 <= RADIUS_SIGMAS**2 * (radius_m2 + mapped_m2):
        weight = 1.0 / (radius_m2 + mapped_m2)
    else:  # another pole; or the mapped one, part hidden or merged, and then off by about this
        more_m2 += surprise_m**2
    along_m, across_m = (m2 * weight * surprise_m for m2 in (along_radius_m2, across_radius_m2))
    cos, sin = upright["sight_east"], upright["sight_north"]
    return Axis(
        east_m=upright["east_m"] + cos * along_m - sin * across_m,
        north_m=upright["north_m"] + sin * along_m + cos * across_m,
        radius_m=radius_of_m(upright) + radius_m2 * weight * surprise_m,
        sight_rad=math.atan2(sin, cos),
        along_m2=along_m2 - weight * along_radius_m2**2 + more_m2,
        across_m2=across_m2 - weight * across_radius_m2**2 + more_m2,
        shared_m2=shared_m2 - weight * along_radius_m2 * across_radius_m2,
        radius_m2=radius_m2 - weight * radius_m2**2,
        height_m=upright["height_m"],
        is_overhead=upright["is_overhead"],
        is_on_wall=upright["is_on_wall"],
    )


def _mapped_radius(around: Sequence[Window]) -> tuple[float, float] | None:
    """With its variance. None unless every window that holds the pole is narrow and gives one."""
    radii_m = [
        each.radius_m
        for each in around
        if each.reach_m <= NARROW_REACH_M and each.radius_m and 0.0 < each.radius_m <= WIDEST_M
    ]
    if len(radii_m) < len(around):
        return None
    mapped_m, spread_m = (max(radii_m) + min(radii_m)) / 2.0, (max(radii_m) - min(radii_m)) / 2.0
    return mapped_m, RADIUS_SIGMA_M**2 + (RADIUS_SIGMA_SHARE * mapped_m) ** 2 + spread_m**2


def detection_of(pole: Axis, now: Knot) -> Detection:
    to_east, to_north, _ = now.rot_level_lidar
    forward_m, left_m, up_m = (
        pole.east_m * east + pole.north_m * north
        for east, north in zip(to_east, to_north, strict=True)
    )
    range_m2, cross_m2, shared_m2 = pole.covariance_m2(math.atan2(pole.north_m, pole.east_m))
    # Two independent errors, each this much larger, bound the correlated pair in every direction.
    inflation = 1.0 + abs(shared_m2) / math.sqrt(range_m2 * cross_m2)
    return Detection(
        forward_m, left_m, up_m, math.sqrt(inflation * range_m2), math.sqrt(inflation * cross_m2)
    )
