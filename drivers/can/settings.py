"""The [wheels.can] table."""

from typing import Annotated, Literal, TypeAlias

from msgspec import Meta

from drivers.errors import InputError
from navcore.measurements import Direction
from navcore.settings import Section

Name: TypeAlias = Annotated[str, Meta(min_length=1, max_length=300)]
Values: TypeAlias = int | str | tuple[int | str, ...]  # raw numbers, or their names in the DBC


class CanSettings(Section, frozen=True, kw_only=True):
    """A signal is named as SIGNAL or MESSAGE.SIGNAL."""

    interface: Name = "socketcan"  # as python-can calls it
    bitrate: Annotated[int, Meta(ge=5_000, le=1_000_000)] = 500_000
    listen_only: bool = True  # the controller does not even acknowledge frames
    log_bus: Name | None = None  # the one to read, of a candump log of several
    protocol: Literal["j1939"] | None = None
    dbc: Annotated[str, Meta(min_length=1)] | None = None
    speed: Name | None = None
    rear_left: Name | None = None
    rear_right: Name | None = None
    unit: Literal["km/h", "kph", "m/s", "mph"] | None = None
    direction: Name | None = None
    forward: Values = ()
    reverse: Values = ()
    park: Values = ()
    direction_stale_after_s: Annotated[float, Meta(gt=0.0, le=10.0)] = 2.5

    @property
    def gears(self) -> dict[Direction, tuple[int | str, ...]]:
        """The values of the direction signal, for each meaning that has any."""
        given = {meaning: getattr(self, meaning.value) for meaning in Direction}
        return {m: v if isinstance(v, tuple) else (v,) for m, v in given.items() if v != ()}

    def check(self) -> None:
        """Raise an InputError unless the keys together say where the speed is."""
        if problem := self._j1939_problem() if self.protocol else self._dbc_problem():
            raise InputError(f"wheels.can: {problem}")

    def _j1939_problem(self) -> str | None:
        keys = ("dbc", "speed", "rear_left", "rear_right", "unit", "direction")
        extra = [*(key for key in keys if getattr(self, key)), *self.gears]
        if extra:
            return f"J1939 is built in and takes no {extra[0]}. Remove that, or protocol."
        return None

    def _dbc_problem(self) -> str | None:
        if not self.dbc:
            return 'no messages are described. Name a file as dbc, or set protocol = "j1939".'
        named = (bool(self.speed), bool(self.rear_left), bool(self.rear_right))
        if named not in ((True, False, False), (False, True, True)):
            return "name either the signal speed, or both rear_left and rear_right."
        if self.direction and not self.gears:
            return "direction has no meanings. List its values under forward, reverse or park."
        if self.gears and not self.direction:
            return f"{next(iter(self.gears))} lists values of no signal. Name one as direction."
        return None
