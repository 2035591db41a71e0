"""Rotations as tuples of rows."""

import math

from cython_ext.tuples import Place, Rotation, Vector


def from_angles(roll_rad: float, dive_rad: float, yaw_rad: float) -> Rotation:
    """Right-handed turns about forward, left and up, in that order."""
    (sr, cr), (sd, cd), (sy, cy) = (
        (math.sin(a), math.cos(a)) for a in (roll_rad, dive_rad, yaw_rad)
    )
    return (
        (cy * cd, cy * sd * sr - sy * cr, cy * sd * cr + sy * sr),
        (sy * cd, sy * sd * sr + cy * cr, sy * sd * cr - cy * sr),
        (-sd, cd * sr, cd * cr),
    )


def from_vector(turn_rad: Vector) -> Rotation:
    """About that vector, by its length."""
    angle_rad = math.hypot(*turn_rad)
    x, y, z = (part / (angle_rad or 1.0) for part in turn_rad)
    s, c = math.sin(angle_rad), math.cos(angle_rad)
    return (
        (c + (1 - c) * x * x, (1 - c) * x * y - s * z, (1 - c) * x * z + s * y),
        ((1 - c) * x * y + s * z, c + (1 - c) * y * y, (1 - c) * y * z - s * x),
        ((1 - c) * x * z - s * y, (1 - c) * y * z + s * x, c + (1 - c) * z * z),
    )


def rot_ecef_enu(place: Place) -> Rotation:
    return from_angles(math.pi / 2.0 - place[0], 0.0, math.pi / 2.0 + place[1])


def applied(rot: Rotation, vector: Vector) -> Vector:
    (a, b, c), (d, e, f), (g, h, i) = rot
    x, y, z = vector
    return a * x + b * y + c * z, d * x + e * y + f * z, g * x + h * y + i * z


def transposed(rot: Rotation) -> Rotation:
    (a, b, c), (d, e, f), (g, h, i) = rot
    return (a, d, g), (b, e, h), (c, f, i)


def product(first: Rotation, second: Rotation) -> Rotation:
    columns = transposed(second)
    return applied(columns, first[0]), applied(columns, first[1]), applied(columns, first[2])
