"""The tables [output.udp] and [output.nmea]."""

from typing import Annotated, TypeAlias

from msgspec import Meta

from navcore.settings import Section

NMEA_EPOCH_BYTES = 250  # at most, for the sentences of one solution

Host: TypeAlias = Annotated[str, Meta(min_length=1, max_length=253)]
Port: TypeAlias = Annotated[int, Meta(ge=1, le=65535)]


class UdpOutput(Section, frozen=True, kw_only=True):
    host: Host = "127.0.0.1"
    port: Port = 7600


class NmeaOutput(Section, frozen=True, kw_only=True):
    device: Annotated[str, Meta(min_length=1)] | None = None
    baud: Annotated[int, Meta(ge=1200, le=4_000_000)] = 115_200
    port: Port | None = None
    address: Host = "127.0.0.1"
    rate_hz: Annotated[float, Meta(ge=0.1, le=50.0)] = 10.0

    def __post_init__(self) -> None:
        if (self.device is None) == (self.port is None):
            raise ValueError("needs either device, for a serial port, or port, for TCP")
        if self.device and not self.device.isprintable():
            raise ValueError("device cannot hold a control character")
        most_hz = self.baud / 10 / NMEA_EPOCH_BYTES
        if self.device and self.rate_hz > most_hz:
            raise ValueError(f"rate_hz can be at most {most_hz:.3g} at {self.baud} baud")
