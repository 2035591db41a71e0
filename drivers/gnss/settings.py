"""The [gnss.receiver] table."""

from typing import Annotated

from msgspec import Meta

from navcore.settings import Delay, Section


class ReceiverSettings(Section, frozen=True, kw_only=True):
    baud: Annotated[int, Meta(ge=4800, le=4_000_000)] = 460_800
    configure: bool = True  # in RAM, each time the port opens
    rate_hz: Annotated[float, Meta(ge=1.0, le=25.0)] = 5.0
    raw: bool = False  # ask for RXM-RAWX and RXM-SFRBX too
    latency_s: Delay = 0.03  # the least delay from an epoch to its first byte
