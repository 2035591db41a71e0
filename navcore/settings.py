"""Everything that a user can set. Each class is one section of the configuration file."""

import math
from typing import Annotated, Literal, TypeAlias

import msgspec
from msgspec import Meta, Struct

from navcore.imu_models import IMU_MODELS, ImuModel, ImuName
from navcore.integrity.budget import Budget
from navcore.integrity.hypotheses import HYPOTHESES, LIDAR, SATELLITES, WRONG_POLE

PROFILE_RISKS = {"standard": 1e-7, "strict": 1e-8}
MOST_MOUNT_DEG, MOST_DELAY_S = 45.0, 0.5

Length: TypeAlias = Annotated[float, Meta(ge=-30.0, le=30.0)]
Offset: TypeAlias = tuple[Length, Length, Length]  # from the IMU, forward-left-up
Angle: TypeAlias = Annotated[float, Meta(ge=-MOST_MOUNT_DEG, le=MOST_MOUNT_DEG)]
Ecef: TypeAlias = Annotated[float, Meta(ge=-7e6, le=7e6)]
Turn: TypeAlias = Annotated[float, Meta(ge=-360.0, le=360.0)]
Rate: TypeAlias = Annotated[float, Meta(ge=0.1, le=200.0)]
VehicleRate: TypeAlias = Annotated[float, Meta(ge=2.0, le=50.0)]
Noise: TypeAlias = Annotated[float, Meta(gt=0.0, le=100.0)]
Doubt: TypeAlias = Annotated[float, Meta(ge=0.0, le=20.0)]  # of a prior; 0 means known exactly
Delay: TypeAlias = Annotated[float, Meta(ge=0.0, le=MOST_DELAY_S)]


class Section(Struct, frozen=True, forbid_unknown_fields=True):
    """A mistyped key must not pass as a default."""


class ImuSettings(Section, frozen=True, kw_only=True):
    model: ImuName | ImuModel = "consumer"  # the most cautious
    vibration_share: Annotated[float, Meta(ge=0.0, le=1.0)] = 0.2  # that counts as noise
    time_sigma_s: Delay = 0.03  # how far its stamps may be from GPS time
    stale_after_s: Annotated[float, Meta(gt=0.0, le=1.0)] = 0.075

    @property
    def figures(self) -> ImuModel:
        return IMU_MODELS[self.model] if isinstance(self.model, str) else self.model


class RawSettings(Section, frozen=True, kw_only=True):
    """For code and carrier in the filter, in place of the receiver's fixes."""

    base_ecef_m: tuple[Ecef, Ecef, Ecef] | None = None  # else what the base states
    mask_deg: Annotated[float, Meta(ge=5.0, le=60.0)] = 15.0
    longest_age_s: Annotated[float, Meta(ge=0.1, le=120.0)] = 30.0  # of the base's data
    systems: Annotated[str, Meta(pattern="^[GRECJ]+$")] = "GRECJ"
    frequencies: Literal[1, 2] = 2  # at most
    antenna_height_m: Annotated[float, Meta(ge=0.0, le=30.0)] = 2.0  # over the street, by buildings

    def __post_init__(self) -> None:
        if self.base_ecef_m and not 6.35e6 < math.hypot(*self.base_ecef_m) < 6.387e6:
            raise ValueError("base_ecef_m is not on the Earth: give X, Y and Z in metres")


class GnssSettings(Section, frozen=True, kw_only=True):
    lever_arm_m: Offset = (0.0, 0.0, 0.0)
    fixed_sigma_m: Noise = 0.02  # the least horizontal error believed of an RTK fix
    velocity_sigma_mps: Noise = 0.1
    heading_sigma_deg: Annotated[float, Meta(gt=0.0, le=20.0)] = 1.5  # if it has two antennas
    raw: RawSettings | None = None


class WheelSettings(Section, frozen=True, kw_only=True):
    scale: Annotated[float, Meta(ge=0.001, le=1000.0)] = 1.0  # multiplies the readings
    sigma_mps: Noise = 0.1
    radius_sigma_pct: Doubt = 2.0
    time_sigma_s: Delay = 0.05
    track_m: Annotated[float, Meta(gt=0.0, le=5.0)] = 1.6


class ExtractionSettings(Section, frozen=True, kw_only=True):
    """How poles are found among a scan's points."""

    point_sigma_m: Annotated[float, Meta(ge=0.001, le=0.2)] = 0.02  # of one return's range
    false_alarm: Annotated[float, Meta(ge=1e-12, le=0.1)] = 1e-3  # that clutter passes for a pole
    least_intensity: Annotated[int, Meta(ge=0, le=255)] = 3  # fainter returns may be rain or snow


class GridSettings(Section, frozen=True, kw_only=True):
    """For matching scans to a grid map. The sigmas are of the map's errors, which last."""

    map_sigma_m: Annotated[float, Meta(ge=0.0, le=1.0)] = 0.02  # east and north
    height_sigma_m: Noise = 0.1
    heading_sigma_deg: Annotated[float, Meta(gt=0.0, le=5.0)] = 0.1


