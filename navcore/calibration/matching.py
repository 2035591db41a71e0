"""The rough set-up, with no first guess: where the sensors' signals match the track's."""

import math
from typing import NamedTuple

import numpy as np

from navcore.calibration.course import SMOOTHING_S, Course
from navcore.calibration.drive import Drive, signed_speed_mps
from navcore.calibration.errors import CalibrationError, WrongUnitError
from navcore.calibration.series import LEAST_OVERLAP_S, STEP_S, Floats, Series, agreement, fitted
from navcore.imu_models import G_MPS2

RADIAN_DEG = math.degrees(1.0)
TREND_S = 8.0  # grade and bias change more slowly than the driver accelerates
LONGEST_IMU_STEP_S, LONGEST_WHEEL_STEP_S = 0.3, 2.5
PEAK_S, RIVAL_SHARE = 5.0, 0.8
CLEAR_LEAD = 50.0  # in log-likelihood, over an offset that is one lap wrong
LEAST_CORRELATION, CLEAR_CORRELATION = 0.5, 0.8
MIRRORED_LEAD = 0.2
CLEAR_PUSH_MPS2 = 0.15  # enough acceleration to tell forward from reverse
FASTEST_REVERSE_MPS = 8.0
FASTEST_TURN_RADPS, HANDLED_SHARE = 2.5, 0.1  # for that much of a log, a hand may turn an IMU

DRIVE_AGAIN = "Record a few minutes with GNSS in which the vehicle speeds up, brakes and turns"


class ImuMatch(NamedTuple):
    offset_s: float
    rot_vehicle_sensor: Floats
    direction: Series  # 1 forward, -1 in reverse; unknown where the drive does not tell


class WheelMatch(NamedTuple):
    offset_s: float | None  # None if the speed hardly changes
    scale: float


def match_wheels(drive: Drive, course: Course) -> WheelMatch | None:
    """None if there are none, or they do not follow the track's speed."""
    if not drive.wheels or drive.wheels[-1].time_s - drive.wheels[0].time_s < LEAST_OVERLAP_S:
        return None
    read, speed = _wheel_speed(drive), course.speed_mps
    read = read.like(abs(read.values))
    offset_s = _best_offset(agreement(read, speed))
    read_mps = read.at(speed.time_s - (offset_s or 0.0))
    if offset_s is not None and fitted(read_mps, speed.values)[1] < CLEAR_CORRELATION:
        offset_s, read_mps = None, read.at(speed.time_s)
    rolling = (read_mps > 0.0) & np.isfinite(course.turn_radps.values)
    if not rolling.any():
        return None
    low, scale, high = np.percentile(speed.values[rolling] / read_mps[rolling], (25, 50, 75))
    return WheelMatch(offset_s, float(scale)) if high - low < 0.25 * scale else None


def match_imu(drive: Drive, course: Course, wheel_offset_s: float) -> ImuMatch:
    """Gravity says which way is up, and the vehicle's accelerations which way is forward."""
    gravity_mps2 = np.median(_means(drive.acc_mps2), axis=0)  # it may have lain on its side a while
    _check_gravity(float(np.linalg.norm(gravity_mps2)))
    if not np.isfinite(course.turn_radps.values).any():
        raise CalibrationError(f"by its fixes the vehicle never moves. {DRIVE_AGAIN}.")
    up = gravity_mps2 / np.linalg.norm(gravity_mps2)
    first = np.cross(up, np.eye(3)[abs(up).argmin()])
    level = (first + 1j * np.cross(up, first)) / np.linalg.norm(first)
    push = _imu_series(drive, drive.acc_mps2 @ level).detrended(TREND_S)
    turn = _imu_series(drive, drive.gyro_radps @ up)
    if (abs(turn.values) > FASTEST_TURN_RADPS).mean() > HANDLED_SHARE:
        raise WrongUnitError("gyro", "deg/s", "the gyros turn faster than any vehicle")

    wanted = course.acceleration_mps2.detrended(TREND_S)
    by_turn, by_push = agreement(turn, course.turn_radps), agreement(push, wanted)
    offset_s = _best_offset(by_turn.like(by_turn.values + by_push.values))
    if offset_s is None:
        raise CalibrationError(
            "at no time offset does the IMU clearly match the fixes. Check that the files are of "
            f"one drive, and their times in seconds. {DRIVE_AGAIN}."
        )
    felt = push.at(wanted.time_s - offset_s)
    _check_gyros(turn.at(wanted.time_s - offset_s), course, felt, wanted)
    gear = np.zeros(len(felt))
    if drive.wheels:
        gear = np.sign(np.nan_to_num(_wheel_speed(drive).at(wanted.time_s - wheel_offset_s)))
    if np.sum(gear[course.speed_mps.values > FASTEST_REVERSE_MPS]) < 0.0:
        raise CalibrationError("the wheels say reverse at speed. Check their sign and direction.")
    nose, direction = _nose(wanted.like(felt), wanted, course.speed_mps.values, gear)
    forward = (level * nose.conjugate()).real
    return ImuMatch(offset_s, np.array([forward, np.cross(up, forward), up]), direction)


