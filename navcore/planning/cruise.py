"""A noise-free drive east, under the assumptions of Nagai et al. (2021), for covariance studies."""

import math
from collections.abc import Iterator
from typing import Literal, TypeAlias

from cython_ext.earth import level_cruise
from cython_ext.imu_buffer import ImuBuffer
from cython_ext.state import Index
from navcore.imu_models import ImuModel, ImuName
from navcore.measurements import Direction, WheelSpeed
from navcore.microseconds import SECOND_US
from navcore.settings import (
    ImuSettings,
    LidarSettings,
    RateSettings,
    Settings,
    VehicleSettings,
    WheelSettings,
)
from navcore.track import Track

CoastAiding: TypeAlias = Literal["none", "wheels", "zupt"]

TICK_US = 50_000
START_US = SECOND_US
PLACE = (math.radians(41.88), math.radians(-87.63), 150.0)  # Chicago, as in the paper
HEADING_EAST = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))
RADIUS_SIGMA_PCT = 2.0  # the paper gives none


def paper_settings(
    model: ImuName | ImuModel,
    aiding: CoastAiding,
    radius_sigma_pct: float = RADIUS_SIGMA_PCT,
    range_m: float = 15.0,
) -> Settings:
    settings = Settings(
        imu=ImuSettings(model=model, vibration_share=0.0, time_sigma_s=0.0),
        wheels=WheelSettings(sigma_mps=0.05, radius_sigma_pct=radius_sigma_pct, time_sigma_s=0.0),
        lidar=LidarSettings(
            range_m=range_m,
            lever_arm_sigma_m=0.0,
            mount_sigma_deg=0.0,
            time_sigma_s=0.0,
            centre_sigma_m=0.0,
            map_sigma_m=0.0,
            detection_sigma_m=0.01,
        ),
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
    return settings


def perfect_track(settings: Settings, speed_mps: float) -> Track:
    track = Track.new(settings, ImuBuffer())
    track.ekf.place_at(START_US, PLACE, (speed_mps, 0.0, 0.0), HEADING_EAST)
    for index in range(Index.ACC_BIAS, Index.GYRO_BIAS + 3):
        track.ekf.pin(index)
    return track


def cruise(track: Track, aiding: CoastAiding, speed_mps: float, duration_s: float) -> Iterator[int]:
    """Yield each tick's time, once the track is predicted to it and before it is aided."""
    acc_mps2, gyro_radps = level_cruise(PLACE, (speed_mps, 0.0, 0.0))
    gear = Direction.PARK if aiding == "zupt" else Direction.FORWARD
    for time_us in range(0, START_US + round(duration_s * SECOND_US) + 1, TICK_US):
        track.imu.push(time_us, acc_mps2, gyro_radps)
        if time_us <= START_US:
            continue
        track.ekf.advance(track.imu, time_us)
        yield time_us
        if time_us % track.wheels.period_us == 0 and aiding != "none":
            reading = WheelSpeed(time_s=time_us / SECOND_US, speed_mps=speed_mps, direction=gear)
            track.fuse(reading, time_us, [])
            track.step(time_us, [])
