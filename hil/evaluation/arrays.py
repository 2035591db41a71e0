"""Array types, columns as arrays, and runs in a mask."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]

# A magnitude beyond these is damage, and is read as an empty cell.
_LARGEST = {"time_s": 1e11, "lat_deg": 90.0, "lon_deg": 360.0, "height_m": 1e7}
_LARGEST_OTHER = 1e100


def as_arrays(columns: Mapping[str, Sequence[float]]) -> dict[str, Floats]:
    """With NaN for whatever is infinite or absurd, so that no later arithmetic overflows."""
    arrays = {name: np.array(column, dtype=np.float64) for name, column in columns.items()}
    for name, array in arrays.items():
        array[np.abs(array) > _LARGEST.get(name, _LARGEST_OTHER)] = np.nan
    return arrays


def runs(mask: Mask) -> list[slice]:
    """Each unbroken run of true values."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return [slice(start, stop) for start, stop in edges.reshape(-1, 2).tolist()]


def share(count: int | np.integer, total: int | np.integer) -> float | None:
    return float(count / total) if total else None
