"""From a sensor's own axes to forward-left-up."""

from collections.abc import Callable

from navcore.measurements import Vector

_DIRECTIONS = {
    "F": (0, 1.0),
    "B": (0, -1.0),
    "L": (1, 1.0),
    "R": (1, -1.0),
    "U": (2, 1.0),
    "D": (2, -1.0),
}


def to_flu(axes: str) -> Callable[[Vector], Vector]:
    """Return the mapping for `axes` such as "RFU", which says where x, y and z point."""
    letters = axes.upper()
    found = sorted((*_DIRECTIONS[c], at) for at, c in enumerate(letters) if c in _DIRECTIONS)
    if len(letters) != 3 or [body_axis for body_axis, _, _ in found] != [0, 1, 2]:
        raise ValueError(f"axes {axes!r} must have one letter from each of F/B, L/R and U/D")
    (_, forward, i), (_, left, j), (_, up, k) = found
    if forward * left * up * (1 if (j - i) % 3 == 1 else -1) < 0:
        raise ValueError(f"axes {axes!r} are left-handed, so one of the letters must be flipped")
    return lambda xyz: (forward * xyz[i], left * xyz[j], up * xyz[k])
