"""Ideal signals spoilt as real sensors spoil them. Each log has a row per reading."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from hil.geodesy import Array, to_geodetic
from hil.simulation.noise import gauss_markov, shaking, white
from hil.simulation.rotations import rotate
from hil.simulation.scenario import FixError, Gnss, Imu, Wheels
from hil.simulation.trajectory import STANDARD_GRAVITY_MPS2
from hil.simulation.truth import IdealGnss, IdealImu, IdealWheels, gps_time_s
from navcore.measurements import Fix

_MG = STANDARD_GRAVITY_MPS2 / 1000
_DEG_PER_H = math.radians(1.0) / 3600
_PER_SQRT_H = 1 / 60
_VIBRATION_SPEED_MPS = 10.0


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class ImuLog:
    """A reading is (1 + scale error) times the truth, plus bias, plus noise."""

    time_s: Array
    acc_flu_mps2: Array
    gyro_flu_radps: Array
    acc_bias_mps2: Array
    gyro_bias_radps: Array
    gyro_scale_error: Array  # (3,)


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class GnssLog:
    time_s: Array
    lat_deg: Array
    lon_deg: Array
    height_m: Array
    fix: NDArray[np.str_]
    sigma_enu_m: Array
    vel_enu_mps: Array | None


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class WheelLog:
    time_s: Array
    speeds_mps: dict[str, Array]  # by the field's name in WheelSpeed, which is also the column's
    direction: NDArray[np.str_] | None
    radius_errors: tuple[float, float]  # left and right, as fractions


def read_imu(ideal: IdealImu, imu: Imu, start_s: float, rng: Generator) -> ImuLog:
    model, count = imu.figures, len(ideal.elapsed_s)
    flaws = 0.0 if imu.ideal else 1.0
    acc_rng, gyro_rng, road_rng = rng.spawn(3)

    def bias(rng: Generator, turn_on: float, stability: float, time_constant_s: float) -> Array:
        drift = gauss_markov(rng, count, time_constant_s * imu.rate_hz)
        return flaws * (turn_on * white(rng, 1) + stability * drift)

    def noise(rng: Generator, walk_per_sqrt_h: float) -> Array:
        return flaws * walk_per_sqrt_h * _PER_SQRT_H * math.sqrt(imu.rate_hz) * white(rng, count)

    acc_bias_mps2 = _MG * bias(
        acc_rng,
        model.acc_bias_repeatability_mg,
        model.acc_bias_stability_mg,
        model.acc_bias_time_constant_s,
    )
    gyro_bias_radps = _DEG_PER_H * bias(
        gyro_rng,
        model.gyro_bias_repeatability_deg_per_h,
        model.gyro_bias_stability_deg_per_h,
        model.gyro_bias_time_constant_s,
    )
    scale_error = flaws * model.gyro_scale_error_pct / 100 * gyro_rng.standard_normal(3)
    acc_mps2 = ideal.acc_flu_mps2 + acc_bias_mps2
    acc_mps2 += noise(acc_rng, model.velocity_random_walk_mps_per_sqrt_h)
    gyro_radps = ideal.gyro_flu_radps * (1 + scale_error) + gyro_bias_radps
    gyro_radps += noise(gyro_rng, math.radians(model.angle_random_walk_deg_per_sqrt_h))
    if imu.vibration_mps2 or imu.vibration_deg_per_s:
        roughness = np.abs(ideal.speed_mps) / _VIBRATION_SPEED_MPS
        acc_mps2 += shaking(road_rng, imu.vibration_mps2 * roughness, order=2)
        gyro_radps += shaking(road_rng, math.radians(imu.vibration_deg_per_s) * roughness, order=1)
    return ImuLog(
        time_s=gps_time_s(start_s, ideal.elapsed_s + imu.delay_s),
        acc_flu_mps2=acc_mps2,
        gyro_flu_radps=gyro_radps,
        acc_bias_mps2=acc_bias_mps2,
        gyro_bias_radps=gyro_bias_radps,
        gyro_scale_error=scale_error,
    )


def read_gnss(ideal: IdealGnss, gnss: Gnss, start_s: float, rng: Generator) -> GnssLog:
    count = len(ideal.elapsed_s)
    quality = np.full(count, gnss.fix, dtype="U6")
    for stretch in gnss.stretches:
        quality[stretch.rows(ideal.elapsed_s)] = stretch.fix

    # Every kind of fix is drawn for every epoch, so that a stretch changes no other epoch.
    error_enu_m, sigma_enu_m = np.zeros((2, count, 3))
    for fix in Fix:
        model: FixError = getattr(gnss.errors, fix)
        lasting = gauss_markov(rng, count, model.time_constant_s * gnss.rate_hz)
        drawn_m = model.white_m * white(rng, count) + model.correlated_m * lasting
        rows, shape = quality == fix.value, np.array([1.0, 1.0, model.vertical_ratio])
        error_enu_m[rows] = drawn_m[rows] * shape
        sigma_enu_m[rows] = math.hypot(model.white_m, model.correlated_m) * shape

    seen = quality != "none"
    geodetic = to_geodetic(ideal.ecef_m + rotate(ideal.rot_ecef_enu, error_enu_m))[seen]
    vel_enu_mps = None
    if gnss.velocity_sigma_mps is not None:
        vel_enu_mps = (ideal.vel_enu_mps + gnss.velocity_sigma_mps * white(rng, count))[seen]
    return GnssLog(
        time_s=gps_time_s(start_s, ideal.elapsed_s[seen]),
        lat_deg=np.degrees(geodetic[:, 0]),
        lon_deg=np.degrees(geodetic[:, 1]),
        height_m=geodetic[:, 2],
        fix=quality[seen],
        sigma_enu_m=gnss.reported_sigma_ratio * sigma_enu_m[seen],
        vel_enu_mps=vel_enu_mps,
    )


def read_wheels(ideal: IdealWheels, wheels: Wheels, start_s: float, rng: Generator) -> WheelLog:
    radius_errors = wheels.radius_sigma_pct / 100 * rng.standard_normal(2)

    def read(sides: list[int]) -> Array:
        true_mps = ideal.speeds_mps[:, sides]
        counted_mps = (true_mps / (1 + radius_errors[sides])).mean(axis=1)
        noisy_mps = counted_mps + wheels.sigma_mps * rng.standard_normal(len(true_mps))
        return np.where(np.abs(true_mps.mean(axis=1)) > wheels.crawl_mps, np.abs(noisy_mps), 0.0)

    if wheels.output == "rear":
        speeds_mps = {"rear_left_mps": read([0]), "rear_right_mps": read([1])}
    else:
        speeds_mps = {"speed_mps": read([0, 1])}
    return WheelLog(
        time_s=gps_time_s(start_s, ideal.elapsed_s + wheels.delay_s),
        speeds_mps=speeds_mps,
        direction=ideal.gear.copy() if wheels.direction else None,
        radius_errors=(float(radius_errors[0]), float(radius_errors[1])),
    )
