from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

class Layer(IntEnum):
    """Of a patch of the map. grid_images.pxd describes them."""

    INTENSITY = ...
    INTENSITY_VARIANCE = ...
    ALTITUDE = ...
    ALTITUDE_VARIANCE = ...
    LAYERS = ...

def scan_cells(points: NDArray[np.float32], cell_m: float, range_m: float) -> NDArray[np.float32]:
    """Rows of a cell's mean east, north, up and intensity, and the intensity's variance."""

def smoothed(tile: NDArray[np.float32]) -> NDArray[np.float32]:
    """A tile's layers."""
