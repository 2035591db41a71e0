"""WGS 84 on arrays, kept apart from the filter's own so that each can check the other.

Vectors are rows. A geodetic position is latitude and longitude in radians, then height in metres.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]

EQUATORIAL_RADIUS_M = 6_378_137.0
FLATTENING = 1 / 298.257223563
EARTH_RATE_RADPS = 7.292115e-5

_ECCENTRICITY_SQUARED = FLATTENING * (2 - FLATTENING)
_EQUATORIAL_GRAVITY_MPS2 = 9.7803253359
_POLAR_GRAVITY_MPS2 = 9.8321849378
_CENTRIFUGAL_RATIO = 0.00344978650684  # to gravitation, at the equator


def radii_m(lat_rad: Array) -> tuple[Array, Array]:
    """Radii of curvature of the ellipsoid, going east and going north."""
    squeeze = 1 - _ECCENTRICITY_SQUARED * np.sin(lat_rad) ** 2
    east_m = EQUATORIAL_RADIUS_M / np.sqrt(squeeze)
    return east_m, east_m * (1 - _ECCENTRICITY_SQUARED) / squeeze


def to_ecef(geodetic: Array) -> Array:
    lat, lon, height_m = geodetic.T
    normal_m, _ = radii_m(lat)
    from_axis_m = (normal_m + height_m) * np.cos(lat)
    z_m = (normal_m * (1 - _ECCENTRICITY_SQUARED) + height_m) * np.sin(lat)
    return np.column_stack((from_axis_m * np.cos(lon), from_axis_m * np.sin(lon), z_m))


def to_geodetic(ecef_m: Array) -> Array:
    """Good to well under a micrometre within 10 km of the ellipsoid."""
    x_m, y_m, z_m = ecef_m.T
    from_axis_m = np.hypot(x_m, y_m)
    lat = np.arctan2(z_m, from_axis_m * (1 - _ECCENTRICITY_SQUARED))  # exact at zero height
    for _ in range(4):  # each pass gains a factor of 150 or more
        lat = np.arctan2(z_m + _ECCENTRICITY_SQUARED * radii_m(lat)[0] * np.sin(lat), from_axis_m)
    surface_m = EQUATORIAL_RADIUS_M**2 / radii_m(lat)[0]
    height_m = from_axis_m * np.cos(lat) + z_m * np.sin(lat) - surface_m
    return np.column_stack((lat, np.arctan2(y_m, x_m), height_m))


def rot_ecef_enu(geodetic: Array) -> Array:
    """Matrices whose columns are east, north and up."""
    lat, lon, _ = geodetic.T
    east = np.column_stack((-np.sin(lon), np.cos(lon), np.zeros_like(lon)))
    up = np.column_stack((np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)))
    return np.stack((east, np.cross(up, east), up), axis=-1)


def gravity_mps2(geodetic: Array) -> Array:
    """Size of normal gravity: Somigliana's formula, and a second-order series in height."""
    lat, _, height_m = geodetic.T
    sin2, cos2, polar = np.sin(lat) ** 2, np.cos(lat) ** 2, 1 - FLATTENING
    weighted_mps2 = _EQUATORIAL_GRAVITY_MPS2 * cos2 + polar * _POLAR_GRAVITY_MPS2 * sin2
    surface_mps2 = weighted_mps2 / np.sqrt(cos2 + polar**2 * sin2)
    slope = 2 * (1 + FLATTENING + _CENTRIFUGAL_RATIO - 2 * FLATTENING * sin2)
    height = height_m / EQUATORIAL_RADIUS_M
    result: Array = surface_mps2 * (1 - slope * height + 3 * height**2)
    return result
