"""The plane in which a route and its buildings are measured."""

import math

import numpy as np

from cython_ext.tuples import Place
from drivers.geodesy import MOST_STREET_LAT_DEG, Floats, degrees_from_local, ecef_m, rot_enu_ecef


class Frame:
    """East and north on the plane that touches WGS 84 at an origin. Degrees are longitude first."""

    def __init__(self, lon_deg: float, lat_deg: float) -> None:
        self._origin = (lat_deg, lon_deg, 0.0)
        self.place: Place = (math.radians(lat_deg), math.radians(lon_deg), 0.0)

    def offsets_enu_m(self, degrees: Floats) -> Floats:
        """With up, which tells this side of the Earth from the other."""
        places = np.column_stack((degrees[:, ::-1], np.zeros(len(degrees))))
        return (ecef_m(places) - ecef_m(self._origin)) @ rot_enu_ecef(self._origin).T

    def metres(self, degrees: Floats) -> Floats:
        return self.offsets_enu_m(degrees)[:, :2]

    def degrees(self, east_north_m: Floats) -> Floats:
        """The inverse of `metres`: the second pass allows for the ground's fall from the plane."""
        enu_m = np.column_stack((east_north_m, np.zeros(len(east_north_m))))
        for _ in range(2):
            degrees = np.column_stack(degrees_from_local(enu_m, self._origin)[::-1])
            enu_m[:, 2] = self.offsets_enu_m(degrees)[:, 2]
        return degrees


def check_degrees(positions: Floats) -> None:
    """ValueError unless each is a longitude and a latitude where there may be streets."""
    lon_deg, lat_deg = positions.T
    is_sound = (lon_deg >= -180.0) & (lon_deg <= 360.0) & (abs(lat_deg) <= MOST_STREET_LAT_DEG)
    if not is_sound.all():
        lon, lat = positions[is_sound.argmin()]
        advice = "Export it in degrees on WGS 84 (EPSG:4326)"
        if abs(lon) <= MOST_STREET_LAT_DEG and abs(lat) <= 180.0:
            advice = "Latitude and longitude seem swapped: exchange them"
        raise ValueError(f"no street has longitude {lon:.9g} and latitude {lat:.9g}. {advice}")
