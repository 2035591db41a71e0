"""Poses in a local east-north-up frame, as evo reads them."""

import math
from collections.abc import Iterable
from itertools import chain
from typing import TextIO

from cython_ext.sky import Site
from cython_ext.tuples import Vector
from drivers.export.track import MARK, Point, are_known
from drivers.formats.scans.poses import pose_line
from navcore.rotations import applied, from_angles, product, rot_ecef_enu, transposed

_UNTURNED = from_angles(0.0, 0.0, 0.0)


def write_tum(file: TextIO, track: Iterable[Point], origin: Vector | None) -> Vector:
    """Return the origin, which is the first position unless one is given."""
    points = iter(track)
    first = next(points)
    origin = origin or (first.lat_deg, first.lon_deg, first.height_m)
    file.write(
        f"# {MARK} --origin {origin_text(origin)}\n"
        "# GPS seconds; metres east, north and up; the rotation from forward-left-up to those\n"
        "# timestamp tx ty tz qx qy qz qw\n"
    )
    zero = _site(*origin)
    rot_local_ecef, (x0, y0, z0) = transposed(rot_ecef_enu(zero.place)), zero.ecef_m
    for point in chain([first], points):
        site = _site(point.lat_deg, point.lon_deg, point.height_m)
        x, y, z = site.ecef_m
        rot = _UNTURNED
        if are_known(point.roll_deg, point.pitch_deg, point.heading_deg):
            angles_deg = point.roll_deg, -point.pitch_deg, 90.0 - point.heading_deg
            # The angles are against the level and the north of their own place.
            rot_local_enu = product(rot_local_ecef, rot_ecef_enu(site.place))
            rot = product(rot_local_enu, from_angles(*map(math.radians, angles_deg)))
        position_m = applied(rot_local_ecef, (x - x0, y - y0, z - z0))
        file.write(pose_line(round(point.time_s, 6), position_m, rot))
    return origin


def origin_text(origin: Vector) -> str:
    """It reads back as the same numbers."""
    return " ".join(map(repr, origin))


def _site(lat_deg: float, lon_deg: float, height_m: float) -> Site:
    return Site((math.radians(lat_deg), math.radians(lon_deg), height_m))
