"""WGS 84 on arrays. Cartesian coordinates have no seam at the date line or the poles."""

import numpy as np

from hil.evaluation.arrays import Floats

_SEMI_MAJOR_M = 6378137.0
_FLATTENING = 1.0 / 298.257223563
_ECCENTRICITY_SQUARED = _FLATTENING * (2.0 - _FLATTENING)


def to_ecef_m(lat_deg: Floats, lon_deg: Floats, height_m: Floats) -> Floats:
    """Shape (3, n). An unknown height counts as zero: it hardly changes a horizontal distance."""
    lat_rad, lon_rad, height_m = np.radians(lat_deg), np.radians(lon_deg), np.nan_to_num(height_m)
    normal_m = _SEMI_MAJOR_M / np.sqrt(1.0 - _ECCENTRICITY_SQUARED * np.sin(lat_rad) ** 2)
    from_axis_m = (normal_m + height_m) * np.cos(lat_rad)
    z_m = (normal_m * (1.0 - _ECCENTRICITY_SQUARED) + height_m) * np.sin(lat_rad)
    return np.stack([from_axis_m * np.cos(lon_rad), from_axis_m * np.sin(lon_rad), z_m])


def east_north_m(offset_ecef_m: Floats, lat_deg: Floats, lon_deg: Floats) -> tuple[Floats, Floats]:
    """The horizontal part of offsets of shape (3, n), as seen at the given places."""
    lat_rad, lon_rad = np.radians(lat_deg), np.radians(lon_deg)
    x_m, y_m, z_m = offset_ecef_m
    outward_m = x_m * np.cos(lon_rad) + y_m * np.sin(lon_rad)
    return (
        y_m * np.cos(lon_rad) - x_m * np.sin(lon_rad),
        z_m * np.cos(lat_rad) - outward_m * np.sin(lat_rad),
    )
