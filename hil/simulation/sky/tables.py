"""The [sky] table of a scenario. Times are in seconds from the start."""

from typing import Annotated, Literal, TypeAlias

from msgspec import Meta
from msgspec.structs import replace

from hil.simulation.spans import Elapsed, Span, each_lap
from navcore.settings import Section

MAX_EPOCHS = 25_000  # of each receiver
MAX_ENTRIES = 1000

SystemName: TypeAlias = Literal["gps", "galileo", "beidou", "glonass", "qzss"]
Rate: TypeAlias = Annotated[float, Meta(ge=0.01, le=20.0)]
Share: TypeAlias = Annotated[float, Meta(ge=0.0, le=1.0)]
Size: TypeAlias = Annotated[float, Meta(ge=0.0, le=100.0)]
Count: TypeAlias = Annotated[int, Meta(ge=0, le=200)]
Apart: TypeAlias = Annotated[float, Meta(ge=-100_000.0, le=100_000.0)]
Cycles: TypeAlias = Annotated[float, Meta(ge=-1000.0, le=1000.0, multiple_of=0.5)]
Jump: TypeAlias = tuple[Cycles, Cycles]  # on the first frequency and on the second


class Canyon(Section, frozen=True, kw_only=True):
    """Two walls along the heading."""

    width_m: Annotated[float, Meta(ge=4.0, le=200.0)] = 20.0
    height_m: Annotated[float, Meta(ge=0.0, le=500.0)] = 30.0  # above the antenna
    left_m: Annotated[float, Meta(ge=-100.0, le=100.0)] = 0.0  # of the antenna, from the middle
    weave_m: Size = 0.5  # the amplitude of its swing about that place
    reflections: bool = False
    loss_db: Annotated[float, Meta(ge=1.0, le=30.0)] = 10.0  # of a reflection
    keeps_lock: bool = False  # as a signal passes between direct and reflected

    def __post_init__(self) -> None:
        if abs(self.left_m) + self.weave_m >= self.width_m / 2:
            raise ValueError("left_m and weave_m reach a wall: together, stay under width_m / 2")


class View(Span, frozen=True, kw_only=True):
    """What the rover sees for a stretch. Where stretches overlap, the last one counts."""

    canyon: Canyon | None = None
    highest: Count | None = None  # only so many satellites; 0 is a tunnel
    multipath_m: Size = 0.0  # further code multipath
    multipath_share: Share = 0.3  # of the satellites


class Slip(Section, frozen=True, kw_only=True):
    at_s: Elapsed
    satellite: Annotated[str, Meta(pattern=r"^[GECRJ]\d\d$")] | Count = 0  # or 0 for the highest
    cycles: Jump = (1.0, 0.0)
    flagged: bool = False


class RandomSlips(Span, frozen=True, kw_only=True):
    """Each takes one of `cycles`, with either sign."""

    per_minute: Annotated[float, Meta(ge=0.0, le=600.0)] = 6.0
    cycles: Annotated[tuple[Jump, ...], Meta(min_length=1)] = ((1.0, 0.0), (0.0, 1.0), (1.0, 1.0))
    flagged_share: Share = 0.0


class Clock(Section, frozen=True, kw_only=True):
    """How far a receiver's is ahead of GPS time."""

    offset_ms: Annotated[float, Meta(ge=-20.0, le=20.0)] = 0.0
    drift_ppm: Annotated[float, Meta(ge=-2.0, le=2.0)] = 0.0


class Base(Section, frozen=True, kw_only=True):
    """Its sky is open. The gaps are its link's, and so break no arc."""

    offset_m: tuple[Apart, Apart, Annotated[float, Meta(ge=-500.0, le=500.0)]] = (600.0, 800.0, 5.0)
    rate_hz: Rate = 1.0
    latency_s: Annotated[float, Meta(ge=0.0, le=600.0)] = 0.2
    gaps: Annotated[tuple[Span, ...], Meta(max_length=MAX_ENTRIES)] = ()
    clock: Clock = Clock(offset_ms=-1.0, drift_ppm=-0.02)
    multipath_ratio: Size = 0.0


class Sky(Section, frozen=True, kw_only=True):
    nav: Annotated[str, Meta(min_length=1)] | None = None  # None: the nominal constellation
    shift_h: Annotated[float, Meta(ge=0.0, le=1000.0)] = 0.0  # moves the nominal one on
    systems: Annotated[tuple[SystemName, ...], Meta(min_length=1)] = (
        "gps",
        "galileo",
        "beidou",
        "glonass",
    )
    frequencies: Literal[1, 2] = 2
    rate_hz: Rate = 2.0
    mask_deg: Annotated[float, Meta(ge=3.0, le=80.0)] = 10.0
    clock: Clock = Clock(offset_ms=3.0, drift_ppm=0.2)
    code_sigma_m: Size = 0.25
    phase_sigma_m: Share = 0.001
    multipath_ratio: Size = 1.0  # to Table 1 of Nagai et al. 2021
    ionosphere_ppm: Size = 1.0  # of the baseline, in the zenith
    troposphere_ppm: Size = 0.3
    glonass_phase_bias_m: Annotated[float, Meta(ge=-1.0, le=1.0)] = 0.0  # the rover's, a channel
    glonass_code_bias_m: Annotated[float, Meta(ge=-5.0, le=5.0)] = 0.0
    base: Base = Base()
    stretches: Annotated[tuple[View, ...], Meta(max_length=MAX_ENTRIES)] = ()
    slips: Annotated[tuple[Slip, ...], Meta(max_length=MAX_ENTRIES)] = ()
    random_slips: RandomSlips | None = None

    def check(self, duration_s: float) -> None:
        """A ValueError if it contradicts itself, or does not fit a route this long."""
        for key, rate_hz in ("rate_hz", self.rate_hz), ("base.rate_hz", self.base.rate_hz):
            if not 1 <= (epochs := duration_s * rate_hz) <= MAX_EPOCHS:
                raise ValueError(
                    f"route and sky.{key} give {int(epochs):,} epochs, "
                    f"and the limits are 1 and {MAX_EPOCHS:,}"
                )
        if self.nav and self.shift_h:
            raise ValueError("sky.shift_h moves only the nominal constellation, and sky.nav is set")
        if not self.nav and "qzss" in self.systems:
            raise ValueError("sky.systems has qzss, which needs real orbits from sky.nav")
        for index, slip in enumerate(self.slips):
            if slip.at_s > duration_s:
                raise ValueError(f"sky.slips[{index}].at_s is after the end, at {duration_s:g} s")
            if not any(slip.cycles[: self.frequencies]):
                raise ValueError(f"sky.slips[{index}].cycles is 0 on each frequency in use")
        if self.random_slips and not any(
            any(cycles[: self.frequencies]) for cycles in self.random_slips.cycles
        ):
            raise ValueError("sky.random_slips.cycles is 0 on each frequency in use")

    def repeated(self, laps: int, lap_s: float) -> "Sky":
        """For a route that is driven again. Listed slips and the base's gaps happen once."""
        return replace(self, stretches=each_lap(self.stretches, laps, lap_s))
