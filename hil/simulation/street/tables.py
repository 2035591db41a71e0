"""The [street] and [lidar] tables of a scenario. Places are in metres driven from the start."""

import math
from typing import Annotated, Literal, TypeAlias, TypeVar

import numpy as np
from msgspec import Meta
from msgspec.structs import replace
from numpy.typing import NDArray

from hil.geodesy import Array
from navcore.settings import Angle, Offset, Section, Turn

MAX_LENGTH_M = 50_000.0
MAX_ENTRIES, MAX_CHANGES = 1000, 30
MAX_LANDMARKS = 20_000
BEYOND_M = 100.0  # how far the street runs on past each end of the route

Along: TypeAlias = Annotated[float, Meta(ge=-BEYOND_M, le=MAX_LENGTH_M + BEYOND_M)]
Aside: TypeAlias = Annotated[float, Meta(ge=-50.0, le=50.0)]
Radius: TypeAlias = Annotated[float, Meta(ge=0.01, le=1.0)]
Height: TypeAlias = Annotated[float, Meta(ge=0.5, le=30.0)]
Error: TypeAlias = Annotated[float, Meta(ge=-5.0, le=5.0)]
PerKm: TypeAlias = Annotated[float, Meta(ge=0.0, le=150.0)]
Share: TypeAlias = Annotated[float, Meta(ge=0.0, le=1.0)]


class Lidar(Section, frozen=True, kw_only=True):
    """An OS1-64. The user knows its lever arm and mounting, but not their errors or its delay."""

    rate_hz: Literal[10, 20] = 10
    lever_arm_m: Offset = (0.0, 0.0, 1.5)
    lever_arm_error_m: tuple[Error, Error, Error] = (0.0, 0.0, 0.0)
    mount_deg: tuple[Turn, Turn, Turn] = (0.0, 0.0, 0.0)  # right side down, nose up, to the left
    mount_error_deg: tuple[Angle, Angle, Angle] = (0.0, 0.0, 0.0)
    delay_s: Annotated[float, Meta(ge=-1.0, le=1.0)] = 0.0
    range_sigma_m: Annotated[float, Meta(ge=0.0, le=0.2)] = 0.015
    gain_sigma: Annotated[float, Meta(ge=0.0, le=0.5)] | None = None  # None: see `beam_gains`
    detection_sigma_m: Annotated[float, Meta(ge=0.001, le=1.0)] = 0.02  # of the ideal detections
    detection_range_m: Annotated[float, Meta(ge=1.0, le=100.0)] = 30.0


class Span(Section, frozen=True, kw_only=True):
    """`to_m` is left out."""

    from_m: Along = 0.0
    to_m: Along = MAX_LENGTH_M + BEYOND_M

    def __post_init__(self) -> None:
        if self.to_m <= self.from_m:
            raise ValueError("to_m must come after from_m")

    def holds(self, along_m: Array) -> NDArray[np.bool_]:
        return (self.from_m <= along_m) & (along_m < self.to_m)

    def spaced_m(self, spacing_m: float, end_m: float) -> list[float]:
        count = math.ceil((min(self.to_m, end_m) - self.from_m) / spacing_m)
        return [self.from_m + index * spacing_m for index in range(count)]


class PoleRow(Span, frozen=True, kw_only=True):
    """The first stands at `from_m`."""

    spacing_m: Annotated[float, Meta(ge=2.0, le=MAX_LENGTH_M)] = 35.0
    offset_m: Annotated[float, Meta(ge=2.0, le=50.0)] = 5.0
    side: Literal["left", "right", "both", "alternate"] = "alternate"
    radius_m: Radius = 0.1
    height_m: Height = 7.0
    mapped: bool = True

    def places_m(self, end_m: float) -> list[float]:
        return self.spaced_m(self.spacing_m, end_m)


class TreeRow(PoleRow, frozen=True, kw_only=True):
    """Each tree differs a little in place, girth and lean. The height is the trunk's."""

    spacing_m: Annotated[float, Meta(ge=2.0, le=MAX_LENGTH_M)] = 20.0
    offset_m: Annotated[float, Meta(ge=2.0, le=50.0)] = 6.0
    radius_m: Radius = 0.18
    height_m: Height = 3.5
    mapped: bool = False


class SinglePole(Section, frozen=True, kw_only=True):
    at_m: Along
    left_m: Aside
    radius_m: Radius = 0.1
    height_m: Height = 7.0
    mapped: bool = True


