"""The ways in which an IMU's axes can be named wrongly."""

from functools import cache
from typing import NamedTuple

from cython_ext.tuples import Rotation
from navcore import rotations
from navcore.measurements import Vector

SAME: Rotation = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))
UP: Vector = SAME[2]
_DIRECTIONS: dict[str, Vector] = {
    **dict(zip("FLU", SAME, strict=True)),
    **{letter: (-x, -y, -z) for letter, (x, y, z) in zip("BRD", SAME, strict=True)},
}
_LETTERS = {direction: letter for letter, direction in _DIRECTIONS.items()}
WORDS = {"F": "forward", "B": "backward", "L": "left", "R": "right", "U": "up", "D": "down"}

# The axes of the accelerometer and of the gyro whose sign one mistake can turn.
_ALL = (0, 1, 2)
_FLIPS: tuple[tuple[tuple[int, ...], tuple[int, ...]], ...] = (
    ((), ()),
    *(((axis,), ()) for axis in _ALL),
    *(((), (axis,)) for axis in _ALL),
    *(((axis,), (axis,)) for axis in _ALL),
    (_ALL, ()),
    ((), _ALL),
)


class Mounting(NamedTuple):
    """What would mend the samples: signs to turn, and then a rotation."""

    rotation: Rotation = SAME
    acc_flips: tuple[int, ...] = ()
    gyro_flips: tuple[int, ...] = ()
    acc_axes: Rotation = SAME  # both steps in one
    gyro_axes: Rotation = SAME

    @property
    def is_rotation(self) -> bool:
        return not (self.acc_flips or self.gyro_flips)

    @property
    def mistakes(self) -> float:
        flips = bool(self.acc_flips) + bool(self.gyro_flips)
        return (self.rotation != SAME) + min(flips, 1.5)

    def letters(self, axes: str) -> str:
        """The right `imu.axes`, given the one that made the samples."""
        return "".join(_LETTERS[rotations.applied(self.rotation, _DIRECTIONS[c])] for c in axes)


def sensor_axis(axes: str, body_axis: int) -> tuple[str, str]:
    """The sensor's x, y or z that `axes` puts on a body axis, and its letter."""
    return next((n, c) for n, c in zip("xyz", axes, strict=True) if _DIRECTIONS[c][body_axis])


def letter_of(direction: Vector) -> str:
    """Of the nearest axis."""
    return max(_DIRECTIONS, key=lambda c: rotations.applied((_DIRECTIONS[c],) * 3, direction)[0])


@cache
def mountings(up: str) -> tuple[Mounting, ...]:
    """Those that turn the samples' gravity from this direction to up, the likeliest first."""
    found: dict[tuple[Rotation, Rotation], Mounting] = {}
    for mounting in sorted(_upright(_DIRECTIONS[up]), key=lambda each: each.mistakes):
        found.setdefault((mounting.acc_axes, mounting.gyro_axes), mounting)
    return tuple(found.values())


def _upright(gravity: Vector) -> list[Mounting]:
    found = []
    for acc_flips, gyro_flips in _FLIPS:
        ((x, y, z), _, _) = _flipped((gravity,) * 3, acc_flips)
        for a, b, c in _DIRECTIONS.values():
            left = (y * c - z * b, z * a - x * c, x * b - y * a)
            if any(left):
                rotation = ((a, b, c), left, (x, y, z))
                both = _flipped(rotation, acc_flips), _flipped(rotation, gyro_flips)
                found.append(Mounting(rotation, acc_flips, gyro_flips, *both))
    return found


def _flipped(rotation: Rotation, axes: tuple[int, ...]) -> Rotation:
    x, y, z = (-1.0 if axis in axes else 1.0 for axis in _ALL)
    first, second, third = ((a * x, b * y, c * z) for a, b, c in rotation)
    return first, second, third
