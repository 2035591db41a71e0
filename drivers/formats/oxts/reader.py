"""KITTI's OXTS recordings, as the IMU and the receiver of a drive."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from pathlib import Path

from drivers.axes import flu_from
from drivers.formats.oxts.frames import read_frames
from drivers.formats.sensor_file import SensorFile, in_blocks
from navcore.measurements import Fix, GnssFix, ImuSample, Measurement, Vector

# OxTS's position modes: as solved on board, post-processed, by gx and by ix; then other services.
_FIXES: dict[float, Fix] = {
    **dict.fromkeys((3, 13, 21, 26), Fix.SINGLE),
    **dict.fromkeys((4, 14, 22, 27, 7, 8, 18), Fix.DGPS),  # WAAS, OmniSTAR, CDGPS
    **dict.fromkeys((5, 15, 23, 28, 9, 17), Fix.FLOAT),  # OmniSTAR HP and XP
    **dict.fromkeys((6, 16, 24, 29), Fix.FIXED),
}
_LOCKED = 4  # the navigation status of normal work
_INTERPOLATED = -1  # the mode of the frames that KITTI made up to bridge an outage
MOST_FIXED_ACCURACY_M = 0.1
_VERTICAL_FACTOR = 2.0  # no vertical accuracy is recorded


class _OxtsFile(SensorFile):
    def __init__(self, path: Path, time_offset_s: float = 0.0) -> None:
        """Read a frame at once, so that a mistake shows before any work is done."""
        super().__init__(path, time_offset_s)
        next(read_frames(path), None)

    def _readable_blocks(self) -> Iterator[list[Measurement]]:
        return in_blocks(self._rows())

    def _rows(self) -> Iterator[Measurement]:
        for frame in read_frames(self.path):
            if isinstance(frame, str):
                self.first_fault = self.first_fault or frame
                self.dropped["invalid"] += 1
            elif frame.values["posmode"] == _INTERPOLATED:
                self.dropped["interpolated"] += 1
            elif row := self._measurement(frame.time_s + self.time_offset_s, frame.values):
                yield row
            else:
                self.dropped["no_fix"] += 1

    @abstractmethod
    def _measurement(self, time_s: float, values: Mapping[str, float]) -> Measurement | None: ...

    def _why_unusable(self) -> str:
        if self.first_fault:
            return (
                f"{self.path}, {self.first_fault}. No frame could be used: name KITTI's own files."
            )
        counts = ", ".join(f"{count} {cause}" for cause, count in self.dropped.items())
        return (
            f"{self.path}: no usable OXTS frame ({counts or 'there is none'}). "
            "Name a drive whose navstat is 4 and whose posmode has a position."
        )


class OxtsImu(_OxtsFile):
    """Its x, y and z turn with the vehicle. Its f, l and u stay level, as no IMU's axes do."""

    source = ImuSample.source

    def __init__(self, path: Path, time_offset_s: float = 0.0, axes: str = "FLU") -> None:
        self._axes = [("xyz"[at], sign) for at, sign in flu_from(axes)]
        super().__init__(path, time_offset_s)

    def _measurement(self, time_s: float, values: Mapping[str, float]) -> ImuSample:
        return ImuSample(time_s, self._flu(values, "a"), self._flu(values, "w"))

    def _flu(self, values: Mapping[str, float], quantity: str) -> Vector:
        forward, left, up = (sign * values[quantity + axis] for axis, sign in self._axes)
        return forward, left, up


class OxtsGnss(_OxtsFile):
    source = GnssFix.source
    may_hold_fixes = True

    def _measurement(self, time_s: float, values: Mapping[str, float]) -> GnssFix | None:
        fix, sigma_m = _FIXES.get(values["posmode"]), values["pos_accuracy"]
        if fix is None or values["navstat"] != _LOCKED:
            return None
        # The mode is the receiver's, and the position that of a filter which may lag behind it.
        if fix is Fix.FIXED and not sigma_m <= MOST_FIXED_ACCURACY_M:
            fix = Fix.FLOAT
        place = values["lat"], values["lon"], values["alt"]
        sigma_enu_m = sigma_m, sigma_m, _VERTICAL_FACTOR * sigma_m
        return GnssFix(time_s, *place, fix, sigma_enu_m, (values["ve"], values["vn"], values["vu"]))
