"""A receiver that is wrong, and as sure of itself as ever: fix type and sigmas never change."""

import math
from collections import deque
from typing import Annotated, ClassVar, TypeAlias

from msgspec import Meta
from msgspec.structs import replace

from hil.faults.base import SensorFault, Spoiler
from navcore.measurements import GnssFix

Bearing: TypeAlias = Annotated[float, Meta(ge=-360.0, le=360.0)]  # clockwise from north

_EQUATORIAL_RADIUS_M = 6_378_137.0
_ECCENTRICITY_SQUARED = 6.69437999014e-3


class _GnssFault(SensorFault, frozen=True, kw_only=True):
    source: ClassVar[str] = GnssFix.source


class GnssStep(_GnssFault, frozen=True, kw_only=True, tag="gnss_step"):
    """A wrong fix: displaced, with its Doppler velocity still right."""

    size_m: Annotated[float, Meta(ge=0.0, le=10_000.0)]
    bearing_deg: Bearing = 0.0
    up_m: Annotated[float, Meta(ge=-1000.0, le=1000.0)] = 0.0

    def spoiler(self) -> Spoiler:
        east_m, north_m = _east_north(self.size_m, self.bearing_deg)
        return self._changing(lambda fix: _displaced(fix, east_m, north_m, self.up_m))


class GnssRamp(_GnssFault, frozen=True, kw_only=True, tag="gnss_ramp"):
    """A spoofer that draws the fixes away. The displacement is gone at `to_s`."""

    rate_mps: Annotated[float, Meta(ge=0.0, le=50.0)]
    bearing_deg: Bearing = 0.0
    doppler: bool = True  # it fakes the velocity to match

    def spoiler(self) -> Spoiler:
        east_mps, north_mps = _east_north(self.rate_mps, self.bearing_deg)

        def draw(fix: GnssFix, elapsed_s: float) -> GnssFix:
            if not self.is_on(elapsed_s):
                return fix
            if self.doppler and fix.vel_enu_mps is not None:
                east, north, up = fix.vel_enu_mps
                fix = replace(fix, vel_enu_mps=(east + east_mps, north + north_mps, up))
            drawn_s = elapsed_s - self.from_s
            return _displaced(fix, east_mps * drawn_s, north_mps * drawn_s, 0.0)

        return draw


class GnssFrozen(_GnssFault, frozen=True, kw_only=True, tag="gnss_frozen"):
    """The last position and velocity, under advancing stamps."""

    def spoiler(self) -> Spoiler:
        return self._holding("lat_deg", "lon_deg", "height_m", "vel_enu_mps")


class GnssLate(_GnssFault, frozen=True, kw_only=True, tag="gnss_late"):
    """Each fix has the position and velocity of `delay_s` before its stamp."""

    delay_s: Annotated[float, Meta(gt=0.0, le=60.0)]

    def spoiler(self) -> Spoiler:
        past: deque[tuple[float, GnssFix]] = deque()

        def lag(fix: GnssFix, elapsed_s: float) -> GnssFix:
            past.append((elapsed_s, fix))
            then_s = elapsed_s - self.delay_s
            while len(past) > 1 and past[1][0] <= then_s:
                past.popleft()
            if not self.is_on(elapsed_s) or len(past) == 1:
                return fix
            (before_s, before), (after_s, after) = past[0], past[1]
            share = (then_s - before_s) / (after_s - before_s) if then_s > before_s else 0.0
            return _placed_between(fix, before, after, share)

        return lag


def _east_north(size: float, bearing_deg: float) -> tuple[float, float]:
    bearing_rad = math.radians(bearing_deg)
    return size * math.sin(bearing_rad), size * math.cos(bearing_rad)


def _displaced(fix: GnssFix, east_m: float, north_m: float, up_m: float) -> GnssFix:
    """To first order: good to a few millimetres at 100 m."""
    lat_rad = math.radians(fix.lat_deg)
    squeeze = 1 - _ECCENTRICITY_SQUARED * math.sin(lat_rad) ** 2
    east_radius_m = _EQUATORIAL_RADIUS_M / math.sqrt(squeeze)
    north_radius_m = east_radius_m * (1 - _ECCENTRICITY_SQUARED) / squeeze
    east_deg = math.degrees(east_m / ((east_radius_m + fix.height_m) * math.cos(lat_rad)))
    return replace(
        fix,
        lat_deg=fix.lat_deg + math.degrees(north_m / (north_radius_m + fix.height_m)),
        lon_deg=_wrapped(fix.lon_deg + east_deg),
        height_m=fix.height_m + up_m,
    )


def _placed_between(fix: GnssFix, before: GnssFix, after: GnssFix, share: float) -> GnssFix:
    def blend(first: float, last: float) -> float:
        return first + share * (last - first)

    vel_enu_mps = None
    if before.vel_enu_mps is not None and after.vel_enu_mps is not None:
        vel_enu_mps = tuple(map(blend, before.vel_enu_mps, after.vel_enu_mps))
    return replace(
        fix,
        lat_deg=blend(before.lat_deg, after.lat_deg),
        lon_deg=_wrapped(before.lon_deg + share * _wrapped(after.lon_deg - before.lon_deg)),
        height_m=blend(before.height_m, after.height_m),
        vel_enu_mps=vel_enu_mps,
    )


def _wrapped(lon_deg: float) -> float:
    return math.remainder(lon_deg, 360.0)
