"""The frames that maps come in, on WGS 84: local east-north-up, and UTM. Vectors are rows."""

from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Origin: TypeAlias = tuple[float, float, float]  # latitude and longitude in degrees, and height

SEMI_MAJOR_M = 6_378_137.0
MOST_STREET_LAT_DEG = 85.0  # beyond it are no streets, but Chicago with its axes swapped
_FLATTENING = 1 / 298.257223563
_ECCENTRICITY_SQUARED = _FLATTENING * (2 - _FLATTENING)

_UTM_SCALE, _FALSE_EASTING_M, _FALSE_NORTHING_M = 0.9996, 500_000.0, 10_000_000.0
# Krüger's series in the third flattening. Its fourth powers amount to under 0.1 mm.
_N = _FLATTENING / (2 - _FLATTENING)
_RECTIFYING_RADIUS_M = SEMI_MAJOR_M / (1 + _N) * (1 + _N**2 / 4 + _N**4 / 64)
_TO_SPHERE = (_N / 2 - 2 * _N**2 / 3 + 37 * _N**3 / 96, _N**2 / 48 + _N**3 / 15, 17 * _N**3 / 480)
_TO_GEODETIC = (
    2 * _N - 2 * _N**2 / 3 - 2 * _N**3 + 116 * _N**4 / 45,
    7 * _N**2 / 3 - 8 * _N**3 / 5 - 227 * _N**4 / 45,
    56 * _N**3 / 15 - 136 * _N**4 / 35,
    4279 * _N**4 / 630,
)


def ecef_m(place: ArrayLike) -> Floats:
    """A place is as an `Origin`."""
    lat_deg, lon_deg, height_m = np.transpose(place)
    lat, lon = np.radians(lat_deg), np.radians(lon_deg)
    normal_m = SEMI_MAJOR_M / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(lat) ** 2)
    outward_m = (normal_m + height_m) * np.cos(lat)
    z_m = (normal_m * (1 - _ECCENTRICITY_SQUARED) + height_m) * np.sin(lat)
    return np.stack((outward_m * np.cos(lon), outward_m * np.sin(lon), z_m), axis=-1)


def rot_enu_ecef(place: ArrayLike) -> Floats:
    """Its rows are east, north and up at that place."""
    lat, lon, _ = np.radians(np.transpose(place))
    sin_lat, cos_lat, sin_lon, cos_lon = np.sin(lat), np.cos(lat), np.sin(lon), np.cos(lon)
    east = (-sin_lon, cos_lon, np.zeros_like(lon))
    north = (-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat)
    up = (cos_lat * cos_lon, cos_lat * sin_lon, sin_lat)
    return np.moveaxis(np.array((east, north, up)), (0, 1), (-2, -1))


def degrees_from_local(enu_m: Floats, origin: ArrayLike) -> tuple[Floats, Floats]:
    """Latitude and longitude. There is one origin, or one for each point."""
    offset_m = np.einsum("...i,...ij->...j", enu_m, rot_enu_ecef(origin))
    x_m, y_m, z_m = (ecef_m(origin) + offset_m).T
    outward_m = np.hypot(x_m, y_m)
    # Bowring's formula is good to a micrometre within 10 km of the ellipsoid.
    reduced = np.arctan2(z_m, outward_m * (1 - _FLATTENING))
    bulge_m = _ECCENTRICITY_SQUARED * SEMI_MAJOR_M
    lat = np.arctan2(
        z_m + bulge_m / (1 - _FLATTENING) * np.sin(reduced) ** 3,
        outward_m - bulge_m * np.cos(reduced) ** 3,
    )
    return np.degrees(lat), np.degrees(np.arctan2(y_m, x_m))


def degrees_from_utm(easting_m: Floats, northing_m: Floats, zone: Floats) -> tuple[Floats, Floats]:
    """Latitude and longitude. A southern zone is negative."""
    from_equator_m = northing_m - _FALSE_NORTHING_M * (zone < 0)
    grid = from_equator_m + 1j * (easting_m - _FALSE_EASTING_M)
    grid /= _UTM_SCALE * _RECTIFYING_RADIUS_M
    sphere = grid - sum(c * np.sin(2 * k * grid) for k, c in enumerate(_TO_SPHERE, 1))
    conformal = np.arcsin(np.sin(sphere.real) / np.cosh(sphere.imag))
    lat = conformal + sum(c * np.sin(2 * k * conformal) for k, c in enumerate(_TO_GEODETIC, 1))
    from_meridian_deg = np.degrees(np.arctan2(np.sinh(sphere.imag), np.cos(sphere.real)))
    return np.degrees(lat), (6 * abs(zone) - 3 + from_meridian_deg) % 360 - 180