def _imu_series(drive: Drive, values: Floats) -> Series:
    return Series.of_means(drive.imu_time_s, values, LONGEST_IMU_STEP_S).smoothed(SMOOTHING_S)


def _wheel_speed(drive: Drive) -> Series:
    time_s = np.array([reading.time_s for reading in drive.wheels])
    speed_mps = np.array(list(map(signed_speed_mps, drive.wheels)))
    means_mps = (speed_mps + np.roll(speed_mps, 1)) / 2
    return Series.of_means(time_s, means_mps, LONGEST_WHEEL_STEP_S).smoothed(SMOOTHING_S)


def _best_offset(gains: Series) -> float | None:
    """None unless one offset stands out."""
    offsets_s, gain = gains.time_s, gains.values
    if not gain.any():
        return None
    best = gain.argmax()
    is_peak = (gain >= np.roll(gain, 1)) & (gain >= np.roll(gain, -1))
    rival = gain[is_peak & (abs(offsets_s - offsets_s[best]) > PEAK_S)].max(initial=0.0)
    is_clear = rival < max(RIVAL_SHARE * gain[best], gain[best] - CLEAR_LEAD)
    return float(offsets_s[best]) if is_clear else None


def _means(samples: Floats) -> Floats:
    """Of runs of samples, which takes out the vibration."""
    return np.array([run.mean(0) for run in np.array_split(samples, min(len(samples), 100))])


def _check_gravity(read_mps2: float) -> None:
    evidence = f"the accelerometers give gravity as {read_mps2:.3g} m/s²"
    if abs(read_mps2 - 1.0) < 0.1:
        raise WrongUnitError("acc", "g", evidence)
    if abs(read_mps2 / G_MPS2**2 - 1.0) < 0.1:
        raise WrongUnitError("acc", "m/s^2", evidence)
    if abs(read_mps2 / G_MPS2 - 1.0) > 0.1:
        raise CalibrationError(
            f"{evidence}. Check imu.units.acc, and that gravity was not taken out of the data."
        )


def _check_gyros(turn_radps: Floats, course: Course, felt: Floats, wanted: Series) -> None:
    gain, correlation = fitted(course.turn_radps.values, turn_radps)
    if correlation < CLEAR_CORRELATION:
        return  # a straight road
    evidence = f"the gyros turn {abs(gain):.3g} times as fast as the track"
    for unit, factor in (("deg/s", RADIAN_DEG), ("rad/s", 1.0 / RADIAN_DEG)):
        if 0.5 < abs(gain) / factor < 2.0:
            raise WrongUnitError("gyro", unit, evidence)
    if not 0.5 < abs(gain) < 2.0:
        raise CalibrationError(f"{evidence}. Check imu.units.gyro.")
    mirrored, plain = (fitted(each, wanted.values)[1] for each in (felt.conj(), felt))
    is_mirrored = mirrored > max(plain + MIRRORED_LEAD, LEAST_CORRELATION)
    if gain.real < 0.0 and is_mirrored:
        raise CalibrationError(
            "the track is the mirror image of what the IMU felt. Latitude and longitude may be "
            "swapped, or the IMU's axes left-handed: check the columns and their signs."
        )
    if gain.real < 0.0:
        raise CalibrationError(
            "the gyros turn left where the track turns right: check the sign of their up axis."
        )
    if is_mirrored and mirrored > CLEAR_CORRELATION:
        raise CalibrationError(
            "the IMU's axes are left-handed: check the sign of each, in both of its sensors."
        )


def _nose(felt: Series, wanted: Series, speed_mps: Floats, gear: Floats) -> tuple[complex, Series]:
    """The angle from the track's accelerations to the IMU's turns by half in reverse.

    So it is first found up to a half turn. Forward is then the way that most distance was driven,
    with the stretches that the wheels say were in reverse counted against it.
    """
    pairs = felt.like(felt.values * wanted.values.conj()).smoothed(2 * SMOOTHING_S, 0.5).values
    pairs = np.nan_to_num(pairs)
    axis = np.exp(0.5j * np.angle(np.sum(pairs**2 / np.maximum(abs(pairs), 1e-9))))
    along = np.clip((pairs / axis).real / CLEAR_PUSH_MPS2**2, -1.0, 1.0)
    nose = -1.0 if np.nansum(along * speed_mps * np.where(gear < 0.0, -1.0, 1.0)) < 0.0 else 1.0
    direction = np.where(abs(along) == 1.0, nose * along, np.nan)
    correlation = fitted(felt.values * np.where(direction < 0.0, -1.0, 1.0), wanted.values)[1]
    if correlation < LEAST_CORRELATION or np.isfinite(direction).sum() * STEP_S < PEAK_S:
        raise CalibrationError(
            f"the accelerations do not show which way the IMU points. {DRIVE_AGAIN}."
        )
    return nose * axis, felt.like(np.where(speed_mps > FASTEST_REVERSE_MPS, 1.0, direction))
