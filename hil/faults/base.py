"""What all faults share: a source, a span of time, and a way to spoil readings."""

from collections.abc import Callable
from typing import Annotated, Any, ClassVar, TypeAlias

from msgspec import Meta
from msgspec.structs import replace

from navcore.settings import Section

Seconds: TypeAlias = Annotated[float, Meta(ge=0.0, le=86_400.0)]

# Given each reading of one source in turn, with its seconds from the start, it says what is read.
Spoiler: TypeAlias = Callable[[Any, float], Any]


class SensorFault(Section, frozen=True, kw_only=True, tag_field="kind"):
    """Seconds from the start, `to_s` left out."""

    source: ClassVar[str]

    from_s: Seconds
    to_s: Seconds

    def __post_init__(self) -> None:
        if not self.from_s < self.to_s:
            raise ValueError("to_s must come after from_s")

    @property
    def kind(self) -> str:
        return str(self.__struct_config__.tag)

    def is_on(self, elapsed_s: float) -> bool:
        return self.from_s <= elapsed_s < self.to_s

    def spoiler(self) -> Spoiler:
        """A new one for each stream, since it may remember."""
        raise NotImplementedError

    def _changing(self, change: Callable[[Any], Any]) -> Spoiler:
        return lambda reading, elapsed_s: change(reading) if self.is_on(elapsed_s) else reading

    def _holding(self, *fields: str) -> Spoiler:
        """The fields stay as in the last reading before the fault, or else the first in it."""
        last = None

        def hold(reading: Any, elapsed_s: float) -> Any:
            nonlocal last
            if last is None or not self.is_on(elapsed_s):
                last = reading
                return reading
            return replace(reading, **{field: getattr(last, field) for field in fields})

        return hold