class Tunnel(Span, frozen=True, kw_only=True):
    """Smooth walls, solid lines and even asphalt: nothing tells one place from the next."""

    repeat_m: Annotated[float, Meta(ge=1.0, le=100.0)] | None = None  # of ribs and centre dashes

    def places_m(self, end_m: float) -> list[float]:
        return self.spaced_m(self.repeat_m, end_m) if self.repeat_m else []


class Surface(Section, frozen=True, kw_only=True):
    """Of the road and its footways."""

    markings: bool = True
    crossings_per_km: Annotated[float, Meta(ge=0.0, le=25.0)] = 3.0
    arrows_per_km: Annotated[float, Meta(ge=0.0, le=25.0)] = 5.0
    texture: Share = 0.15  # the sigma of its reflectivity
    kerb_m: Annotated[float, Meta(ge=0.0, le=0.25)] = 0.12


class Survey(Section, frozen=True, kw_only=True):
    """The earlier drive that a grid map is made from, and the errors of its poses."""

    spacing_m: Annotated[float, Meta(ge=0.5, le=20.0)] = 2.0  # between the scans that it keeps
    left_m: Annotated[float, Meta(ge=-1.0, le=1.0)] = 0.5  # of today's path
    sigma_m: Share = 0.02  # east, north and up
    attitude_sigma_deg: Share = 0.03
    correlation_m: Annotated[float, Meta(ge=0.1, le=1e6)] = 50.0


class _Change(Span, frozen=True, kw_only=True, tag_field="kind"):
    """What has happened to a span since the survey, or was wrong with the survey there."""


class PoleChange(_Change, frozen=True, kw_only=True):
    """It befalls a share of the mapped poles and trees."""

    share: Annotated[float, Meta(gt=0.0, le=1.0)] = 1.0
    size_m: Annotated[float, Meta(ge=0.0, le=10.0)] = 0.5  # how far it moved, or the gap beside it
    bearing_deg: Turn | None = None  # clockwise from the road's direction; None: each its own


class Moved(PoleChange, frozen=True, kw_only=True, tag="moved"): ...


class Removed(PoleChange, frozen=True, kw_only=True, tag="removed"): ...


class Neighbour(PoleChange, frozen=True, kw_only=True, tag="neighbour"): ...


class Pedestrian(PoleChange, frozen=True, kw_only=True, tag="pedestrian"): ...


class Repaved(_Change, frozen=True, kw_only=True, tag="repaved"):
    """From kerb to kerb. The markings are gone, unless they are repainted."""

    reflectivity: Annotated[float, Meta(ge=1.0, le=100.0)] = 8.0
    texture: Share = 0.1
    rise_m: Annotated[float, Meta(ge=-0.2, le=0.2)] = 0.04
    repainted_m: tuple[Error, Error] | None = None  # ahead of the old ones, and to their left


class NewWall(_Change, frozen=True, kw_only=True, tag="wall"):
    side: Literal["left", "right", "both"] = "right"
    offset_m: Annotated[float, Meta(ge=2.0, le=50.0)] = 5.5  # of its face
    height_m: Height = 2.4


class MapShift(_Change, frozen=True, kw_only=True, tag="map_shift"):
    """The grid map has this span in the wrong place."""

    size_m: Annotated[float, Meta(ge=0.0, le=10.0)] = 0.5
    bearing_deg: Turn | None = None  # clockwise from the road's direction at `from_m`; None: drawn
    ramp_m: Annotated[float, Meta(ge=0.0, le=MAX_LENGTH_M)] = 0.0  # over which it grows to that


class Unmapped(_Change, frozen=True, kw_only=True, tag="unmapped"):
    """The grid map was given no scan from this span."""


class Blinded(_Change, frozen=True, kw_only=True, tag="blinded"):
    """Today's scans have no echo while the vehicle is in this span."""


Change: TypeAlias = (
    Moved | Removed | Neighbour | Pedestrian | Repaved | NewWall | MapShift | Unmapped | Blinded
)


