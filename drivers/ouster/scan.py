"""One turn of the sensor, and its points."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cython_ext.ouster import Frame, project
from drivers.ouster.metadata import Metadata
from navcore.measurements import LidarScan


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Scan:
    """Pixels are staggered, as they were measured. Those of a column that is not valid are zero."""

    metadata: Metadata
    frame_id: int
    lost_columns: int  # of the azimuth window
    is_valid: NDArray[np.bool_]  # [column]
    stamps_ns: NDArray[np.uint64]  # [column], on the sensor's clock
    range_mm: NDArray[np.uint32]  # [return, column, beam]; 0 means no return
    reflectivity: NDArray[np.uint8]  # [return, column, beam]
    signal: NDArray[np.uint16]  # [return, column, beam]; the low-data-rate profile has none
    near_ir: NDArray[np.uint16]  # [column, beam]

    @classmethod
    def of(cls, frame: Frame, frame_id: int, metadata: Metadata) -> "Scan":
        return cls(
            metadata=metadata,
            frame_id=frame_id,
            lost_columns=frame.lost_columns,
            is_valid=frame.is_valid,
            stamps_ns=frame.stamps_ns,
            range_mm=frame.range_mm,
            reflectivity=frame.reflectivity,
            signal=frame.signal,
            near_ir=frame.near_ir,
        )

    @property
    def is_complete(self) -> bool:
        return self.lost_columns == 0

    @property
    def returns(self) -> int:
        """How many pixels have a first return."""
        return int(np.count_nonzero(self.range_mm[0]))

    @property
    def range_sum_mm(self) -> int:
        """Of the first returns."""
        return int(self.range_mm[0].sum(dtype=np.uint64))

    @property
    def span_s(self) -> tuple[float, float]:
        """The times of the first and the last valid column, on the sensor's clock."""
        first_ns, last_ns = self._span_ns()
        return first_ns / 1e9, last_ns / 1e9

    def on_gps_time(self, offset_s: float) -> LidarScan:
        """The first returns, at the last valid column's time. `offset_s` is added to its stamp."""
        _, end_ns = self._span_ns()
        offsets_s = (self.stamps_ns - np.uint64(end_ns)).view(np.int64).astype(np.float32) / 1e9
        xyz_m, before_end_s, intensity = project(
            self.range_mm[0], self.reflectivity[0], offsets_s, *self.metadata.rays
        )
        return LidarScan(end_ns / 1e9 + offset_s, xyz_m, intensity, before_end_s)

    def _span_ns(self) -> tuple[int, int]:
        first, last = self.is_valid.argmax(), -1 - self.is_valid[::-1].argmax()
        return int(self.stamps_ns[first]), int(self.stamps_ns[last])
