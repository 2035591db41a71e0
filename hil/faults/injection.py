"""Faults applied to a stream of measurements, simulated or real."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Annotated, TypeAlias, TypeVar

from msgspec import Meta

from hil.faults.base import Spoiler
from hil.faults.gnss import GnssFrozen, GnssLate, GnssRamp, GnssStep
from hil.faults.imu import ImuBias, ImuFrozen, ImuSaturation
from hil.faults.wheels import FalseStandstill, WheelLock, WheelSlip, WheelSpin, WheelStuck
from navcore.measurements import Measurement

M = TypeVar("M", bound=Measurement)

MAX_FAULTS = 100

Fault: TypeAlias = (
    GnssStep
    | GnssRamp
    | GnssFrozen
    | GnssLate
    | WheelSlip
    | WheelSpin
    | WheelLock
    | WheelStuck
    | FalseStandstill
    | ImuBias
    | ImuSaturation
    | ImuFrozen
)
Faults: TypeAlias = Annotated[tuple[Fault, ...], Meta(max_length=MAX_FAULTS)]


def inject(
    measurements: Iterable[M],
    faults: Iterable[Fault],
    start_s: float,
    acted_out: set[int] | None = None,
) -> Iterator[M]:
    """One out for each one in, at once and under the same stamp.

    Each source's stamps must increase. `start_s` is the GPS time that the faults count from.
    Faults that overlap act in their order, each on what the earlier ones left.
    `acted_out` gains the index of each fault as it first changes a reading.
    """
    spoilers: dict[str, list[tuple[int, Spoiler]]] = {}
    for index, fault in enumerate(faults):
        spoilers.setdefault(fault.source, []).append((index, fault.spoiler()))

    def spoil(reading: M) -> M:
        if reading.source in spoilers and reading.is_plausible():
            elapsed_s = round(reading.time_s - start_s, 6)  # a stamp is only good to 0.24 us
            for index, spoiler in spoilers[reading.source]:
                given, reading = reading, spoiler(reading, elapsed_s)
                if acted_out is not None and reading != given:
                    acted_out.add(index)
        return reading

    return map(spoil, measurements) if spoilers else iter(measurements)


def check_faults(faults: Sequence[Fault], duration_s: float, has_wheels: bool) -> None:
    """A ValueError for a fault that could never act, lest the drive seem to have survived it."""
    for index, fault in enumerate(faults):
        if fault.source == "wheels" and not has_wheels:
            raise ValueError(f"faults[{index}] is a {fault.kind}, and there is no [wheels] table")
        if fault.from_s >= duration_s:
            raise ValueError(
                f"faults[{index}] begins at {fault.from_s:g} s, "
                f"and the drive ends at {duration_s:g} s"
            )