class Street(Section, frozen=True, kw_only=True):
    poles: Annotated[tuple[PoleRow, ...], Meta(max_length=MAX_ENTRIES)] = (PoleRow(),)
    trees: Annotated[tuple[TreeRow, ...], Meta(max_length=MAX_ENTRIES)] = ()
    single_poles: Annotated[tuple[SinglePole, ...], Meta(max_length=MAX_ENTRIES)] = ()
    changes: Annotated[tuple[Change, ...], Meta(max_length=MAX_CHANGES)] = ()
    tunnels: Annotated[tuple[Tunnel, ...], Meta(max_length=MAX_ENTRIES)] = ()
    surface: Surface | None = None  # None: bare, even ground
    grid_map: Survey | None = None
    survey_sigma_m: Annotated[float, Meta(ge=0.0, le=5.0)] = 0.02
    map_shift_m: tuple[Aside, Aside] = (0.0, 0.0)  # east and north
    buildings: bool = True
    frontage_m: Annotated[float, Meta(ge=4.0, le=80.0)] = 9.0  # from the route to the nearest walls
    parked_cars_per_km: PerKm = 0.0
    moving_cars_per_km: PerKm = 0.0
    walkers_per_km: PerKm = 0.0
    rain_mm_per_h: Annotated[float, Meta(ge=0.0, le=150.0)] = 0.0
    snow_mm_per_h: Annotated[float, Meta(ge=0.0, le=10.0)] = 0.0  # as water

    def check(self, length_m: float) -> None:
        """A ValueError if it does not fit a route of this length."""
        if length_m > MAX_LENGTH_M:
            raise ValueError(
                f"route is {length_m:,.0f} m long and the limit with a [street] is "
                f"{MAX_LENGTH_M:,.0f} m"
            )
        end_m = length_m + BEYOND_M
        for key in "poles", "trees", "single_poles", "changes", "tunnels":
            for index, entry in enumerate(getattr(self, key)):
                if (at_m := _start_m(entry)) >= end_m:
                    raise ValueError(
                        f"street.{key}[{index}] begins at {at_m:g} m, "
                        f"and the street ends at {end_m:.0f} m"
                    )
        for index, change in enumerate(self.changes):
            if isinstance(change, Repaved) and not self.surface:
                raise ValueError(f"street.changes[{index}] needs a [street.surface] to repave")
            if isinstance(change, MapShift | Unmapped) and not self.grid_map:
                raise ValueError(f"street.changes[{index}] needs a [street.grid_map]")
        count = len(self.single_poles) + sum(
            (min(row.to_m, end_m) - row.from_m) / row.spacing_m * (1 + (row.side == "both"))
            for row in (*self.poles, *self.trees)
        )
        if count > MAX_LANDMARKS:
            raise ValueError(
                f"street.poles, single_poles and trees give {count:,.0f} landmarks "
                f"and the limit is {MAX_LANDMARKS:,}"
            )

    def is_open(self, along_m: Array) -> NDArray[np.bool_]:
        """Whether each place is outside the tunnels."""
        is_open = np.ones(np.shape(along_m), bool)
        for tunnel in self.tunnels:
            is_open &= ~tunnel.holds(along_m)
        return is_open

    def mapped_poles_m(self, end_m: float) -> list[float]:
        """Where along the route they are, in order. Trees, whose places are drawn, are left out."""
        in_rows_m = {at_m for row in self.poles if row.mapped for at_m in row.places_m(end_m)}
        in_rows_m = {at_m for at_m in in_rows_m if self.is_open(np.array(at_m))}
        return sorted(in_rows_m | {pole.at_m for pole in self.single_poles if pole.mapped})

    def repeated(self, laps: int, lap_m: float) -> "Street":
        """For a route that is driven again. Changes happen once."""
        shifts_m = [lap * lap_m for lap in range(laps if lap_m else 1)]
        singles = [replace(p, at_m=p.at_m + by_m) for by_m in shifts_m for p in self.single_poles]
        return replace(
            self,
            poles=_repeated(self.poles, shifts_m, lap_m),
            trees=_repeated(self.trees, shifts_m, lap_m),
            tunnels=_repeated(self.tunnels, shifts_m, lap_m),
            single_poles=tuple(singles),
        )


R = TypeVar("R", bound=Span)


def _repeated(rows: tuple[R, ...], shifts_m: list[float], lap_m: float) -> tuple[R, ...]:
    """A row that runs past the end of the first lap just runs on."""
    return tuple(
        replace(row, from_m=row.from_m + by_m, to_m=row.to_m + by_m)
        for row in rows
        for by_m in (shifts_m if row.to_m <= lap_m else [0.0])
    )


def _start_m(entry: Span | SinglePole) -> float:
    return entry.from_m if isinstance(entry, Span) else entry.at_m
