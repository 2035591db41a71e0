"""RXM-RAWX: the pseudorange, carrier phase and Doppler of every signal."""

import struct
from functools import cache
from typing import TYPE_CHECKING

from msgspec import Struct

from drivers.gnss.ubx import HEADER_BYTES
from drivers.gps_time import WEEK_S

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

_HEAD = struct.Struct("<dHxBB3x")
_SIGNAL_BYTES = 32


class RawEpoch(Struct, frozen=True, gc=False):
    week: int
    tow_s: float  # by the receiver's clock, which is milliseconds off GPS time
    clock_reset: bool
    block: bytes

    @property
    def time_s(self) -> float:
        return self.week * WEEK_S + self.tow_s

    @property
    def signals(self) -> "NDArray[np.void]":
        """A read-only record for each signal, with indices and flags as the receiver sent them."""
        import numpy as np

        return np.frombuffer(self.block, _signal_dtype())


def read_rawx(frame: bytes) -> RawEpoch | None:
    """None while the receiver does not know the week."""
    tow_s, week, count, status = _HEAD.unpack_from(frame, HEADER_BYTES)
    block = frame[HEADER_BYTES + _HEAD.size : -2]
    if len(block) != count * _SIGNAL_BYTES or not -1.0 < tow_s < WEEK_S + 1.0:
        raise ValueError("the length or the time is wrong")
    return RawEpoch(week, tow_s, bool(status & 2), block) if week else None


@cache
def _signal_dtype() -> "np.dtype[np.void]":
    import numpy as np

    return np.dtype(
        [
            ("pseudorange_m", "<f8"),
            ("phase_cycles", "<f8"),
            ("doppler_hz", "<f4"),
            ("gnss_id", "u1"),
            ("sv_id", "u1"),
            ("signal_id", "u1"),
            ("frequency_id", "u1"),
            ("lock_time_ms", "<u2"),
            ("cn0_dbhz", "u1"),
            ("pseudorange_sigma_index", "u1"),  # each in the low four bits
            ("phase_sigma_index", "u1"),
            ("doppler_sigma_index", "u1"),
            ("tracking_flags", "u1"),
            ("reserved", "u1"),
        ]
    )
