"""The [lidar] table of a configuration."""

from typing import Annotated, Literal, TypeAlias

from msgspec import Meta

from navcore.settings import Section

TimeBase: TypeAlias = Literal["internal", "gps", "utc", "tai"]


class LidarSettings(Section, frozen=True, kw_only=True):
    metadata: Annotated[str, Meta(min_length=1)]  # the sensor's JSON file
    address: Annotated[str, Meta(min_length=1)] = "127.0.0.1"  # ours, to listen on
    port: Annotated[int, Meta(ge=1, le=65535)] | None = None  # None: the metadata's, else 7502
    time_base: TimeBase = "internal"
    receive_buffer_bytes: Annotated[int, Meta(ge=1 << 16, le=1 << 29)] = 1 << 22
