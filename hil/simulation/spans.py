"""Spans of a scenario's time, in seconds from its start."""

from collections.abc import Iterable
from typing import Annotated, TypeAlias, TypeVar

from msgspec import Meta
from msgspec.structs import replace

from hil.geodesy import Array
from navcore.settings import Section

MAX_DURATION_S = 24 * 3600.0

Elapsed: TypeAlias = Annotated[float, Meta(ge=0.0, le=MAX_DURATION_S)]


class Span(Section, frozen=True, kw_only=True):
    """`to_s` is left out."""

    from_s: Elapsed = 0.0
    to_s: Elapsed = MAX_DURATION_S

    def __post_init__(self) -> None:
        if self.to_s <= self.from_s:
            raise ValueError("to_s must come after from_s")

    def rows(self, elapsed_s: Array) -> slice:
        return slice(*elapsed_s.searchsorted((self.from_s, self.to_s)))


S = TypeVar("S", bound=Span)


def each_lap(spans: Iterable[S], laps: int, lap_s: float) -> tuple[S, ...]:
    """For a route that is driven again. Each is cut at the end of its lap."""
    in_lap = [span for span in spans if span.from_s < lap_s]
    return tuple(
        replace(s, from_s=s.from_s + lap * lap_s, to_s=min(s.to_s, lap_s) + lap * lap_s)
        for lap in range(laps)
        for s in in_lap
    )
