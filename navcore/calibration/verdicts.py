"""A calibration as keys of the configuration, with the manoeuvre for each that it cannot show."""

import math
from collections.abc import Iterator

import numpy as np
from msgspec.structs import asdict, replace

from navcore.calibration.calibrator import Calibration
from navcore.calibration.findings import Estimate, Finding
from navcore.calibration.noise import Density
from navcore.calibration.quantities import Quantity
from navcore.calibration.refinement import SHARP_M
from navcore.diagnosis.cadence import fitting_stale_after_s
from navcore.imu_models import DEG_PER_H_RADPS, MG_MPS2
from navcore.measurements import Fix
from navcore.settings import MOST_DELAY_S, MOST_MOUNT_DEG, Settings

CAMBER_DEG = 1.2  # roads lean by about 2 %, and mostly to one side
NOISIER = 3.0  # than its model, for the figure to be raised. The filter adapts to less
BIAS_SIGMAS = ROLLED_SIGMAS = 3.0
SUSPECT_NOISE = 10.0  # times what the configuration allows
DRIFTING_SIGMAS, DRIFTING_S = 4.0, 0.02
IN_STEP_S = 0.015

BRAKE = "speed up and brake firmly a few times"
TURN = "drive figures of eight, as tight as the vehicle turns"
ROCK = "drive over speed bumps and ramps, or measure it"
STRAIGHT = "drive straight on at over 10 m/s, and turn a few corners"
WITH_RTK = "have RTK fixes and "
OPEN_SKY = f"{WITH_RTK}drive for two minutes under an open sky"
SHOWN_BY = {"forward": TURN, "left": TURN, "up": ROCK}  # each part of a lever arm


def findings_of(
    found: Calibration, settings: Settings, imu_offset_s: float, wheel_offset_s: float | None
) -> Iterator[Finding]:
    """The offsets are those configured. That of the wheels is None if there are none."""
    imu = _clock(found, Quantity.IMU_OFFSET, imu_offset_s, settings.imu.time_sigma_s)
    imu = imu.keeping(imu_offset_s)  # 0 is exact for an IMU that is stamped by GPS time
    yield from _timing("imu", imu)
    period_s = float(np.median(np.diff(found.drive.imu_time_s)))
    if settings.imu.stale_after_s < (stale_s := fitting_stale_after_s(period_s)):
        reason = f"its samples come every {period_s:.3f} s"
        yield Finding(key="imu.stale_after_s", value=stale_s, reason=reason)
    yield from _model(found, settings)
    yield _arm(found, Quantity.ANTENNA, "gnss.lever_arm_m", settings.gnss.lever_arm_m)
    if wheel_offset_s is not None:
        wheels = _clock(found, Quantity.WHEEL_OFFSET, wheel_offset_s, settings.wheels.time_sigma_s)
        yield from _timing("wheels", _in_step(wheels, imu))
        yield Finding.of("wheels.scale", _scale(found, settings.wheels.scale))
    yield from _mounting(found, settings)
    yield _arm(found, Quantity.AXLE, "vehicle.rear_axle_m", settings.vehicle.rear_axle_m)


def warnings_of(found: Calibration, has_wheels: bool) -> Iterator[str]:
    surveys = found.refined.equations.surveys
    drift, sigma = found.refined.equations.clock_drift(found.refined.is_shown)
    grown_s = drift * (surveys[-1].time_s - surveys[0].time_s)
    if abs(drift) > DRIFTING_SIGMAS * sigma and abs(grown_s) > DRIFTING_S:
        yield (
            f"the IMU's clock drifts: its offset changes by {grown_s:+.3f} s in this drive, or "
            f"{1e6 * drift:+.0f} ppm. Stamp its samples by GPS time"
        )
    excesses = (each.proven / math.hypot(1.0, each.shaking) for each in found.noise or ())
    if max(excesses, default=0.0) > SUSPECT_NOISE:
        yield (
            "the IMU is far noisier than its model. Check imu.model, and that the gyros and the "
            "accelerometers have the same axes and signs"
        )
    if has_wheels and not found.wheels:
        yield "the wheel speed does not follow the fixes at any offset. Check its file and unit"
    if lost := len(found.stretches) - len(surveys):
        yield f"the filter could not follow the fixes in {lost} of {len(found.stretches)} stretches"


def _clock(found: Calibration, at: Quantity, given_s: float, doubt_s: float) -> Estimate:
    sigma_s, advice = float(found.refined.sigma[at]), _needing(found, BRAKE)
    if not found.refined.is_shown[at]:
        return Estimate.unshown(given_s, advice)
    offset_s = given_s + float(found.refined.setup[at])
    return Estimate.of(given_s, offset_s, sigma_s, advice if sigma_s > doubt_s > 0.0 else None)


def _in_step(wheels: Estimate, imu: Estimate) -> Estimate:
    """The wheels are timed against the IMU far better than either is against lesser fixes."""
    if wheels.found is None or imu.found is None:
        return wheels
    offset_s = round(wheels.found + imu.value - imu.found, 4)
    return wheels if abs(offset_s - wheels.value) <= IN_STEP_S else replace(wheels, value=offset_s)


