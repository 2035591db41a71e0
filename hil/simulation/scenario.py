"""What a scenario file can say. Each class is one of its tables."""

import math
from itertools import accumulate, pairwise
from typing import Annotated, Literal, TypeAlias

from msgspec import Meta
from msgspec.structs import replace

from hil.bench.plan import Plan
from hil.faults import Faults, check_faults
from hil.simulation.sky.tables import Sky
from hil.simulation.spans import MAX_DURATION_S, Span, each_lap
from hil.simulation.street.tables import Lidar, Street
from navcore.imu_models import IMU_MODELS, ImuModel, ImuName
from navcore.settings import Angle, Offset, Section

MAX_IMU_SAMPLES = 12_000_000  # a day at 125 Hz fits

_BRAKING_MPS2 = 2.0

Speed: TypeAlias = Annotated[float, Meta(ge=-30.0, le=100.0)]  # negative when reversing
Sigma: TypeAlias = Annotated[float, Meta(ge=0.0, le=100.0)]
Delay: TypeAlias = Annotated[float, Meta(ge=-1.0, le=1.0)]  # of the stamp, after the event
Quality: TypeAlias = Literal["none", "single", "dgps", "float", "fixed"]


class Start(Section, frozen=True, kw_only=True):
    """The centre of the rear axle, on level ground."""

    time_s: Annotated[float, Meta(ge=1.0, le=4e9, multiple_of=1.0)] = 1_400_000_000.0
    lat_deg: Annotated[float, Meta(ge=-85.0, le=85.0)] = 41.87
    lon_deg: Annotated[float, Meta(ge=-180.0, le=180.0)] = -87.63
    height_m: Annotated[float, Meta(ge=-1000.0, le=9000.0)] = 148.0
    heading_deg: Annotated[float, Meta(ge=-360.0, le=360.0)] = 0.0
    speed_mps: Speed = 0.0

    @property
    def origin(self) -> tuple[float, float, float]:
        """Of the east-north-up frame that poses and a grid map are given in."""
        return self.lat_deg, self.lon_deg, self.height_m


class Leg(Section, frozen=True, kw_only=True):
    """Speed, grade and bank are those at its end. What it leaves out stays as it was."""

    duration_s: Annotated[float, Meta(ge=0.5, le=MAX_DURATION_S)] = 10.0
    speed_mps: Speed | None = None
    turn_deg: Annotated[float, Meta(ge=-3600.0, le=3600.0)] = 0.0  # added to the heading
    grade_pct: Annotated[float, Meta(ge=-50.0, le=50.0)] | None = None  # positive nose up
    bank_deg: Angle | None = None  # positive right side down
    park: bool = False
    carried: bool = False  # the wheels stand, and the motion is the carrier's


class Carrier(Section, frozen=True, kw_only=True):
    """A ferry or a tow truck. Lift and swell come in a ride's first leg, and go in its last."""

    course_deg: Annotated[float, Meta(ge=-360.0, le=360.0)] = 0.0  # clockwise from the nose
    lift_deg: Annotated[float, Meta(ge=-30.0, le=30.0)] = 0.0  # nose up, about the rear axle
    roll_deg: Annotated[float, Meta(ge=0.0, le=20.0)] = 0.0  # the swell's amplitudes
    heave_m: Annotated[float, Meta(ge=0.0, le=2.0)] = 0.0
    period_s: Annotated[float, Meta(ge=4.0, le=60.0)] = 8.0


class Vehicle(Section, frozen=True, kw_only=True):
    rear_axle_m: Offset = (0.0, 0.0, 0.0)
    mount_yaw_deg: Angle = 0.0
    mount_pitch_deg: Angle = 0.0
    sideslip_deg_per_g: Annotated[float, Meta(ge=0.0, le=20.0)] = 0.0


class Imu(Section, frozen=True, kw_only=True):
    model: ImuName | ImuModel = "stim300"
    rate_hz: Annotated[float, Meta(ge=10.0, le=2000.0)] = 100.0
    ideal: bool = False  # leaves out the model's errors
    delay_s: Delay = 0.0
    vibration_mps2: Sigma = 0.0  # at 10 m/s, and in proportion to speed
    vibration_deg_per_s: Sigma = 0.0

    @property
    def figures(self) -> ImuModel:
        return IMU_MODELS[self.model] if isinstance(self.model, str) else self.model


class FixError(Section, frozen=True, kw_only=True):
    """One-sigma errors east and north."""

    white_m: Sigma
    correlated_m: Sigma
    time_constant_s: Annotated[float, Meta(ge=0.01, le=1e6)] = 60.0
    vertical_ratio: Sigma = 2.0


class FixErrors(Section, frozen=True, kw_only=True):
    fixed: FixError = FixError(white_m=0.01, correlated_m=0.015)
    float: FixError = FixError(white_m=0.03, correlated_m=0.25)
    dgps: FixError = FixError(white_m=0.25, correlated_m=0.5, time_constant_s=80.0)
    single: FixError = FixError(white_m=0.5, correlated_m=1.5, time_constant_s=80.0)


