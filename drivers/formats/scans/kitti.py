"""KITTI's `.bin` scans: x, y, z and reflectance as little-endian float32, with no header."""

import numpy as np
from numpy.typing import NDArray

from drivers.formats.scans.cloud import Cloud
from navcore.measurements import MAX_POINTS

POINT_BYTES = 16
MOST_BYTES = POINT_BYTES * MAX_POINTS

_ADVICE = "Save x, y, z and reflectance as four float32 a point, or as .pcd"
_TELLING_POINTS = 100


def parse_kitti(data: bytes) -> Cloud:
    if len(data) % POINT_BYTES:
        raise ValueError(f"is cut short, or its points are not of {POINT_BYTES} bytes. {_ADVICE}")
    points = np.frombuffer(data, "<f4").reshape(-1, 4)
    if _has_another_width(points):
        raise ValueError(f"is damaged, or its points are not of {POINT_BYTES} bytes. {_ADVICE}")
    return Cloud.of(points[:, :3], points[:, 3], None)


def _has_another_width(points: NDArray[np.float32]) -> bool:
    """Coordinates have both signs and the other fields do not, so the signs show the width."""
    is_negative = points < 0.0
    if is_negative[:, 3].any():
        return True
    # Eight numbers a point keep the columns in place, but leave every other row without signs.
    fewer, more = sorted(np.count_nonzero(is_negative[first::2]) for first in (0, 1))
    return bool(fewer == 0 and more >= _TELLING_POINTS)
