"""A city's buildings, tied to the Earth."""

import math
from collections.abc import Sequence
from itertools import product

import numpy as np

from cython_ext.sky import Site
from cython_ext.tuples import Place, Vector
from navcore.planning.city import City, Prism
from navcore.planning.visibility import Reception
from navcore.rotations import applied, rot_ecef_enu, transposed

CELL_M = 250.0  # the area is the squares that hold a building's corner, and their neighbours
FARTHEST_M = 200_000.0  # from the origin: the plane's scale is then wrong by 0.05 %


class Buildings:
    """Prisms on level ground, in east and north on the plane that touches WGS 84 at an origin."""

    def __init__(self, lat_deg: float, lon_deg: float, prisms: Sequence[Prism]) -> None:
        if not (abs(lat_deg) <= 90.0 and abs(lon_deg) <= 360.0):
            raise ValueError(f"no place has latitude {lat_deg} and longitude {lon_deg}")
        if not prisms:
            raise ValueError("there is no building")
        if not all(0.0 <= prism.base_m < prism.top_m < math.inf for prism in prisms):
            raise ValueError("a building's top must be over its base, and that not under 0")
        corners_m = np.vstack([ring_m for prism in prisms for ring_m in prism.rings_m])
        if not (abs(corners_m) <= FARTHEST_M).all():
            raise ValueError(f"a building is not within {FARTHEST_M / 1000:g} km of the origin")
        self.lat_deg, self.lon_deg, self.prisms = lat_deg, lon_deg, prisms
        self._lat_rad, self._lon_rad = math.radians(lat_deg), math.radians(lon_deg)
        origin = self._lat_rad, self._lon_rad, 0.0
        self._origin_ecef_m = Site(origin).ecef_m
        self._rot_enu_ecef = transposed(rot_ecef_enu(origin))
        self._city = City(prisms)
        built = set(map(tuple, (corners_m // CELL_M).tolist()))
        self._cells = {(e + i, n + j) for e, n in built for i, j in product((-1, 0, 1), repeat=2)}

    def covers(self, place: Place) -> bool:
        east_m, north_m, up_m = self._offset_m(place)
        is_this_side = up_m > -FARTHEST_M  # the far side of the Earth projects onto the plane too
        return is_this_side and (east_m // CELL_M, north_m // CELL_M) in self._cells

    def receptions(
        self, place: Place, steps_enu_m: Sequence[Vector], directions_enu: Sequence[Vector]
    ) -> list[list[Reception]]:
        """For each step from the ground at a place, what arrives from each direction."""
        east_m, north_m, _ = self._offset_m(place)
        # Meridians converge, so north at the place is not quite the plane's.
        turn_rad = math.remainder(place[1] - self._lon_rad, math.tau) * math.sin(self._lat_rad)
        sin, cos = math.sin(turn_rad), math.cos(turn_rad)
        directions = np.array(
            [(cos * e - sin * n, sin * e + cos * n, u) for e, n, u in directions_enu]
        )
        return [
            self._city.reception((east_m + east, north_m + north, up), directions).tolist()
            for east, north, up in steps_enu_m
        ]

    def _offset_m(self, place: Place) -> Vector:
        """Of the ground there: the map knows no heights above the ellipsoid."""
        ecef_m = Site((place[0], place[1], 0.0)).ecef_m
        x, y, z = (own - origin for own, origin in zip(ecef_m, self._origin_ecef_m, strict=True))
        return applied(self._rot_enu_ecef, (x, y, z))