class Stretch(Span, frozen=True, kw_only=True):
    """Where stretches overlap, the last one counts."""

    fix: Quality = "none"


class Gnss(Section, frozen=True, kw_only=True):
    rate_hz: Annotated[float, Meta(ge=0.1, le=50.0)] = 2.0
    lever_arm_m: Offset = (0.0, 0.0, 0.0)
    fix: Quality = "fixed"  # outside the stretches
    stretches: Annotated[tuple[Stretch, ...], Meta(max_length=1000)] = ()
    errors: FixErrors = FixErrors()
    reported_sigma_ratio: Sigma = 1.0  # to the true sigma
    velocity_sigma_mps: Sigma | None = None  # None: no Doppler velocity


class Wheels(Section, frozen=True, kw_only=True):
    rate_hz: Annotated[float, Meta(ge=0.1, le=100.0)] = 10.0
    output: Literal["rear", "speed"] = "rear"  # each rear wheel, or their mean
    track_m: Annotated[float, Meta(gt=0.0, le=5.0)] = 1.6
    sigma_mps: Sigma = 0.05
    radius_sigma_pct: Annotated[float, Meta(ge=0.0, le=10.0)] = 1.0
    crawl_mps: Sigma = 0.0  # a wheel no faster than this reads zero
    direction: bool = False
    delay_s: Delay = 0.0


class Scenario(Section, frozen=True, kw_only=True):
    version: Literal[1] = 1
    start: Start = Start()
    route: Annotated[tuple[Leg, ...], Meta(min_length=1)] = (Leg(),)
    carrier: Carrier = Carrier()
    vehicle: Vehicle = Vehicle()
    imu: Imu = Imu()
    gnss: Gnss = Gnss()
    wheels: Wheels | None = None
    lidar: Lidar = Lidar()  # there is one only in a street
    street: Street | None = None
    sky: Sky | None = None
    faults: Faults = ()
    bench: Plan = Plan()

    def __post_init__(self) -> None:
        if self.duration_s > MAX_DURATION_S:
            raise ValueError(
                f"route lasts {self.duration_s:.0f} s and the limit is {MAX_DURATION_S:.0f} s"
            )
        if (samples := self.duration_s * self.imu.rate_hz) > MAX_IMU_SAMPLES:
            raise ValueError(
                f"route and imu.rate_hz give {samples:,.0f} samples "
                f"and the limit is {MAX_IMU_SAMPLES:,}"
            )
        if self.carrier != Carrier() and not any(leg.carried for leg in self.route):
            raise ValueError("there is a [carrier], and no leg of the route has carried = true")
        if self.street:
            self.street.check(self.length_m)
        elif self.lidar != Lidar():
            raise ValueError("there is a [lidar], and no [street] for it to see")
        if self.sky:
            self.sky.check(self.duration_s)
        check_faults(self.faults, self.duration_s, has_wheels=self.wheels is not None)

    @property
    def duration_s(self) -> float:
        return math.fsum(leg.duration_s for leg in self.route)

    @property
    def length_m(self) -> float:
        return _length_m(self.start, self.route)

    @property
    def carried_s(self) -> list[tuple[float, float]]:
        """When each carried leg begins and ends."""
        edges_s = pairwise(accumulate((leg.duration_s for leg in self.route), initial=0.0))
        return [span_s for span_s, leg in zip(edges_s, self.route, strict=True) if leg.carried]

    def lasting(self, least_s: float) -> "Scenario":
        """With the route, and its stretches, driven as often as it takes. Faults happen once."""
        if least_s <= self.duration_s:
            return self
        legs = self._lap()
        lap_s = math.fsum(leg.duration_s for leg in legs)
        laps = math.ceil(min(least_s, MAX_DURATION_S + 1.0) / lap_s)
        gnss = replace(self.gnss, stretches=each_lap(self.gnss.stretches, laps, lap_s))
        street = self.street and self.street.repeated(laps, _length_m(self.start, legs))
        sky = self.sky and self.sky.repeated(laps, lap_s)
        return replace(self, route=legs * laps, gnss=gnss, street=street, sky=sky)

    def _lap(self) -> tuple[Leg, ...]:
        """A route that starts at rest must end at rest, to be driven again."""
        speeds_mps = [leg.speed_mps for leg in self.route if leg.speed_mps is not None]
        if self.start.speed_mps or not speeds_mps or not speeds_mps[-1]:
            return self.route
        stop_s = 3.0 + math.ceil(abs(speeds_mps[-1]) / _BRAKING_MPS2)
        return (*self.route, Leg(duration_s=stop_s, speed_mps=0.0, carried=self.route[-1].carried))


def _length_m(start: Start, legs: tuple[Leg, ...]) -> float:
    length_m, speed_mps = 0.0, start.speed_mps
    for leg in legs:
        before_mps, speed_mps = speed_mps, speed_mps if leg.speed_mps is None else leg.speed_mps
        length_m += leg.duration_s * abs(before_mps + speed_mps) / 2
    return length_m
