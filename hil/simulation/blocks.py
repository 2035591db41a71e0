"""Long arrays a block at a time, so that what is worked out on the way takes little memory."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hil.geodesy import Array

BLOCK_ROWS = 8192


def in_blocks(
    function: Callable[[Array], Sequence[Array]], times_s: Array, overlap: int = 0
) -> list[Array]:
    """What `function(times_s)` returns, if each row depends on one time and the next `overlap`."""
    count = len(times_s) - overlap
    wholes: list[Array] = []
    for first in range(0, max(count, 1), BLOCK_ROWS):
        parts = function(times_s[first : first + BLOCK_ROWS + overlap])
        wholes = wholes or [np.empty((count, *part.shape[1:])) for part in parts]
        for whole, part in zip(wholes, parts, strict=True):
            whole[first : first + BLOCK_ROWS] = part
    return wholes


def listed(array: NDArray[Any]) -> Iterator[Any]:
    """The entries of `array.tolist()`."""
    for first in range(0, len(array), BLOCK_ROWS):
        yield from array[first : first + BLOCK_ROWS].tolist()
