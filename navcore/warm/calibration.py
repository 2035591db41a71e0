"""What a navigator gives out for the next start, and takes in from the last."""

from typing import Annotated, TypeAlias

from msgspec import Meta, Struct

from navcore.measurements import MAX_TIME_S

Estimate: TypeAlias = tuple[  # the value and its sigma
    Annotated[float, Meta(ge=-1e6, le=1e6)], Annotated[float, Meta(ge=0.0, le=1e6)]
]


class Calibration(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The slow states. It has no position or heading, since a parked vehicle may be moved."""

    time_s: Annotated[float, Meta(ge=0.0, le=MAX_TIME_S)]
    setup: dict[str, str]  # the settings that it holds for
    estimates: dict[Annotated[str, Meta(pattern=r"\A[a-z0-9_]+\Z")], Estimate]


class WarmStart(Struct, frozen=True):
    """Asks a navigator to learn a calibration, and to try a saved one if there is one."""

    saved: Calibration | None = None
    setup: dict[str, str] = {}  # what else a calibration depends on, beside the settings
