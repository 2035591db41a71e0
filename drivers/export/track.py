"""The rows to export, streamed from results or from a file of positions."""

import math
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from drivers.errors import InputError
from drivers.formats.drive import POSITION_COLUMNS, VELOCITY_COLUMNS
from drivers.formats.oxts.frames import is_oxts, read_frames
from drivers.formats.pos.detection import is_pos
from drivers.formats.pos.reader import PosFile
from drivers.formats.results import SOLUTION_FILE
from drivers.formats.tables.table import open_table
from drivers.gps_time import unix_from_gps
from navcore.measurements import MAX_TIME_S, GnssFix
from navcore.solution import Status

MARK = "navcore export"  # near the start of each file, which may therefore be replaced
_LARGEST = 1e7  # of a height, a speed or a sigma: more is damage
_NUMBER_COLUMNS = (
    *POSITION_COLUMNS,
    *("roll_deg", "pitch_deg", "heading_deg", "sigma_along_m", "sigma_cross_m"),
    *VELOCITY_COLUMNS,
)


class Point(NamedTuple):
    """What is not known is NaN."""

    status: Status
    time_s: float
    lat_deg: float
    lon_deg: float
    height_m: float
    roll_deg: float = math.nan
    pitch_deg: float = math.nan
    heading_deg: float = math.nan
    sigma_along_m: float = math.nan
    sigma_cross_m: float = math.nan
    vel_e_mps: float = math.nan
    vel_n_mps: float = math.nan
    vel_u_mps: float = math.nan

    @property
    def is_placed(self) -> bool:
        return (
            0.0 <= self.time_s < MAX_TIME_S
            and abs(self.lat_deg) <= 90.0
            and abs(self.lon_deg) <= 360.0
            and abs(self.height_m) < _LARGEST
            and (self.lat_deg, self.lon_deg) != (0.0, 0.0)  # what receivers send with no fix
        )


class Track:
    """The rows that have a position. The counts follow the reading."""

    def __init__(self, source: Path) -> None:
        if not source.exists():
            raise InputError(f"{source}: no such file or folder. Name a results folder.")
        is_results = source.is_dir() and ((source / SOLUTION_FILE).exists() or not is_oxts(source))
        self.path = source / SOLUTION_FILE if is_results else source
        self.has_status = self.path.name == SOLUTION_FILE
        self.rows = self.left_out = 0
        self.first_fault: str | None = None
        self.cut_off: list[Path] = []  # files beside it whose last row was

    def __iter__(self) -> Iterator[Point]:
        for point in self._points():
            if isinstance(point, str):
                self.first_fault = self.first_fault or point
            if isinstance(point, str) or not point.is_placed:
                self.left_out += 1
            else:
                self.rows += 1
                is_wrapped = abs(point.lon_deg) <= 180.0
                yield point if is_wrapped else point._replace(lon_deg=wrapped(point.lon_deg))
        if not self.rows:
            why = f", {self.first_fault}. No" if self.first_fault else ": no"
            raise InputError(
                f"{self.path}{why} row has a time, a latitude, a longitude and a height. "
                "Name the results of a run that aligned, or a file of positions."
            )

    def _points(self) -> Iterator[Point | str]:
        """In place of a row that cannot be read comes the reason."""
        if is_oxts(self.path):
            return self._from_oxts()
        return self._from_pos() if is_pos(self.path) else self._from_table()

    def _from_table(self) -> Iterator[Point | str]:
        with open_table(self.path, (*POSITION_COLUMNS, *["status"] * self.has_status)) as table:
            for block in table:
                statuses = [Status.OK] * len(block)
                if self.has_status:
                    statuses = block.column("status", _status, Status.ALERT)
                numbers = [block.optional_numbers(name, math.nan) for name in _NUMBER_COLUMNS]
                for at, point in enumerate(map(Point, statuses, *numbers)):
                    yield block.faults.get(at, point)

    def _from_pos(self) -> Iterator[Point]:
        for fix in (file := PosFile(self.path)):
            assert isinstance(fix, GnssFix)
            yield Point(Status.OK, fix.time_s, fix.lat_deg, fix.lon_deg, fix.height_m)
        self.left_out += file.dropped.total()
        self.first_fault = file.first_fault

    def _from_oxts(self) -> Iterator[Point | str]:
        """Its pitch is positive with the nose down, and its yaw turns left from east."""
        for frame in read_frames(self.path):
            if isinstance(frame, str):
                yield frame
                continue
            lat, lon, alt = (frame.values[name] for name in ("lat", "lon", "alt"))
            roll, dive, yaw = (math.degrees(frame.values[n]) for n in ("roll", "pitch", "yaw"))
            yield Point(Status.OK, frame.time_s, lat, lon, alt, roll, -dive, 90.0 - yaw)


def are_known(*numbers: float) -> bool:
    return all(abs(number) < _LARGEST for number in numbers)


def wrapped(angle_deg: float) -> float:
    return math.remainder(angle_deg, 360.0)


def utc_text(gps_s: float) -> str:
    date = datetime.fromtimestamp(round(unix_from_gps(gps_s), 3), UTC)
    return date.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def _status(cell: str) -> Status:
    return Status(cell.strip().lower())
