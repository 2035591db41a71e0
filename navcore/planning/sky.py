"""Where the satellites stand over a place through a day, and which of them a route receives."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cython_ext.orbits import Orbit
from cython_ext.sky import Site
from cython_ext.tuples import Place, Vector
from navcore.gnss.ephemerides import Ephemerides
from navcore.gnss.ephemeris import Ephemeris
from navcore.planning.city import City
from navcore.planning.visibility import Reception, Route, Visibility

SYSTEMS = {"G": "GPS", "R": "GLONASS", "E": "Galileo", "C": "BeiDou"}
EPOCHS, EPOCH_S = 96, 900.0

_DOWN = (0.0, 0.0, -1.0)
_RANGE_M = 2.3e7  # near enough for the light's time, in which a satellite moves by 0.001 degrees


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Sky:
    time_s: NDArray[np.float64]  # (t,)
    satellites: tuple[str, ...]  # (s,)
    direction_enu: NDArray[np.float64]  # (t, s, 3)
    is_usable: NDArray[np.bool_]  # (t, s): healthy and above the mask, by a current orbit
    is_missing: NDArray[np.bool_]  # (t, s): the same, but only by an orbit that is out of date


class OrbitDay:
    """The orbits for the 24 hours from a time. An almanac serves where no ephemeris does."""

    def __init__(
        self, broadcast: Iterable[Ephemeris], almanac: Iterable[Ephemeris], start_s: float
    ) -> None:
        self.time_s = start_s + EPOCH_S * np.arange(EPOCHS)
        self._ephemerides = Ephemerides()
        self._records: dict[str, list[Ephemeris]] = defaultdict(list)
        for record in broadcast:
            if self._ephemerides.add(record):
                self._records[record.satellite].append(record)
        farthest_first = sorted(almanac, key=lambda record: -abs(record.toe_s - start_s))
        self._almanac = {record.satellite: record for record in farthest_first}
        known = {*self._records, *self._almanac}
        self.satellites = tuple(sorted(name for name in known if name[0] in SYSTEMS))

    def sky(self, place: Place, mask_rad: float) -> Sky:
        site = Site(place)
        direction_enu = np.empty((EPOCHS, len(self.satellites), 3))
        is_current = np.empty(direction_enu.shape[:2], dtype=bool)
        for column, satellite in enumerate(self.satellites):
            for row, time_s in enumerate(self.time_s.tolist()):
                orbit, is_current[row, column] = self._orbit(satellite, time_s)
                direction_enu[row, column] = _direction(site, orbit, time_s) if orbit else _DOWN
        is_risen = direction_enu[..., 2] >= math.sin(mask_rad)
        direction_enu[~is_current] = _DOWN
        return Sky(
            time_s=self.time_s,
            satellites=self.satellites,
            direction_enu=direction_enu,
            is_usable=is_risen & is_current,
            is_missing=is_risen & ~is_current,
        )

    def _orbit(self, satellite: str, time_s: float) -> tuple[Orbit | None, bool]:
        """None if it is unhealthy; and whether it is current. An old one tells what is missing."""
        if self._ephemerides.why_not(satellite, time_s) in ("", "unhealthy"):
            return self._ephemerides.orbit(satellite, time_s), True
        record = self._almanac.get(satellite) or min(
            self._records[satellite], key=lambda record: abs(record.toe_s - time_s)
        )
        return Orbit(record) if record.is_healthy else None, satellite in self._almanac


def _direction(site: Site, orbit: Orbit, time_s: float) -> Vector:
    _, (from_east, from_north, _), up = site.sight(orbit, time_s, _RANGE_M)
    return -from_east, -from_north, up


def predict_visibility(city: City, route: Route, sky: Sky) -> Visibility:
    """One sky serves the whole route: it turns by only 0.009 degrees a kilometre."""
    epochs, columns = np.nonzero(sky.is_usable)
    lowest_first = sky.direction_enu[epochs, columns, 2].argsort()  # as each query will want them
    epochs, columns = epochs[lowest_first], columns[lowest_first]
    direction_enu = sky.direction_enu[epochs, columns]
    shape = len(sky.time_s), len(route.distance_m), len(sky.satellites)
    reception = np.full(shape, Reception.BELOW_MASK, dtype=np.uint8)
    for point, antenna_enu_m in enumerate(route.position_enu_m):
        reception[epochs, point, columns] = city.reception(antenna_enu_m, direction_enu)
    return Visibility(
        time_s=sky.time_s,
        satellites=sky.satellites,
        direction_enu=sky.direction_enu,
        reception=reception,
    )
