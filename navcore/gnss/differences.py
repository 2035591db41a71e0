"""An epoch as the filter takes it: rover less base, with all that can be modelled taken off."""

from typing import TYPE_CHECKING, ClassVar, Literal

from msgspec import Struct

from cython_ext.tuples import Place, Vector
from navcore.measurements import GnssFix

if TYPE_CHECKING:
    from navcore.gnss.shadows import Shadows


class Difference(Struct, frozen=True, gc=False):
    frequency: int  # the first or the second, from 0
    group: str  # those of one group share the receivers' clocks and delays
    arcs: tuple[int, int, int]  # the ambiguity holds while these do
    wavelength_m: float
    code_m: float
    phase_m: float  # NaN if either receiver has none
    cn0_dbhz: float  # the rover's


class Satellite(Struct, frozen=True, gc=False):
    name: str
    gradient: Vector  # of its range, by the antenna's east, north and up
    sine: float  # of its elevation
    channel: int
    age_s: float  # of the base's data
    differences: list[Difference]
    is_faded: bool = False  # much weaker than at the base


class Differences(Struct, frozen=True, gc=False):
    source: ClassVar[Literal["gnss_raw"]] = "gnss_raw"

    time_s: float  # on GPS time, with the receiver's clock taken off
    place: Place  # at which the ranges were modelled
    baseline_m: float
    satellites: list[Satellite]  # the highest first
    fix: GnssFix | None = None  # from these alone, while the navigator aligns
    is_validated: bool = False  # that fix
    shadows: "Shadows | None" = None  # for the filter to ask, once it is at this time
