"""The messages of one epoch, and the fix that they make together."""

import math
from typing import TypeAlias, TypeVar

from drivers.gnss.nmea import Gga, Gst, Rmc
from drivers.gnss.ubx import Covariance, EndOfEpoch, PrecisePosition, Pvt
from drivers.gps_time import DAY_S
from navcore.measurements import GnssFix

SAME_EPOCH_S = 0.011  # NMEA has hundredths of a second

NmeaPart: TypeAlias = Gga | Rmc | Gst
Part: TypeAlias = Pvt | PrecisePosition | Covariance | EndOfEpoch | NmeaPart
_UBX_KINDS = frozenset((Pvt, PrecisePosition, Covariance, EndOfEpoch))
_P = TypeVar("_P", bound=Part)


class Draft:
    def __init__(self, first: Part, arrival_s: float) -> None:
        self.arrival_s = arrival_s
        self.parts: dict[type, Part] = {}
        self.is_closed = False
        self.tow_s: float | None = None
        self.utc_of_day_s: float | None = None
        self.add(first)

    def add(self, part: Part) -> None:
        self.parts.setdefault(type(part), part)
        if isinstance(part, NmeaPart):
            self.utc_of_day_s = part.utc_of_day_s
            return
        self.tow_s = part.tow_ms / 1e3
        if isinstance(part, Pvt) and part.time:
            self.utc_of_day_s = part.time.utc_of_day_s

    def get(self, kind: type[_P]) -> _P | None:
        part = self.parts.get(kind)
        return part if isinstance(part, kind) else None

    def is_same_epoch(self, other: "Draft", leap_seconds: int) -> bool:
        """Leap seconds matter only if the two have no time scale in common."""
        if self.tow_s is not None and other.tow_s is not None:
            return self.tow_s == other.tow_s
        if self.utc_of_day_s is not None and other.utc_of_day_s is not None:
            return abs(self.utc_of_day_s - other.utc_of_day_s) < SAME_EPOCH_S
        apart_s = self._gps_of_day_s(leap_seconds) - other._gps_of_day_s(leap_seconds)
        return abs(math.remainder(apart_s, DAY_S)) < SAME_EPOCH_S

    def is_complete(self, usual: set[type]) -> bool:
        """Whether nothing more of use will come, given what recent epochs held."""
        held = self.parts.keys()
        if Pvt in held and EndOfEpoch in held:
            return True
        if Pvt in usual:
            return held >= usual & _UBX_KINDS
        return Gga in usual and Pvt not in held and held >= usual - _UBX_KINDS

    def fix(self, time_s: float) -> GnssFix | None:
        """NAV-PVT has the last word, even when it says that there is no fix."""
        pvt = self.get(Pvt)
        return self._ubx_fix(pvt, time_s) if pvt else self._nmea_fix(time_s)

    def _ubx_fix(self, pvt: Pvt, time_s: float) -> GnssFix | None:
        if pvt.fix is None:
            return None
        llh, sigma_enu_m, vel_enu_mps = pvt.llh, pvt.sigma_enu_m, pvt.vel_enu_mps
        if (precise := self.get(PrecisePosition)) and precise.llh:
            llh, sigma_enu_m = precise.llh, precise.sigma_enu_m or sigma_enu_m
        if covariance := self.get(Covariance):
            sigma_enu_m = covariance.sigma_enu_m or sigma_enu_m
            vel_enu_mps = vel_enu_mps if covariance.has_velocity else None
        return GnssFix(time_s, *llh, pvt.fix, sigma_enu_m, vel_enu_mps)

    def _nmea_fix(self, time_s: float) -> GnssFix | None:
        gga, rmc, gst = self.get(Gga), self.get(Rmc), self.get(Gst)
        if gga is None or gga.fix is None or gga.llh is None or (rmc and not rmc.is_valid):
            return None
        return GnssFix(time_s, *gga.llh, gga.fix, gst.sigma_enu_m if gst else None)

    def _gps_of_day_s(self, leap_seconds: int) -> float:
        return (
            (self.tow_s or 0.0) if self.utc_of_day_s is None else self.utc_of_day_s + leap_seconds
        )
