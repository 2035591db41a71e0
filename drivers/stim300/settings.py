"""The table [imu.stim300]."""

from typing import Annotated, Literal, TypeAlias

from msgspec import Meta

from navcore.settings import Section

GyroUnit: TypeAlias = Literal["rate", "incremental", "average", "integrated"]
AccUnit: TypeAlias = Literal[
    "acceleration", "incremental", "average", "integrated_gs", "integrated"
]
AccRange: TypeAlias = Literal[2, 5, 10, 30, 80]
Bandwidth: TypeAlias = Literal[16, 33, 66, 131, 262]


class Stim300Settings(Section, frozen=True, kw_only=True):
    """All but `baud` count only while the unit has sent no configuration datagram."""

    baud: Annotated[int, Meta(ge=1500, le=6_000_000)] = 921_600
    acc_range_g: AccRange | None = None  # None: the range at which it reads 1 g
    acc_unit: AccUnit = "acceleration"
    gyro_unit: GyroUnit = "rate"
    gyro_delayed: bool = False
    gyro_filter_hz: Bandwidth = 262
