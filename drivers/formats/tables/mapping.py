"""The keys that say how to read a sensor's table: its columns, its times and its fix codes."""

import re
from typing import Annotated, Literal, NamedTuple, TypeAlias

from msgspec import Meta
from msgspec.structs import asdict

from drivers.formats.tables.units import Unit, Units, factor_of
from navcore.measurements import MAX_TIME_S, Fix
from navcore.settings import Section

Column: TypeAlias = Annotated[str, Meta(min_length=1)] | Annotated[int, Meta(ge=1, le=50_000)]
# Not tuple[Column, Column]: msgspec 0.23 crashes on a fixed tuple in a union with constraints.
OneOrTwo: TypeAlias = Column | Annotated[tuple[Column, ...], Meta(min_length=2, max_length=2)]
Three: TypeAlias = tuple[Column, Column, Column]
Codes: TypeAlias = int | str | tuple[int | str, ...]
FixName: TypeAlias = Literal["single", "dgps", "float", "fixed"]

ZONE = r"(?:utc|gmt|z)|gpst?|(?:utc|gmt)?([-+])([01]?\d)(?::?([0-5]\d))?"
_TIME_KEYS = {
    "gps": ("unit",),
    "week": ("unit", "week"),
    "unix": ("unit", "zone"),
    "date": ("zone", "order"),
    "counter": ("unit", "start_count", "start_s", "wrap"),
}


class Columns(Section, frozen=True, kw_only=True):
    """A column is its name in the header, or its position from 1. None is the usual name."""

    time: OneOrTwo | None = None

    @property
    def given(self) -> dict[str, tuple[str | int, ...]]:
        return {
            key: columns if isinstance(columns, tuple) else (columns,)
            for key, columns in asdict(self).items()
            if columns is not None
        }


class ImuColumns(Columns, frozen=True, kw_only=True):
    acc: Three | None = None
    gyro: Three | None = None

    def __post_init__(self) -> None:
        _check_distinct(self, ("time", "acc", "gyro"))


class GnssColumns(Columns, frozen=True, kw_only=True):
    lat: OneOrTwo | None = None  # the second has N or S
    lon: OneOrTwo | None = None
    height: OneOrTwo | None = None  # above the geoid, and the geoid's own
    ecef: Three | None = None
    fix: Column | None = None
    sigma: Three | None = None
    vel: Three | None = None
    vel_ned: Three | None = None
    heading: Column | None = None

    def __post_init__(self) -> None:
        if self.ecef and (self.lat or self.lon or self.height):
            raise ValueError("takes either ecef, or lat, lon and height")
        if self.vel and self.vel_ned:
            raise ValueError("takes either vel or vel_ned")
        _check_distinct(self, ("time", "lat", "lon", "height", "ecef", "fix", "vel", "vel_ned"))


class WheelColumns(Columns, frozen=True, kw_only=True):
    speed: Column | None = None
    rear_left: Column | None = None
    rear_right: Column | None = None
    direction: Column | None = None

    def __post_init__(self) -> None:
        _check_distinct(self, ("time", "speed", "rear_left", "rear_right", "direction"))


class FixCodes(Section, frozen=True, kw_only=True):
    """What the fix column has for each kind of fix."""

    single: Codes = ()
    dgps: Codes = ()
    float: Codes = ()
    fixed: Codes = ()

    def __post_init__(self) -> None:
        if not self.meanings():
            raise ValueError("needs the codes of at least one of single, dgps, float and fixed")

    def meanings(self) -> dict[str, Fix]:
        meanings: dict[str, Fix] = {}
        for name, codes in asdict(self).items():
            for code in codes if isinstance(codes, tuple) else (codes,):
                if meanings.setdefault(code_of(str(code)), Fix(name)) != name:
                    raise ValueError(f"{code!r} has two meanings")
        return meanings


class TimeScale(Section, frozen=True, kw_only=True):
    format: Literal["gps", "week", "unix", "date", "counter"] = "gps"
    unit: Unit | None = None
    week: Annotated[int, Meta(ge=0, le=8000)] | None = None  # of the first row
    zone: str | None = None
    order: Literal["dmy", "mdy", "ymd"] | None = None
    start_count: int | Annotated[float, Meta(ge=-1e20, le=1e20)] | None = None
    start_s: Annotated[float, Meta(ge=-MAX_TIME_S, le=MAX_TIME_S)] | None = None
    wrap: Annotated[float, Meta(gt=0.0, le=1e20)] | None = None

    def __post_init__(self) -> None:
        for key, value in asdict(self).items():
            if value is not None and key not in ("format", *_TIME_KEYS[self.format]):
                formats = " or ".join(f'"{f}"' for f, keys in _TIME_KEYS.items() if key in keys)
                raise ValueError(f'{key} goes with format = {formats}, not "{self.format}"')
        factor_of(self.unit, "time", "unit")
        if self.zone is not None and not re.fullmatch(ZONE, self.zone.lower()):
            raise ValueError(f"zone cannot be {self.zone!r}: it is UTC, GPS or like +09:00")

    @property
    def unit_s(self) -> float:
        return factor_of(self.unit, "time", "unit")


class Mapping(NamedTuple):
    columns: Columns | None = None
    units: Units | None = None
    time: TimeScale | None = None


def check_time(columns: Columns | None, time: TimeScale | None) -> None:
    """Raise a ValueError unless the scale takes that many columns."""
    time, is_pair = time or TimeScale(), bool(columns and isinstance(columns.time, tuple))
    if time.format == "week" and is_pair == (time.week is not None):
        raise ValueError('format "week" needs either time.week, or two columns in columns.time')
    if is_pair and time.format not in ("week", "date") and time.unit_s >= 1.0:
        raise ValueError(
            'with two columns in columns.time, set time.format to "week" or "date", '
            'or for seconds and their fraction set time.unit, such as "ns"'
        )


def code_of(cell: str) -> str:
    """4, 4.0 and 4.000 are one code."""
    return re.sub(r"(?<=\d)\.0*$", "", cell.strip("\0").strip().lower())


def _check_distinct(columns: Columns, keys: tuple[str, ...]) -> None:
    named = [column for key in keys for column in columns.given.get(key, ())]
    if twice := [column for column in named if named.count(column) > 1]:
        raise ValueError(f"names column {twice[0]!r} twice")
