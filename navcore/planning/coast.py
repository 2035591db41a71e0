"""How long the filter coasts from a perfect start, under the assumptions of Nagai et al. (2021)."""

import math
from itertools import pairwise
from typing import Literal, NamedTuple, TypeAlias

from cython_ext import outputs
from cython_ext.earth import level_cruise
from cython_ext.imu_buffer import ImuBuffer
from cython_ext.state import Index
from navcore.aiding.aid import SECOND_US
from navcore.imu_models import ImuModel, ImuName
from navcore.measurements import Direction, WheelSpeed
from navcore.settings import ImuSettings, RateSettings, Settings, VehicleSettings, WheelSettings
from navcore.track import Track

CoastAiding: TypeAlias = Literal["none", "wheels", "zupt"]

DURATION_S = 40.0
TICK_US = 50_000
PLACE = (math.radians(41.88), math.radians(-87.63), 150.0)  # Chicago, as in the paper
HEADING_EAST = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))
RADIUS_SIGMA_PCT = 2.0  # the paper gives none


class Coast(NamedTuple):
    """Seconds until sigma passes the limit, or None if it does not."""

    along_s: float | None
    cross_s: float | None


def coast(
    model: ImuName | ImuModel,
    aiding: CoastAiding,
    speed_mps: float,
    sigma_m: float,
    radius_sigma_pct: float = RADIUS_SIGMA_PCT,
) -> Coast:
    along_m, cross_m = zip(*_sigmas(model, aiding, speed_mps, radius_sigma_pct), strict=True)
    return Coast(_crossing_s(along_m, sigma_m), _crossing_s(cross_m, sigma_m))


def _sigmas(
    model: ImuName | ImuModel, aiding: CoastAiding, speed_mps: float, radius_sigma_pct: float
) -> list[tuple[float, float]]:
    """Drive east with noise-free sensors, and give the predicted sigmas at each tick."""
    settings = Settings(
        imu=ImuSettings(model=model, vibration_share=0.0, time_sigma_s=0.0),
        wheels=WheelSettings(sigma_mps=0.05, radius_sigma_pct=radius_sigma_pct, time_sigma_s=0.0),
        vehicle=VehicleSettings(
            constraints=aiding == "wheels",
            zero_velocity=aiding == "zupt",
            constraint_sigma_mps=0.001,
            standstill_sigma_mps=0.001,
            rear_axle_sigma_m=0.0,
            mount_sigma_deg=0.0,
        ),
        rates=RateSettings(wheels_hz=2.0, constraints_hz=2.0),
    )
    settings.check()
    imu = ImuBuffer()
    acc_mps2, gyro_radps = level_cruise(PLACE, (speed_mps, 0.0, 0.0))
    for time_us in range(0, round((1.0 + DURATION_S) * SECOND_US) + 1, TICK_US):
        imu.push(time_us, acc_mps2, gyro_radps)

    track = Track.new(settings, imu)
    track.ekf.place_at(SECOND_US, PLACE, (speed_mps, 0.0, 0.0), HEADING_EAST)
    for index in range(Index.ACC_BIAS, Index.GYRO_BIAS + 3):
        track.ekf.pin(index)

    sigmas = [(0.0, 0.0)]
    gear = Direction.PARK if aiding == "zupt" else Direction.FORWARD
    for time_us in range(SECOND_US + TICK_US, imu.latest_us + 1, TICK_US):
        track.ekf.advance(imu, time_us)
        *_, along_m, cross_m = outputs.pose(track.ekf, (0.0, 0.0, 0.0))
        sigmas.append((along_m, cross_m))
        if time_us % track.wheels.period_us == 0 and aiding != "none":
            reading = WheelSpeed(time_s=time_us / SECOND_US, speed_mps=speed_mps, direction=gear)
            track.fuse(reading, time_us, [])
            track.step(time_us, [])
    return sigmas


def _crossing_s(sigmas_m: tuple[float, ...], limit_m: float) -> float | None:
    for tick, (before_m, after_m) in enumerate(pairwise(sigmas_m)):
        if after_m > limit_m:
            ticks = tick + (limit_m - before_m) / (after_m - before_m)
            return round(ticks * TICK_US / SECOND_US, 2)
    return None
