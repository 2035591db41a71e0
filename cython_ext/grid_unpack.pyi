import numpy as np
from numpy.typing import NDArray

def unpack(
    counts: NDArray[np.uint8],
    codes: NDArray[np.uint8],
    levels: NDArray[np.float32],
    lowest_m: float,
    step_m: float,
    planes_out: NDArray[np.float32],
) -> None:
    """Fill in the cells of `planes_out`, [Plane, cell], whose code in `counts` is not zero.

    `codes` has a column for each of those: the intensity, its sigma, the altitude's sigma, and the
    low and high byte of 128 plus the rise from the one before. `levels` has what each code stands
    for: a count, a variance of intensity, and one of altitude. A misfit raises ValueError.
    """
