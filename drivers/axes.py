"""From a sensor's own axes to forward-left-up."""

from collections.abc import Sequence

_LETTERS = {"F": (0, 1), "B": (0, -1), "L": (1, 1), "R": (1, -1), "U": (2, 1), "D": (2, -1)}


def flu_from(axes: str) -> list[tuple[int, int]]:
    """For forward, left and up: the sensor's axis and its sign.

    `axes`, such as "RFU", says where the sensor's x, y and z point.
    """
    letters = axes.upper()
    found = sorted((*_LETTERS[c], at) for at, c in enumerate(letters) if c in _LETTERS)
    if len(letters) != 3 or [body_axis for body_axis, _, _ in found] != [0, 1, 2]:
        raise ValueError(f"axes {axes!r} must have one letter from each of F/B, L/R and U/D")
    (_, forward, i), (_, left, j), (_, up, _) = found
    if forward * left * up * (1 if (j - i) % 3 == 1 else -1) < 0:
        raise ValueError(f"axes {axes!r} are left-handed, so one of the letters must be flipped")
    return [(sensor_axis, sign) for _, sign, sensor_axis in found]


def axes_of(rot_flu_sensor: Sequence[Sequence[float]]) -> str:
    """The letters of a rotation that takes each of the sensor's axes to one of the vehicle's."""
    return "".join(
        next(letter for letter, (row, sign) in _LETTERS.items() if sign * column[row] > 0.5)
        for column in zip(*rot_flu_sensor, strict=True)
    )
