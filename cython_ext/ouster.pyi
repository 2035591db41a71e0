from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

class Profile(IntEnum):
    """The packet layouts, under the names that the sensor gives them."""

    LEGACY = 0
    RNG19_RFL8_SIG16_NIR16 = 1
    RNG19_RFL8_SIG16_NIR16_DUAL = 2
    RNG15_RFL8_NIR8 = 3

def crc64(data: bytes, portable: bool = False) -> int:
    """CRC-64/XZ. `portable` uses tables even where the processor multiplies without carry."""

def ends_in_its_crc(packet: bytes) -> bool: ...

class Layout:
    profile: Profile
    beams: int
    columns: int
    columns_per_packet: int
    packet_bytes: int

    def __init__(
        self, profile: Profile, beams: int, columns: int, columns_per_packet: int
    ) -> None: ...
    def header(self, packet: bytes) -> tuple[int, int, int, int, int] | None:
        """Serial number, init id, frame id, and the number and time in ns of the last valid column.

        The first two are 0 in the legacy profile, and the column is -1 if none is valid.
        None means that the packet does not have this layout.
        """

class Frame:
    """The columns of one turn so far. What has not come is zero."""

    stamps_ns: NDArray[np.uint64]  # [column]
    is_valid: NDArray[np.bool_]  # [column]
    range_mm: NDArray[np.uint32]  # [return, column, beam]
    reflectivity: NDArray[np.uint8]  # [return, column, beam]
    signal: NDArray[np.uint16]  # [return, column, beam]
    near_ir: NDArray[np.uint16]  # [column, beam]
    packets: int
    lost_columns: int  # of the window

    def __init__(self, layout: Layout, window_first: int, window_columns: int) -> None: ...
    def add(self, packet: bytes) -> bool:
        """Return whether it brought a new column. A packet without a header raises ValueError."""

    def has_time_step(self, longest_column_ns: float) -> bool:
        """Whether the time goes backward from one valid column to the next, or too far forward."""

def project(
    range_mm: NDArray[np.uint32],
    reflectivity: NDArray[np.uint8],
    offsets_s: NDArray[np.float32],
    directions: NDArray[np.float32],
    origins_m: NDArray[np.float32],
    inside_mm: float,
) -> tuple[NDArray[np.float32], NDArray[np.float32], NDArray[np.uint8]]:
    """Position, time and reflectivity of each pixel, of [column, beam], that has a return.

    A point is `origins_m[column] + (range_mm - inside_mm) * directions[column, beam]`. Vectors are
    read four wide, so each origin has a number of padding, and so has the flattened `directions`.
    """