def _timing(source: str, clock: Estimate) -> Iterator[Finding]:
    yield Finding.of(f"{source}.time_offset_s", clock)
    if clock.sigma and clock.advice:
        doubt_s, reason = min(clock.sigma, MOST_DELAY_S), "so that the filter doubts it enough"
        yield Finding(key=f"{source}.time_sigma_s", value=doubt_s, reason=reason)


def _scale(found: Calibration, given: float) -> Estimate:
    at, refined = Quantity.WHEEL_SCALE, found.refined
    if not refined.is_shown[at]:
        return Estimate.unshown(given, "drive a few hundred metres with the wheel speed recorded")
    scale = math.exp(refined.setup[at])
    return Estimate.of(given, scale, scale * float(refined.sigma[at]))


def _arm(found: Calibration, first: int, key: str, given_m: tuple[float, ...]) -> Finding:
    setup, sigma, is_shown, *_ = found.refined
    parts = {}
    for at, (name, manoeuvre) in enumerate(SHOWN_BY.items(), first):
        given = given_m[at - first]
        parts[name] = Estimate.unshown(given, _needing(found, manoeuvre))
        if is_shown[at]:
            advice = parts[name].advice if sigma[at] > SHARP_M else None
            parts[name] = Estimate.of(given, float(setup[at]), float(sigma[at]), advice)
    return Finding.of_parts(key, parts)


def _mounting(found: Calibration, settings: Settings) -> Iterator[Finding]:
    vehicle, refined = settings.vehicle, found.refined
    for at, name, given_deg in (
        (Quantity.MOUNT_PITCH, "pitch", vehicle.mount_pitch_deg),
        (Quantity.MOUNT_YAW, "yaw", vehicle.mount_yaw_deg),
    ):
        sigma_deg = math.degrees(refined.sigma[at])
        advice = STRAIGHT if sigma_deg > CAMBER_DEG else None
        estimate = Estimate.of(given_deg, _angle_deg(refined.setup[at]), sigma_deg, advice)
        yield Finding.of(f"vehicle.mount_{name}_deg", estimate)
    rolls_rad = [each.roll_rad for each in refined.equations.surveys]
    roll_deg, given_deg = _angle_deg(sum(rolls_rad) / len(rolls_rad)), vehicle.mount_roll_deg
    sigma_rad = min(each.roll_sigma_rad for each in refined.equations.surveys)
    sigma_deg = math.hypot(CAMBER_DEG, math.degrees(sigma_rad))
    roll = Estimate.of(given_deg, roll_deg, sigma_deg).keeping(given_deg, ROLLED_SIGMAS)
    yield Finding.of("vehicle.mount_roll_deg", roll)


def _angle_deg(angle_rad: float) -> float:
    return min(max(math.degrees(angle_rad), -MOST_MOUNT_DEG), MOST_MOUNT_DEG)


def _model(found: Calibration, settings: Settings) -> Iterator[Finding]:
    """Only ever raised: one drive cannot show that an IMU is better than its datasheet."""
    figures, surveys = asdict(settings.imu.figures), found.refined.equations.surveys
    names = ("velocity_random_walk_mps_per_sqrt_h", "angle_random_walk_deg_per_sqrt_h")
    for name, density in zip(names, found.noise or (None, None), strict=True):
        yield _noise(f"imu.model.{name}", density, figures[name])
    acc, gyro = zip(*((each.acc_bias_mps2, each.gyro_bias_radps) for each in surveys), strict=True)
    for name, unit, biases in (
        ("acc_bias_repeatability_mg", MG_MPS2, acc),
        ("gyro_bias_repeatability_deg_per_h", DEG_PER_H_RADPS, gyro),
    ):
        proven = float(np.max(np.median(biases, axis=0))) / unit
        if proven > BIAS_SIGMAS * figures[name]:
            reason = "its largest bias in this drive, which the model would not allow"
            yield Finding(key=f"imu.model.{name}", value=float(f"{proven:.2g}"), reason=reason)


def _noise(key: str, density: Density | None, figure: float) -> Finding:
    if not density:
        return Finding.of(key, Estimate.unshown(figure, OPEN_SKY))
    found, sigma, proven, shaking = (share * figure for share in density)
    is_noisier = proven > NOISIER * math.hypot(figure, shaking)
    needed = float(f"{math.sqrt(found**2 - shaking**2):.2g}") if is_noisier else figure
    estimate = replace(Estimate.of(0.0, found, sigma), value=needed)
    reason = f"with imu.vibration_share the filter takes {math.hypot(needed, shaking):.2g}"
    return replace(Finding.of(key, estimate), reason=reason)


def _needing(found: Calibration, manoeuvre: str) -> str:
    fixes = found.drive.fixes
    has_rtk = 2 * sum(fix.fix == Fix.FIXED for fix in fixes) > len(fixes)
    return manoeuvre if has_rtk else WITH_RTK + manoeuvre
