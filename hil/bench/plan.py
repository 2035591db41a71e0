"""The [bench] table of a scenario: the devices, their wiring, and what goes wrong when."""

from typing import Annotated, Literal, TypeAlias

from msgspec import Meta

from navcore.settings import Section

Device: TypeAlias = Literal["imu", "gnss", "wheels", "lidar", "corrections"]
FaultKind: TypeAlias = Literal["unplug", "silence", "corrupt", "delay", "burst"]
Seconds: TypeAlias = Annotated[float, Meta(ge=0.0, le=86_400.0)]
Port: TypeAlias = Annotated[int, Meta(ge=1, le=65535)]


class Fault(Section, frozen=True, kw_only=True):
    device: Device
    kind: FaultKind
    from_s: Seconds
    to_s: Seconds
    share: Annotated[float, Meta(gt=0.0, le=1.0)] = 0.01  # of the messages, to corrupt
    hold_s: Annotated[float, Meta(gt=0.0, le=5.0)] = 0.016  # the delay, or between bursts

    def __post_init__(self) -> None:
        if self.to_s <= self.from_s:
            raise ValueError("to_s must come after from_s")
        if self.device == "corrections" and self.kind not in ("unplug", "silence"):
            raise ValueError("corrections can only be unplugged or silent")

    def is_on(self, elapsed_s: float) -> bool:
        return self.from_s <= elapsed_s < self.to_s


class Box(Section, frozen=True, kw_only=True):
    """This machine's ends of the cables to a box under test."""

    imu: str
    gnss: str
    can: str | None = None
    can_interface: str = "socketcan"
    lidar_host: str = "127.0.0.1"
    lidar_port: Port = 7502
    listen_address: str = "127.0.0.1"  # for the box's UDP output
    listen_port: Port = 7600


class Plan(Section, frozen=True, kw_only=True):
    imu_rate_hz: Literal[125, 250, 500, 1000, 2000] = 2000
    time_pulse: bool = True  # wired from the receiver to the IMU
    drift_ppm: Annotated[float, Meta(ge=-200.0, le=200.0)] = 20.0  # of the devices' clocks
    gnss_protocol: Literal["ubx", "nmea"] = "ubx"
    corrections: bool = True
    lidar: bool = True
    realtime: bool = True  # for the emulators and the navigator, as far as the host permits it
    missed_deadlines_pct: Annotated[float, Meta(ge=0.0, le=100.0)] = 1.0  # that still passes
    faults: Annotated[tuple[Fault, ...], Meta(max_length=1000)] = ()
    box: Box | None = None

    @property
    def has_caster(self) -> bool:
        return self.corrections and self.box is None  # since it listens on loopback only

    @property
    def carries_raw(self) -> bool:
        return self.has_caster and self.gnss_protocol == "ubx"
