"""A drive's scans on GPS time, from an Ouster capture or a folder. Only a few are held at once."""

import math
from collections.abc import Iterator
from pathlib import Path

from drivers.device import Notice
from drivers.errors import InputError
from drivers.formats.scans.folder import list_scans, read_cloud, times_in_names
from drivers.formats.scans.poses import read_times
from drivers.formats.sensor_file import SensorFile
from drivers.formats.stamps import in_seconds
from drivers.formats.tables.table import open_table, read_columns
from drivers.ouster.capture import CaptureFile
from drivers.ouster.settings import TimeBase
from drivers.timing.scan_clock import gps_offset_s
from navcore.measurements import LidarScan, Measurement

_CHECK_CLOCK = "Check that lidar.time_base and time_offset_s give GPS seconds"


def open_scans(
    path: Path,
    *,
    metadata: Path | None = None,
    times: Path | None = None,
    time_base: TimeBase = "internal",
    time_offset_s: float = 0.0,
) -> SensorFile:
    if path.is_dir():
        return ScanFolder(path, times, time_base, time_offset_s)
    capture = CaptureFile(path, metadata, "lidar.metadata")
    if times:
        raise InputError(f"{path}: a capture has its own times. Remove lidar.times.")
    return OusterCapture(capture, time_base, time_offset_s)


class _Scans(SensorFile):
    source = LidarScan.source
    lookahead = 4  # enough to outvote two stray stamps in a row

    def __init__(self, path: Path, time_base: TimeBase, time_offset_s: float) -> None:
        super().__init__(path, time_offset_s)
        self._time_base = time_base

    def _gps_offset_s(self, stamp_s: float) -> float:
        return gps_offset_s(self._time_base, stamp_s) + self.time_offset_s


class OusterCapture(_Scans):
    """Scans with lost columns come too, as they do live."""

    def __init__(self, capture: CaptureFile, time_base: TimeBase, time_offset_s: float) -> None:
        if time_base == "internal" and not time_offset_s:
            raise InputError(
                f"{capture.path}: the internal clock counts from power-on. Set lidar.time_offset_s "
                "to the GPS time of that, or lidar.time_base if the sensor was synchronised."
            )
        super().__init__(capture.path, time_base, time_offset_s)
        self._capture = capture

    def _readable_blocks(self) -> Iterator[list[Measurement]]:
        for item in self._capture.read(self.dropped):
            if isinstance(item, Notice):
                self.first_fault = self.first_fault or item.cause
            else:
                yield [item.on_gps_time(self._gps_offset_s(item.span_s[1]))]

    def _why_unusable(self) -> str:
        if self.dropped["invalid"]:
            return f"{self.path}: no scan has a usable time. {_CHECK_CLOCK}."
        why = self.first_fault or "it has no LiDAR packets"
        return f"{self.path}: no usable scan: {why}. navcore inspect says what it holds."


class ScanFolder(_Scans):
    """A file that cannot be read is a bad row."""

    def __init__(
        self, path: Path, times: Path | None, time_base: TimeBase, time_offset_s: float
    ) -> None:
        # GPS times in files count from 1980, like those of the drive's other files.
        super().__init__(path, "internal" if time_base == "gps" else time_base, time_offset_s)
        self._files = list_scans(path)
        stamps_s = _read_stamps(times) if times else times_in_names(self._files)
        if stamps_s is None:
            raise InputError(
                f"{path}: the files' names are not times. Name a file of times as lidar.times."
            )
        if len(stamps_s) != len(self._files):
            raise InputError(
                f"{times}: has {len(stamps_s)} times for the {len(self._files)} scans in {path}. "
                "Give one for each scan."
            )
        self._stamps_s = stamps_s

    def _readable_blocks(self) -> Iterator[list[Measurement]]:
        for file, stamp_s in zip(self._files, self._stamps_s, strict=True):
            try:
                yield [self._read(file, stamp_s)]
            except InputError as error:
                self.dropped["invalid"] += 1
                fault = str(error).replace(str(file), file.name, 1).removesuffix(".")
                self.first_fault = self.first_fault or fault

    def _read(self, file: Path, stamp_s: float) -> LidarScan:
        """Stamped no earlier than its last point, since it cannot be used before."""
        if not math.isfinite(stamp_s):
            raise InputError(f"{file}: has no time. Give it one in lidar.times.")
        try:
            scan = read_cloud(file).at(stamp_s)
        except ValueError as error:
            raise InputError(f"{file}: {error}. Give lidar.times on the points' clock.") from None
        time_s, offset_s = stamp_s + self._gps_offset_s(stamp_s), scan.offset_s
        if offset_s is not None and (last_s := float(offset_s.max())) > 0.0:
            time_s, offset_s = time_s + last_s, offset_s - last_s
        return LidarScan(time_s, scan.xyz_m, scan.intensity, offset_s)

    def _why_unusable(self) -> str:
        if self.first_fault:
            return f"{self.path}: no scan could be used. {self.first_fault}."
        return f"{self.path}: no scan has a usable time. {_CHECK_CLOCK}."


def _read_stamps(path: Path) -> list[float]:
    try:
        with open_table(path, ("time_s",)):
            pass
    except InputError:
        return read_times(path)
    return list(map(in_seconds, read_columns(path, ("time_s",))[0]["time_s"]))
