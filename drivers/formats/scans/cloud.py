"""A file's points, with their intensities and times brought to one scale."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from navcore.measurements import MAX_RANGE_M, MAX_SWEEP_S, LidarScan

_INTENSITIES = ("reflectivity", "intensity", "reflectance", "i")  # the calibrated one first
_TIMES = ("timestamp", "time", "t", "offset_time", "time_stamp")
FIELD_NAMES = ("x", "y", "z", *_INTENSITIES, *_TIMES)

_SHORTEST_SWEEP_S = 0.005  # a shorter one is more likely a longer one, in another unit
_RELATIVE_START_S = 0.09  # times that count from the scan's own begin nearer to zero


class Cloud(NamedTuple):
    xyz_m: NDArray[np.float32]
    intensity: NDArray[np.uint8] | None
    stamps: NDArray[np.float64] | None  # as the file has them

    @classmethod
    def of(
        cls, xyz_m: NDArray[Any], intensity: NDArray[Any] | None, stamps: NDArray[Any] | None
    ) -> "Cloud":
        """Without the points that stand for no return: those at zero, or not finite."""
        with np.errstate(invalid="ignore", over="ignore"):
            xyz_m = xyz_m.astype(np.float32)
            x_m, y_m, z_m = abs(xyz_m.T)
            reach_m = np.maximum(np.maximum(x_m, y_m), z_m)
            is_return = (reach_m > 0.0) & (reach_m < np.inf)
            if 2 * np.count_nonzero(is_return & (reach_m > MAX_RANGE_M)) > is_return.sum():
                raise ValueError(
                    f"most points are over {MAX_RANGE_M:g} m away. "
                    "Save them in metres, in the LiDAR's own frame"
                )
            kept = slice(None) if is_return.all() else is_return
            return cls(
                np.ascontiguousarray(xyz_m[kept]),
                None if intensity is None else _reflectivity(intensity[kept]),
                None if stamps is None else stamps[kept].astype(np.float64),
            )

    @classmethod
    def of_fields(cls, columns: Mapping[str, NDArray[Any]]) -> "Cloud":
        """By their names in lower case. A field that is all zeros was not measured."""
        with np.errstate(invalid="ignore"):  # a signalling NaN is a NaN like any other
            intensity, stamps = (
                next((columns[n] for n in names if n in columns and columns[n].any()), None)
                for names in (_INTENSITIES, _TIMES)
            )
            return cls.of(np.column_stack([columns[axis] for axis in "xyz"]), intensity, stamps)

    def at(self, time_s: float) -> LidarScan:
        """Raises ValueError where the points' own times do not fit this one."""
        return LidarScan(time_s, self.xyz_m, self.intensity, self._offsets_s(time_s))

    def _offsets_s(self, time_s: float) -> NDArray[np.float32] | None:
        if self.stamps is None or not self.stamps.size:
            return None
        span = float(self.stamps.max()) - float(self.stamps.min())
        if span == 0.0:
            return None
        times_s = self.stamps * _unit_s(span)
        offsets_s = times_s if abs(times_s).min() < _RELATIVE_START_S else times_s - time_s
        if (off_s := abs(offsets_s).max()) > MAX_SWEEP_S:
            raise ValueError(f"its points' times are up to {off_s:.6g} s from the scan's")
        return offsets_s.astype(np.float32)


def _unit_s(span: float) -> float:
    """Only one unit makes a sweep of it."""
    if span <= MAX_SWEEP_S:
        return 1.0
    for unit_s in (1e-3, 1e-6, 1e-9):
        if _SHORTEST_SWEEP_S <= span * unit_s <= MAX_SWEEP_S:
            return unit_s
    raise ValueError(f"its points' times span {span:.6g}, which is not one sweep in any unit")


def _reflectivity(values: NDArray[Any]) -> NDArray[np.uint8] | None:
    """The values tell the scale. If all are zero, nothing was measured."""
    levels = values.astype(np.float32)
    levels[~np.isfinite(levels)] = 0.0
    if (most := levels.max(initial=0.0)) == 0.0:
        return None
    if np.count_nonzero(levels >= 1 << 12) > levels.size / 10:  # a few bright signs only saturate
        levels /= 257.0
    elif most <= 1.0 and values.dtype.kind == "f":
        levels *= 255.0
    return np.asarray(np.rint(levels.clip(0.0, 255.0)), np.uint8)
