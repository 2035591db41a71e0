"""What a vehicle that is being planned for carries, and where it stops."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

from navcore.gnss.bands import SYSTEMS
from navcore.imu_models import IMU_MODELS, ImuModel, ImuName

POLE_SPACING_M = 35.0  # that Nagai's dissertation arrives at
STOP_EVERY_M = 200.0  # about two blocks


class Landmark(NamedTuple):
    """A surveyed pole, in the route's frame."""

    east_m: float
    north_m: float
    sigma_m: float = math.nan  # of its survey; NaN for the navigator's default


@dataclass(frozen=True, slots=True, kw_only=True)
class SensorSet:
    """Raw GNSS, and whatever else is named. A senseless one raises a ValueError."""

    imu: ImuName | ImuModel | None = "stim300"  # None is GNSS alone, as in `navcore rtk`
    wheels: bool = False
    constraints: bool = False
    zero_velocity: bool = False
    stop_every_m: float | None = None
    stop_s: float = 10.0
    lidar: bool = False  # implied by any poles
    pole_spacing_m: float | None = None  # of a row along the whole route
    landmarks: tuple[Landmark, ...] = ()
    systems: str = SYSTEMS
    frequencies: Literal[1, 2] = 2
    baseline_m: float = 1000.0  # to the base

    def __post_init__(self) -> None:
        if isinstance(self.imu, str) and self.imu not in IMU_MODELS:
            raise ValueError(f"there is no IMU {self.imu}: choose from {', '.join(IMU_MODELS)}")
        if not self.imu and (self.has_vehicle_aids or self.has_lidar):
            raise ValueError("wheels, constraints, zero-velocity updates and poles need an IMU")
        if not (self.systems and set(self.systems) <= set(SYSTEMS)):
            raise ValueError(f"the systems must be letters of {SYSTEMS}, not {self.systems!r}")
        if self.frequencies not in (1, 2):
            raise ValueError(f"there can be 1 or 2 frequencies, not {self.frequencies}")
        for name, value, least, most in (
            ("distance between stops", self.stop_every_m, 10.0, 1e6),
            ("length of a stop", self.stop_s, 0.0, 3600.0),
            ("spacing of the poles", self.pole_spacing_m, 2.0, 1e6),
            ("distance to the base", self.baseline_m, 0.0, 1e5),
        ):
            if value is not None and not least <= value <= most:
                raise ValueError(f"the {name} must be from {least:g} to {most:,.0f}, not {value:g}")

    @property
    def has_vehicle_aids(self) -> bool:
        return self.wheels or self.constraints or self.zero_velocity

    @property
    def has_lidar(self) -> bool:
        return bool(self.lidar or self.pole_spacing_m or self.landmarks)


SENSOR_SETS = {
    "gnss": SensorSet(imu=None),
    "ins": SensorSet(),
    "wheels": SensorSet(wheels=True, constraints=True),
    "stops": SensorSet(
        wheels=True, constraints=True, zero_velocity=True, stop_every_m=STOP_EVERY_M
    ),
    "poles": SensorSet(wheels=True, constraints=True, pole_spacing_m=POLE_SPACING_M),
}
