"""`sensor_msgs/NavSatFix` as fixes, with the velocities of another topic if one is named."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, ClassVar, cast

from msgspec import Struct
from msgspec.structs import replace

from drivers.formats.bags.settings import BagSettings
from drivers.formats.bags.topic_file import TWISTS, TopicFile, UnusableError, linear_velocity
from navcore.measurements import MAX_SPEED_MPS, Fix, GnssFix, Measurement, Vector

RTK_STATUS = 2  # STATUS_GBAS_FIX, which some drivers also give to float and code solutions
FIXED_WITHIN_M = 0.03
SAME_EPOCH_S = 0.01
_FEW_JOINED = 0.5


class BagGnss(TopicFile):
    source = GnssFix.source
    own_keys = ("velocity_topic", "rtk_status", "fixed_within_m")
    may_hold_fixes = True
    fields: ClassVar = {
        "lat_deg": "latitude",
        "lon_deg": "longitude",
        "height_m": "altitude",
        "sigma_enu_m": "position_covariance",
    }

    def __init__(
        self, path: Path, time_offset_s: float = 0.0, settings: BagSettings | None = None
    ) -> None:
        super().__init__(path, time_offset_s, settings, ("sensor_msgs/msg/NavSatFix",))
        status, within_m = self._settings.rtk_status, self._settings.fixed_within_m
        self._rtk_status = RTK_STATUS if status is None else status
        self._fixed_within_m = FIXED_WITHIN_M if within_m is None else within_m
        self._kinds: set[Fix] = set()
        self._velocities = None
        if self._settings.velocity_topic:
            self._velocities = _Velocities(path, time_offset_s, settings, TWISTS)

    @property
    def notices(self) -> list[str]:
        if Fix.FIXED in self._kinds:
            return []
        return [
            f"{self.path}: no fix counts as RTK fixed, which takes a status of {self._rtk_status} "
            f"and a sigma within {self._fixed_within_m:g} m. If the receiver had such fixes, "
            "set gnss.bag.rtk_status or gnss.bag.fixed_within_m"
        ]

    def __iter__(self) -> Iterator[Measurement]:
        fixes = super().__iter__()
        if self._velocities is None:
            return fixes
        velocities = cast("Iterator[_Velocity]", iter(self._velocities))
        return self._joined(cast("Iterator[GnssFix]", fixes), velocities)

    def _measurement(self, time_s: float, message: Any) -> GnssFix | None:
        place = message.latitude, message.longitude, message.altitude
        if message.status.status < 0:
            self.dropped["no_fix"] += 1
            return None
        for name, value in zip(self.fields.values(), place, strict=False):
            if not math.isfinite(value):
                raise UnusableError(f"its {name} is {value}", "Name a topic with whole positions")
        sigma_m = _sigma_enu_m(message)
        self._kinds.add(kind := self._kind(message.status.status, sigma_m))
        return GnssFix(time_s, *place, kind, sigma_m)

    def _kind(self, status: int, sigma_m: Vector | None) -> Fix:
        """The status alone does not tell fixed from float, so the sigma must agree."""
        if status < self._rtk_status:
            return Fix.DGPS if status else Fix.SINGLE
        if (max(sigma_m[:2]) if sigma_m else math.inf) <= self._fixed_within_m:
            return Fix.FIXED
        if not status:
            return Fix.SINGLE
        return Fix.FLOAT if sigma_m and status >= RTK_STATUS else Fix.DGPS

    def _joined(
        self, fixes: Iterator[GnssFix], velocities: Iterator["_Velocity"]
    ) -> Iterator[GnssFix]:
        velocity, count, joined = next(velocities, None), 0, 0
        for fix in fixes:
            while velocity and velocity.time_s < fix.time_s - SAME_EPOCH_S:
                velocity = next(velocities, None)
            if velocity and velocity.time_s <= fix.time_s + SAME_EPOCH_S:
                fix, joined = replace(fix, vel_enu_mps=velocity.enu_mps), joined + 1
            count += 1
            yield fix
        if joined < _FEW_JOINED * count:
            self._add_fault(
                f"only {joined:,} of {count:,} fixes have a velocity, as the rows of "
                f"gnss.bag.velocity_topic are not stamped within {SAME_EPOCH_S} s of them"
            )


class _Velocity(Struct, frozen=True, gc=False):
    """As much of a measurement as it takes to be put in time order."""

    time_s: float
    enu_mps: Vector

    def is_plausible(self) -> bool:
        return all(abs(part) <= MAX_SPEED_MPS for part in self.enu_mps)


class _Velocities(TopicFile):
    source, own_keys, topic_key = BagGnss.source, BagGnss.own_keys, "velocity_topic"

    def _measurement(self, time_s: float, message: Any) -> Measurement | None:
        linear = linear_velocity(message)
        velocity = _Velocity(time_s, (linear.x, linear.y, linear.z))
        return cast("Measurement", velocity) if velocity.is_plausible() else None


def _sigma_enu_m(message: Any) -> Vector | None:
    """Drivers that know none send type 0, zeros or -1."""
    east_m2, north_m2, up_m2 = message.position_covariance[::4].tolist()
    if not (message.position_covariance_type and east_m2 > 0.0 and north_m2 > 0.0):
        return None
    return math.sqrt(east_m2), math.sqrt(north_m2), math.sqrt(up_m2) if up_m2 > 0.0 else 0.0
