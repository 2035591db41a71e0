"""The `[gnss.pos]` table: what a solution file's header does not say."""

from typing import Annotated, Literal, TypeAlias

from msgspec import Meta, Struct

TimeSystem: TypeAlias = Literal["gpst", "utc", "jst"]
_Coordinate: TypeAlias = Annotated[float, Meta(ge=-7e6, le=7e6)]


class PosSettings(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    time_system: TimeSystem | None = None
    base_ecef_m: tuple[_Coordinate, _Coordinate, _Coordinate] | None = None  # of baselines
    geoid_height_m: Annotated[float, Meta(ge=-120.0, le=120.0)] | None = None
    velocity: bool = True
