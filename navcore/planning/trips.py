"""A route's trips over a day: whether each keeps its levels within the limits all the way."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from navcore.integrity.limits import Limits
from navcore.planning.journey import Journey, Profile
from navcore.planning.motion import Array
from navcore.planning.sensors import SensorSet
from navcore.planning.visibility import Route, Visibility

REQUIRED_AVAILABILITY, CONFIDENCE = 0.999, 0.95
# So many independent trips, without a failure, would show the requirement.
TELLING_TRIPS = math.ceil(math.log(1.0 - CONFIDENCE) / math.log(REQUIRED_AVAILABILITY))


class Stretch(NamedTuple):
    from_m: float
    to_m: float
    failing_share: float  # of the trips, somewhere in it


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Trips:
    departure_s: Array  # (d,), GPS time
    distance_m: Array  # (n,), the route's points
    level_m: Array  # (d, n, 2): the protection levels along and across, at their worst near each
    limits: Limits
    duration_s: float  # of each trip

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """Of the same route and vehicle."""
        return replace(
            parts[0],
            departure_s=np.concatenate([part.departure_s for part in parts]),
            level_m=np.concatenate([part.level_m for part in parts]),
        )

    @property
    def sigma_m(self) -> Array:
        """As the navigator reports them: with what a pole that may be wrong adds."""
        return self.level_m / self.limits.k

    @property
    def load(self) -> Array:
        """(d, n): the level over its alert limit, on the worse axis."""
        limits_m = self.limits.alert_limit_along_m, self.limits.alert_limit_cross_m
        return np.max(self.level_m / limits_m, axis=2)  # type: ignore[no-any-return]

    @property
    def is_ok(self) -> NDArray[np.bool_]:
        """(d, n)"""
        return self.load <= 1.0

    @property
    def is_continuous(self) -> NDArray[np.bool_]:
        """(d,)"""
        return np.asarray(self.is_ok.all(axis=1))

    @property
    def lost_at_m(self) -> list[float | None]:
        """The point at which each trip first fails, if it does."""
        firsts_m = self.distance_m[self.is_ok.argmin(axis=1)].tolist()
        return [None if ok else at_m for ok, at_m in zip(self.is_continuous, firsts_m, strict=True)]

    @property
    def availability(self) -> float:
        """The share of the trips that are continuous."""
        return float(self.is_continuous.mean())

    @property
    def verdict(self) -> str:
        """Against the requirement, which a day's departures can refute but hardly show."""
        trips, failed = len(self.departure_s), int((~self.is_continuous).sum())
        required = f"{100 * REQUIRED_AVAILABILITY:g} %"
        if self.availability < REQUIRED_AVAILABILITY:
            return f"Misses {required}: {failed} of {trips} trips lose continuity."
        if failed:
            return f"Reaches {required} as a share: {failed} of {trips} trips lose continuity."
        least = (1.0 - CONFIDENCE) ** (1.0 / trips)
        return (
            f"All {trips} trips keep continuity. As independent samples they show "
            f"{math.floor(1000 * least) / 10:g} % with {100 * CONFIDENCE:g} % confidence; "
            f"{required} takes {TELLING_TRIPS:,}."
        )

    @property
    def failing_m(self) -> float:
        """How much of the route any trip fails on."""
        return sum(stretch.to_m - stretch.from_m for stretch in self.failing_stretches())

    def failing_stretches(self) -> list[Stretch]:
        """Runs of points at which any trip fails. A point reaches half-way to its neighbours."""
        fails, at_m = ~self.is_ok, self.distance_m
        edges_m = np.concatenate((at_m[:1], (at_m[1:] + at_m[:-1]) / 2.0, at_m[-1:])).tolist()
        changes = np.flatnonzero(np.diff(fails.any(axis=0), prepend=False, append=False))
        return [
            Stretch(edges_m[first], edges_m[end], float(fails[:, first:end].any(axis=1).mean()))
            for first, end in changes.reshape(-1, 2).tolist()
        ]


def run_trips(
    route: Route,
    visibility: Visibility,
    sensors: SensorSet,
    speed_mps: float = 5.0,
    profile: Profile = "standard",
    departures_s: Iterable[float] | None = None,
) -> Trips:
    """By default one at each time of the visibility. No trip depends on which others are run."""
    journey = Journey(route, visibility, sensors, speed_mps, profile)
    departure_s = np.fromiter(visibility.time_s if departures_s is None else departures_s, float)
    levels_m = [journey.at_points(journey.levels_m(time_s)) for time_s in departure_s.tolist()]
    return Trips(
        departure_s=departure_s,
        distance_m=route.distance_m,
        level_m=np.reshape(levels_m, (len(departure_s), len(route.distance_m), 2)),
        limits=journey.limits,
        duration_s=journey.duration_s,
    )
