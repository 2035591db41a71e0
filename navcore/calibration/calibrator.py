"""From a drive to its set-up: a rough match with no first guess, then a filter, then the noise."""

import math
from itertools import permutations, product
from typing import NamedTuple

import numpy as np

from navcore.calibration.course import LONGEST_STEP_S, Course
from navcore.calibration.drive import Drive
from navcore.calibration.errors import CalibrationError
from navcore.calibration.matching import DRIVE_AGAIN, WheelMatch, match_imu, match_wheels
from navcore.calibration.noise import Density, fit_noise
from navcore.calibration.quantities import Quantity
from navcore.calibration.refinement import Refined, refine
from navcore.calibration.series import LEAST_OVERLAP_S, Floats
from navcore.calibration.stretches import Stretch, cut
from navcore.settings import Settings


class Calibration(NamedTuple):
    """Its offsets are on top of any that the measurements' times already have."""

    rot_flu_sensor: Floats  # takes each of the sensor's axes to one of the vehicle's
    refined: Refined
    noise: tuple[Density, Density] | None
    wheels: WheelMatch | None  # None if there are none, or they do not follow the track
    drive: Drive  # in forward-left-up
    stretches: list[Stretch]


def calibrate(drive: Drive, settings: Settings) -> Calibration:
    """A drive that cannot show the IMU's axes and its clock raises a CalibrationError."""
    for name, times_s in (("IMU", drive.imu_time_s), ("GNSS", [f.time_s for f in drive.fixes])):
        if len(times_s) < 2 or times_s[-1] - times_s[0] < LEAST_OVERLAP_S:
            raise CalibrationError(f"the {name} data lasts only seconds. {DRIVE_AGAIN}.")
    if (step_s := np.median(np.diff([fix.time_s for fix in drive.fixes]))) > LONGEST_STEP_S:
        raise CalibrationError(f"the fixes come every {step_s:.3g} s. Record one a second or more.")
    course = Course.of(drive.fixes)
    wheels = match_wheels(drive, course)
    if not wheels:
        drive = drive._replace(wheels=[])
    wheel_offset_s = (wheels and wheels.offset_s) or 0.0
    imu = match_imu(drive, course, wheel_offset_s)

    rot = _nearest_axes(imu.rot_vehicle_sensor)
    drive = drive._replace(acc_mps2=drive.acc_mps2 @ rot.T, gyro_radps=drive.gyro_radps @ rot.T)
    rot_vehicle_flu = imu.rot_vehicle_sensor @ rot.T
    ahead, aside, above = rot_vehicle_flu[0]  # the vehicle's nose, in the IMU's axes
    rough = np.zeros(Quantity.COUNT)
    rough[: Quantity.WHEEL_SCALE] = imu.offset_s, wheel_offset_s
    rough[Quantity.WHEEL_SCALE] = math.log(wheels.scale if wheels else settings.wheels.scale)
    rough[Quantity.MOUNT_PITCH] = math.atan2(-above, ahead)
    rough[Quantity.MOUNT_YAW] = math.asin(-aside)
    rough[Quantity.ANTENNA :] = (*settings.gnss.lever_arm_m, *settings.vehicle.rear_axle_m)

    stretches = cut(drive, course, imu, rot_vehicle_flu)
    refined = refine(drive, stretches, settings, rough)
    noise = fit_noise(drive, stretches, settings, refined.likeliest)
    return Calibration(rot, refined, noise, wheels, drive, stretches)


def _nearest_axes(rot: Floats) -> Floats:
    """Of the 24 ways to set a box down square."""
    turns = (
        np.eye(3)[list(order)] * signs
        for order, signs in product(permutations(range(3)), product((1, -1), repeat=3))
    )
    return max((t for t in turns if np.linalg.det(t) > 0.0), key=lambda t: float(np.sum(t * rot)))
