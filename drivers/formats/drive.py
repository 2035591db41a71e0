"""The CSV files of a drive folder, read as measurements."""

import heapq
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from operator import attrgetter, itemgetter
from pathlib import Path
from typing import ClassVar

from drivers.axes import to_flu
from drivers.errors import InputError
from drivers.formats.stamps import in_time_order
from drivers.formats.table import Table, open_table
from navcore.measurements import Direction, Fix, GnssFix, ImuSample, Measurement, Vector, WheelSpeed

IMU_COLUMNS = (
    "time_s",
    *(f"acc_{axis}_mps2" for axis in "xyz"),
    *(f"gyro_{axis}_radps" for axis in "xyz"),
)
POSITION_COLUMNS = ("time_s", "lat_deg", "lon_deg", "height_m")
SIGMA_COLUMNS = ("sigma_e_m", "sigma_n_m", "sigma_u_m")
VELOCITY_COLUMNS = ("vel_e_mps", "vel_n_mps", "vel_u_mps")
SPEED_COLUMNS = ("speed_mps", "rear_left_mps", "rear_right_mps")

_DIRECTIONS = {
    **dict.fromkeys(("forward", "drive", "f", "d", "1", "+1", "1.0"), Direction.FORWARD),
    **dict.fromkeys(("reverse", "backward", "r", "-1", "-1.0"), Direction.REVERSE),
    **dict.fromkeys(("park", "p"), Direction.PARK),
    **dict.fromkeys(("", "neutral", "n", "unknown", "0", "0.0")),
}

RowParser = Callable[[list[str]], Measurement]  # raises ValueError or IndexError on a bad row


class SensorFile:
    """One sensor's rows in time order. Rows that cannot be used are counted, never fatal."""

    source: ClassVar[str]
    required: ClassVar[tuple[str, ...]]

    def __init__(self, path: Path, time_offset_s: float = 0.0) -> None:
        """Check the header at once, so that a mistake shows before any work is done."""
        self.path = path
        self.time_offset_s = time_offset_s
        self.dropped: Counter[str] = Counter()
        self.first_fault: str | None = None
        with open_table(path, self.required) as table:
            self._parser(table)

    def __iter__(self) -> Iterator[Measurement]:
        return in_time_order(self._rows(), self.dropped)

    def _rows(self) -> Iterator[Measurement]:
        measurement = None
        with open_table(self.path, self.required) as table:
            parse = self._parser(table)
            for cells in table:
                try:
                    measurement = parse(cells)
                except (ValueError, IndexError) as error:
                    reason = "too few cells" if isinstance(error, IndexError) else str(error)[:120]
                    self.first_fault = self.first_fault or f"line {table.line}: {reason}"
                    self.dropped["invalid"] += 1
                else:
                    yield measurement
        if measurement is None and self.first_fault:
            raise InputError(
                f"{self.path}, {self.first_fault}. No row could be read: "
                "check that the cells match the header."
            )

    def _parser(self, table: Table) -> RowParser:
        raise NotImplementedError


class ImuFile(SensorFile):
    source = ImuSample.source
    required = IMU_COLUMNS

    def __init__(self, path: Path, time_offset_s: float = 0.0, axes: str = "FLU") -> None:
        self._to_flu = to_flu(axes)
        super().__init__(path, time_offset_s)

    def _parser(self, table: Table) -> RowParser:
        pick, flu = itemgetter(*table.columns(IMU_COLUMNS)), self._to_flu

        def parse(cells: list[str]) -> ImuSample:
            time_s, acc_x, acc_y, acc_z, gyro_x, gyro_y, gyro_z = map(float, pick(cells))
            return ImuSample(
                time_s=time_s + self.time_offset_s,
                acc_flu_mps2=flu((acc_x, acc_y, acc_z)),
                gyro_flu_radps=flu((gyro_x, gyro_y, gyro_z)),
            )

        return parse


class GnssFile(SensorFile):
    source = GnssFix.source
    required = (*POSITION_COLUMNS, "fix")

    def _parser(self, table: Table) -> RowParser:
        pick = itemgetter(*table.columns(self.required))
        sigma = _optional_vector(table, SIGMA_COLUMNS)
        velocity = _optional_vector(table, VELOCITY_COLUMNS)

        def parse(cells: list[str]) -> GnssFix:
            *numbers, fix = pick(cells)
            time_s, lat_deg, lon_deg, height_m = map(float, numbers)
            return GnssFix(
                time_s=time_s + self.time_offset_s,
                lat_deg=lat_deg,
                lon_deg=lon_deg,
                height_m=height_m,
                fix=Fix(fix.strip().lower()),
                sigma_enu_m=sigma(cells),
                vel_enu_mps=velocity(cells),
            )

        return parse


class WheelFile(SensorFile):
    source = WheelSpeed.source
    required = ("time_s",)

    def _parser(self, table: Table) -> RowParser:
        (time,) = table.columns(self.required)
        speed, left, right = map(table.column, SPEED_COLUMNS)
        if speed is None and None in (left, right):
            raise InputError(
                f"{self.path}: no column speed_mps, nor both rear_left_mps and rear_right_mps. "
                "Add or rename the columns."
            )
        direction = table.column("direction")

        def parse(cells: list[str]) -> WheelSpeed:
            return WheelSpeed(
                time_s=float(cells[time]) + self.time_offset_s,
                speed_mps=_optional_number(cells, speed),
                rear_left_mps=_optional_number(cells, left),
                rear_right_mps=_optional_number(cells, right),
                direction=_optional_direction(cells, direction),
            )

        return parse


def _optional_number(cells: list[str], index: int | None) -> float | None:
    if index is None or index >= len(cells) or not cells[index].strip():
        return None
    return float(cells[index])


def _optional_direction(cells: list[str], index: int | None) -> Direction | None:
    word = "" if index is None or index >= len(cells) else cells[index].strip().lower()
    if word not in _DIRECTIONS:
        raise ValueError(f"direction {word!r} is not forward, reverse, park or neutral")
    return _DIRECTIONS[word]


def _optional_vector(table: Table, names: tuple[str, ...]) -> Callable[[list[str]], Vector | None]:
    """Three columns that come together or not at all. With an empty cell it is not measured."""
    if not any(name in table.names for name in names):
        return lambda cells: None
    indices = table.columns(names)

    def parse(cells: list[str]) -> Vector | None:
        x, y, z = (_optional_number(cells, index) for index in indices)
        return None if x is None or y is None or z is None else (x, y, z)

    return parse


def in_arrival_order(streams: Iterable[Iterable[Measurement]]) -> Iterator[Measurement]:
    """Merge streams that are each in time order. A row arrives at its own time."""
    return heapq.merge(*streams, key=attrgetter("time_s"))
