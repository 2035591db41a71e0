"""What a class of faults can say. The classes themselves are in catalogue.py."""

from typing import Literal, TypeAlias

from msgspec import Struct

FAULT_FREE = "fault-free"


class _Range(Struct, frozen=True, tag=True):
    low: float
    high: float


class Uniform(_Range, frozen=True):
    pass


class LogUniform(_Range, frozen=True):
    """Each factor of ten is as likely as the next."""


class AnyDirection(_Range, frozen=True):
    """A vector, whose length is log-uniform."""


class ShareOfPeakRate(_Range, frozen=True):
    """A uniform share of the fastest rotation during the fault, so that a limit always clips."""


class Pair(_Range, frozen=True):
    """Two uniform numbers."""


class OneOf(Struct, frozen=True, tag=True):
    choices: tuple[str | bool | int | float, ...]


Size: TypeAlias = (
    Uniform | LogUniform | AnyDirection | ShareOfPeakRate | Pair | OneOf | bool | float
)

# rtk:         begins after 10 s of RTK fixes and alignment, and ends while they last
# amid_rtk:    begins likewise, and ends 15 s or more before they do
# late_rtk:    begins likewise, in their last 15 s, and ends while they last
# from_rtk:    begins likewise, and may go on into an outage
# outage:      begins early in an outage, before the level alone has raised an alert, and ends in it
# from_outage: begins inside an outage and outlasts it; its duration counts from the fixes' return
Place: TypeAlias = Literal["rtk", "amid_rtk", "late_rtk", "from_rtk", "outage", "from_outage"]


class Motion(Struct, frozen=True):
    """The least that the vehicle must be doing as a fault begins, for the fault to bite."""

    speed_mps: float = 0.0
    acc_mps2: float = 0.0  # speeding up or braking
    rate_deg_per_s: float = 0.0  # turning or pitching


class Injected(Struct, frozen=True, tag=True):
    """A fault drawn anew for each run. `sizes` has the keys of its kind."""

    kind: str
    place: Place
    duration_s: LogUniform
    sizes: dict[str, Size] = {}
    motion: Motion = Motion()


class Carried(Struct, frozen=True, tag=True):
    """A built-in route, with the sensors of the campaign's scenario."""

    route: str
    gnss: bool  # while it is carried


class PoleChange(Struct, frozen=True):
    """It befalls neighbouring mapped poles of an outage. `sizes` has the keys of a change."""

    kind: str
    poles: OneOf  # how many
    sizes: dict[str, Size] = {}


class Altered(Struct, frozen=True, tag=True):
    """The scenario's street, with changes and weather drawn anew for each run."""

    changes: tuple[PoleChange, ...] = ()
    weather: dict[str, Size] = {}  # with the keys of [street]


# denied:     the span lies within the longest outage, once aligned
# throughout: the scenario's outages are lifted, and the span lies anywhere after alignment
# lost:       it begins under RTK fixes, and runs on through the outage to the street's end
Cover: TypeAlias = Literal["denied", "throughout", "lost"]


class Mapped(Struct, frozen=True, tag=True):
    """The street of a grid map, with troubles drawn anew for each run. They share one span."""

    length_m: Uniform | None = None  # None: the whole street
    gnss: Cover = "denied"
    changes: dict[str, dict[str, Size]] = {}  # by kind, with the keys of that change
    tunnel: dict[str, Size] | None = None
    weather: dict[str, Size] = {}  # with the keys of [street]


class Obscured(Struct, frozen=True, tag=True):
    """The scenario's sky, with troubles drawn anew for each run. They share one span of time."""

    duration_s: LogUniform
    is_cold: bool = False  # it begins with the drive, before any ambiguity is known
    view: dict[str, Size] = {}  # with the keys of a stretch of [sky]
    canyon: dict[str, Size] = {}
    slips: dict[str, Size] = {}  # with those of random_slips, but for the cycles
    cycles: tuple[tuple[float, float], ...] = ()
    base_gap: bool = False


class FaultClass(Struct, frozen=True):
    name: str
    covered: bool  # the safety argument claims it, so a hazardous epoch fails the campaign
    fault: Injected | Carried | Altered | Mapped | Obscured | None = None
