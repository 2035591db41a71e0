"""The CSV files of a drive folder, read as measurements."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache, partial
from itertools import chain, islice
from operator import neg
from pathlib import Path
from typing import ClassVar, cast

from drivers.axes import flu_from
from drivers.errors import InputError
from drivers.formats.stamps import stamp
from drivers.formats.tables.block import Block, Cause, CellError
from drivers.formats.tables.increments import SteadyInterval
from drivers.formats.tables.mapped_file import MappedFile
from drivers.formats.tables.mapping import FixCodes, FixName, Mapping, code_of
from drivers.formats.tables.positions import from_ecef, read_angles
from drivers.formats.tables.table import Table
from navcore.measurements import (
    Direction,
    Fix,
    GnssFix,
    ImuSample,
    LidarScan,
    Measurement,
    Vector,
    WheelSpeed,
)

ACC_COLUMNS = ("acc_x_mps2", "acc_y_mps2", "acc_z_mps2")
GYRO_COLUMNS = ("gyro_x_radps", "gyro_y_radps", "gyro_z_radps")
IMU_COLUMNS = ("time_s", *ACC_COLUMNS, *GYRO_COLUMNS)
POSITION_COLUMNS = ("time_s", "lat_deg", "lon_deg", "height_m")
SIGMA_COLUMNS = ("sigma_e_m", "sigma_n_m", "sigma_u_m")
VELOCITY_COLUMNS = ("vel_e_mps", "vel_n_mps", "vel_u_mps")

_SPEED_KEYS = ("speed", "rear_left", "rear_right")
# How far each stream is read ahead. Long turns spare the cache, but a scan takes megabytes.
_AHEAD: dict[type, int] = {ImuSample: 4000, WheelSpeed: 4000, LidarScan: 1}
_OTHERS_AHEAD = 500
_DIRECTIONS = {
    **dict.fromkeys(("forward", "drive", "f", "d", "1", "+1"), Direction.FORWARD),
    **dict.fromkeys(("reverse", "backward", "r", "-1"), Direction.REVERSE),
    **dict.fromkeys(("park", "p"), Direction.PARK),
    **dict.fromkeys(("", "neutral", "n", "unknown", "0")),
}


class ImuFile(MappedFile):
    source = ImuSample.source
    usual: ClassVar = {"acc": ACC_COLUMNS, "gyro": GYRO_COLUMNS}
    needed = ("acc", "gyro")

    def __init__(
        self,
        path: Path,
        time_offset_s: float = 0.0,
        axes: str = "FLU",
        mapping: Mapping | None = None,
    ) -> None:
        self._axes = flu_from(axes)
        self._interval = SteadyInterval()
        super().__init__(path, time_offset_s, mapping)

    def _measurements(self, times_s: list[float], block: Block) -> Iterator[ImuSample]:
        values = {key: self._numbers(block, key) for key in self.needed}
        if increments := list(filter(self._units.is_increment, values)):
            interval_s = self._interval.after_s(times_s)
            for key in increments:
                values[key] = [[part / interval_s for part in axis] for axis in values[key]]
        return map(ImuSample, times_s, *map(self._flu, values.values()))

    def _flu(self, xyz: list[Sequence[float]]) -> Iterator[Vector]:
        forward, left, up = (xyz[at] if sign > 0 else map(neg, xyz[at]) for at, sign in self._axes)
        return zip(forward, left, up, strict=True)


class GnssFile(MappedFile):
    source = GnssFix.source
    usual: ClassVar = {
        "lat": ("lat_deg",),
        "lon": ("lon_deg",),
        "height": ("height_m",),
        "fix": ("fix",),
        "sigma": SIGMA_COLUMNS,
        "vel": VELOCITY_COLUMNS,
        "heading": ("true_heading_deg",),
    }
    unit_keys: ClassVar = {"lat": "lat_lon", "lon": "lat_lon", "vel_ned": "vel"}
    may_hold_fixes = True

    def __init__(
        self,
        path: Path,
        time_offset_s: float = 0.0,
        mapping: Mapping | None = None,
        fix: FixName | FixCodes | None = None,
    ) -> None:
        """`fix` is that of every row, or the meanings of the codes in the fix column."""
        self._every_fix = Fix(fix) if isinstance(fix, str) else None
        meanings = fix.meanings() if isinstance(fix, FixCodes) else {}
        self._fix = lru_cache(partial(_fix, {kind.value: kind for kind in Fix} | meanings))
        is_ecef = mapping and mapping.columns and "ecef" in mapping.columns.given
        self.needed = ("ecef",) if is_ecef else ("lat", "lon", "height")
        super().__init__(path, time_offset_s, mapping)

    def _read_header(self, table: Table) -> None:
        super()._read_header(table)
        if not (self._every_fix or "fix" in self._columns):
            raise InputError(
                f"{self.path}: no column fix. Name it in gnss.columns.fix, "
                'or give the fix of every row, as in gnss.fix = "single".'
            )

    def _measurements(self, times_s: list[float], block: Block) -> Iterator[GnssFix]:
        if self._every_fix:
            fixes = [self._every_fix] * len(block)
        else:
            fixes = block.column(self._columns["fix"][0], self._fix, Fix.SINGLE)
        velocities = self._vectors(block, "vel")
        if "vel_ned" in self._columns:
            velocities = (v and (v[1], v[0], -v[2]) for v in self._vectors(block, "vel_ned"))
        lats, lons, heights = self._positions(block)
        sigmas, [headings] = self._vectors(block, "sigma"), self._optional(block, "heading")
        return map(GnssFix, times_s, lats, lons, heights, fixes, sigmas, velocities, headings)

    def _positions(self, block: Block) -> Sequence[Sequence[float]]:
        if "ecef" in self._columns:
            return from_ecef(*self._numbers(block, "ecef"))
        heights_m, *geoid = self._numbers(block, "height")
        if geoid:
            heights_m = list(map(sum, zip(heights_m, *geoid, strict=True)))
        lats = read_angles(block, self._columns["lat"], self._units, "ns")
        return lats, read_angles(block, self._columns["lon"], self._units, "ew"), heights_m

    def _vectors(self, block: Block, key: str) -> Iterator[Vector | None]:
        """With any of its cells empty, a vector was not measured."""
        xs, ys, zs = self._optional(block, key)
        rows = zip(xs, ys, zs, strict=True)
        if key in self._columns and all(map(block.plain, self._columns[key])):
            return cast("Iterator[Vector]", rows)
        return (None if x is None or y is None or z is None else (x, y, z) for x, y, z in rows)


class WheelFile(MappedFile):
    source = WheelSpeed.source
    usual: ClassVar = {key: (f"{key}_mps",) for key in _SPEED_KEYS} | {"direction": ("direction",)}
    unit_keys: ClassVar = dict.fromkeys(_SPEED_KEYS, "speed")

    def _read_header(self, table: Table) -> None:
        super()._read_header(table)
        speed, left, right = (key in self._columns for key in _SPEED_KEYS)
        if not (speed or (left and right)):
            raise InputError(
                f"{self.path}: no column speed_mps, nor both rear_left_mps and rear_right_mps. "
                "Add or rename the columns, or name yours in wheels.columns."
            )

    def _measurements(self, times_s: list[float], block: Block) -> Iterator[WheelSpeed]:
        directions: list[Direction | None] = [None] * len(block)
        if "direction" in self._columns:
            directions = block.column(self._columns["direction"][0], _direction, None)
        [speed], [left], [right] = (self._optional(block, key) for key in _SPEED_KEYS)
        return map(WheelSpeed, times_s, speed, left, right, directions)


def _fix(meanings: dict[str, Fix], cell: str) -> Fix:
    if (code := code_of(cell)) not in meanings:
        raise CellError("gnss.fix gives that no meaning", Cause.FIX_CODE)
    return meanings[code]


@lru_cache
def _direction(cell: str) -> Direction | None:
    return _DIRECTIONS[code_of(cell)]


def in_arrival_order(streams: Iterable[Iterable[Measurement]]) -> Iterator[Measurement]:
    """Merge streams whose stamps each increase. On a tie, the earlier stream comes first."""
    return chain.from_iterable(_merged_blocks([iter(stream) for stream in streams]))


def _merged_blocks(streams: list[Iterator[Measurement]]) -> Iterator[list[Measurement]]:
    """Sorting a block of ordered runs is several times faster than a heap."""
    queues = [list(islice(stream, 1)) for stream in streams]
    depths = [_AHEAD.get(type(queue[0]), _OTHERS_AHEAD) if queue else 0 for queue in queues]
    while True:
        for queue, stream, depth in zip(queues, streams, depths, strict=True):
            queue += islice(stream, depth - len(queue))
        if not any(queues):
            return
        complete_until_s = min(queue[-1].time_s for queue in queues if queue)
        block: list[Measurement] = []
        for queue in queues:
            count = bisect_right(queue, complete_until_s, key=stamp)
            block += queue[:count]
            del queue[:count]
        yield sorted(block, key=stamp)