class LidarSettings(Section, frozen=True, kw_only=True):
    lever_arm_m: Offset = (0.0, 0.0, 0.0)
    lever_arm_sigma_m: Doubt = 0.02
    # Roll (right side down), pitch (nose up) and yaw (to the left) of the LiDAR on the IMU.
    mount_deg: tuple[Turn, Turn, Turn] = (0.0, 0.0, 0.0)
    mount_sigma_deg: Doubt = 0.5  # of the yaw, which the filter refines
    time_sigma_s: Delay = 0.005  # how far its stamps may be from GPS time
    range_m: Annotated[float, Meta(ge=2.0, le=100.0)] = 25.0  # farther poles are not used
    survey_sigma_m: Annotated[float, Meta(ge=0.0, le=5.0)] = 0.02  # unless the map gives its own
    centre_sigma_m: Annotated[float, Meta(ge=0.0, le=1.0)] = 0.015  # seen against surveyed
    map_sigma_m: Annotated[float, Meta(ge=0.0, le=5.0)] = 0.02  # of a shift that neighbours share
    detection_sigma_m: Noise = 0.1  # of detections that state none
    # The least errors believed of a detection, since those of successive scans are alike.
    range_sigma_m: Noise = 0.01
    bearing_sigma_deg: Annotated[float, Meta(gt=0.0, le=20.0)] = 0.3
    clutter_per_m2: Annotated[float, Meta(ge=1e-6, le=1.0)] = 0.003  # unmapped, and like poles
    extraction: ExtractionSettings = ExtractionSettings()
    grid: GridSettings | None = None


class VehicleSettings(Section, frozen=True, kw_only=True):
    constraints: bool = True  # it neither slides sideways nor leaves the road
    zero_velocity: bool = True
    constraint_sigma_mps: Noise = 0.07
    standstill_sigma_mps: Noise = 0.006
    rear_axle_m: Offset = (0.0, 0.0, 0.0)
    rear_axle_sigma_m: Doubt = 1.0  # of the forward part, which the filter refines
    mount_pitch_deg: Angle = 0.0  # the IMU's forward axis points this far above the vehicle's
    mount_yaw_deg: Angle = 0.0  # and this far to its left
    mount_roll_deg: Angle = 0.0  # right side down. It only corrects the published roll
    mount_sigma_deg: Doubt = 5.0


class RateSettings(Section, frozen=True, kw_only=True):
    """The tick rate, and caps on how often each source is fused."""

    ins_hz: Annotated[float, Meta(ge=10.0, le=200.0)] = 20.0
    lidar_hz: Rate = 10.0
    gnss_hz: Rate = 2.0
    wheels_hz: VehicleRate = 2.0
    constraints_hz: VehicleRate = 2.0  # zero-velocity updates too
    history_s: Annotated[float, Meta(ge=0.1, le=5.0)] = 1.0  # how late a measurement may come


class IntegritySettings(Section, frozen=True, kw_only=True):
    """A profile, and what to change in it."""

    profile: Literal["standard", "strict"] = "standard"
    risk: Annotated[float, Meta(ge=1e-15, le=0.1)] | None = None
    alert_limit_along_m: Noise | None = None
    alert_limit_cross_m: Noise | None = None
    level: Literal["fault_free", "fault_tolerant"] = "fault_free"  # that decides the status
    window_s: Annotated[float, Meta(ge=1.0, le=60.0)] = 5.0  # that a source is left out, at least
    longest_fault_s: Annotated[float, Meta(ge=1.0, le=3600.0)] = 30.0  # then a source is believed
    priors: dict[str, Annotated[float, Meta(ge=0.0, le=0.1)]] = {}  # by the hypothesis's name

    def __post_init__(self) -> None:
        names = [hypothesis.name for hypothesis in (*HYPOTHESES, LIDAR, WRONG_POLE, *SATELLITES)]
        if unknown := sorted(self.priors.keys() - names):
            raise ValueError(f"priors has no key {unknown[0]}: its keys are {', '.join(names)}")
        if self.is_fault_tolerant:
            Budget.of(self.whole_risk, self.priors)

    @property
    def is_fault_tolerant(self) -> bool:
        return self.level == "fault_tolerant"

    @property
    def whole_risk(self) -> float:
        """Of the fault-tolerant level, at each tick."""
        return self.risk or PROFILE_RISKS[self.profile]


class OutputSettings(Section, frozen=True, kw_only=True):
    point: Literal["antenna", "imu"] | Offset = "antenna"


class Settings(Section, frozen=True, kw_only=True):
    imu: ImuSettings = ImuSettings()
    gnss: GnssSettings = GnssSettings()
    wheels: WheelSettings = WheelSettings()
    lidar: LidarSettings = LidarSettings()
    vehicle: VehicleSettings = VehicleSettings()
    rates: RateSettings = RateSettings()
    integrity: IntegritySettings = IntegritySettings()
    output: OutputSettings = OutputSettings()

    @property
    def output_offset_m(self) -> Offset:
        if self.output.point == "antenna":
            return self.gnss.lever_arm_m
        return (0.0, 0.0, 0.0) if self.output.point == "imu" else self.output.point

    def check(self) -> None:
        """Raise a ValueError that names any value of the wrong type or outside its range."""
        try:
            for name in self.__struct_fields__:
                section = getattr(self, name)
                msgspec.convert(msgspec.to_builtins(section, enc_hook=_from_numpy), type(section))
        except msgspec.ValidationError as error:
            raise ValueError(f"bad setting in {name}: {error}") from None


def _from_numpy(value: object) -> object:
    return getattr(value, "tolist", value.__repr__)()
