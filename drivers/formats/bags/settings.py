"""The optional `bag` table of a source."""

from typing import Annotated, Literal, TypeAlias

from msgspec import Meta, Struct

_Name: TypeAlias = Annotated[str, Meta(min_length=1)]


class BagSettings(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    topic: _Name | None = None  # None: the only one of a fitting type
    stamps: Literal["utc", "gps", "record"] = "utc"
    # Only for GNSS.
    velocity_topic: _Name | None = None
    rtk_status: Annotated[int, Meta(ge=0, le=127)] | None = None
    fixed_within_m: Annotated[float, Meta(ge=0.0)] | None = None
    # Only for wheels.
    rear_joints: tuple[_Name, _Name] | None = None  # left and right
    wheel_radius_m: Annotated[float, Meta(gt=0.0, le=5.0)] | None = None

    def __post_init__(self) -> None:
        if (self.rear_joints is None) != (self.wheel_radius_m is None):
            raise ValueError("rear_joints and wheel_radius_m go together")
