"""Errors in Cartesian coordinates, which have no seam at the date line or the poles."""

import numpy as np

from hil.evaluation.arrays import Floats
from hil.geodesy import to_ecef


def to_ecef_m(lat_deg: Floats, lon_deg: Floats, height_m: Floats) -> Floats:
    """Shape (3, n). An unknown height counts as zero: it hardly changes a horizontal distance."""
    parts = np.radians(lat_deg), np.radians(lon_deg), np.nan_to_num(height_m)
    return to_ecef(np.transpose(np.broadcast_arrays(*parts))).T


def east_north_m(offset_ecef_m: Floats, lat_deg: Floats, lon_deg: Floats) -> tuple[Floats, Floats]:
    """The horizontal part of offsets of shape (3, n), as seen at the given places."""
    lat_rad, lon_rad = np.radians(lat_deg), np.radians(lon_deg)
    x_m, y_m, z_m = offset_ecef_m
    outward_m = x_m * np.cos(lon_rad) + y_m * np.sin(lon_rad)
    return (
        y_m * np.cos(lon_rad) - x_m * np.sin(lon_rad),
        z_m * np.cos(lat_rad) - outward_m * np.sin(lat_rad),
    )


def along_cross_m(east_m: Floats, north_m: Floats, heading_deg: Floats) -> Floats:
    """Magnitudes along and across the headings, shape (2, n)."""
    sin, cos = np.sin(np.radians(heading_deg)), np.cos(np.radians(heading_deg))
    return np.abs([east_m * sin + north_m * cos, east_m * cos - north_m * sin])
