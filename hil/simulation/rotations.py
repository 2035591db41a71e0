"""Stacks of rotation matrices. `rot_a_b` turns a vector in frame b into frame a."""

import numpy as np

from hil.geodesy import Array


def rotate(rot_a_b: Array, vector_b: Array) -> Array:
    vector_a: Array = np.einsum("...ij,...j->...i", rot_a_b, vector_b)
    return vector_a


def from_angles(roll_rad: Array, pitch_rad: Array, yaw_rad: Array) -> Array:
    """A forward-left-up frame yawed to the left, then pitched nose up, then rolled to the right."""
    cos_yaw, sin_yaw, cos_pitch = np.cos(yaw_rad), np.sin(yaw_rad), np.cos(pitch_rad)
    forward = np.column_stack((cos_yaw * cos_pitch, sin_yaw * cos_pitch, np.sin(pitch_rad)))
    level_left = np.column_stack((-sin_yaw, cos_yaw, np.zeros_like(yaw_rad)))
    unrolled_up = np.cross(forward, level_left)
    left = level_left * np.cos(roll_rad)[:, None] + unrolled_up * np.sin(roll_rad)[:, None]
    return np.stack((forward, left, np.cross(forward, left)), axis=-1)


def to_angles(rot: Array) -> tuple[Array, Array, Array]:
    """The inverse of `from_angles`."""
    return (
        np.arctan2(rot[:, 2, 1], rot[:, 2, 2]),
        np.arcsin(rot[:, 2, 0]),
        np.arctan2(rot[:, 1, 0], rot[:, 0, 0]),
    )
