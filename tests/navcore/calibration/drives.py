"""Simulated drives whose whole set-up is known, and none of it told."""

from functools import cache

import numpy as np
from msgspec.structs import replace

from hil.simulation import load_scenario, simulate
from navcore import GnssFix, ImuSample, ImuSettings, Settings, WheelSpeed
from navcore.calibration.calibrator import calibrate
from navcore.calibration.drive import Drive
from navcore.calibration.verdicts import findings_of

TRUTH = {
    "imu.time_offset_s": -0.04,
    "wheels.time_offset_s": -0.2,
    "gnss.lever_arm_m": (-0.8, 0.4, 1.1),
    "vehicle.rear_axle_m": (-1.2, 0.3, -0.4),
    "vehicle.mount_yaw_deg": 7.0,
    "vehicle.mount_pitch_deg": -4.0,
}


def scenario_of(name, model="automotive", **gnss):
    scenario = load_scenario(name)
    return replace(
        scenario,
        imu=replace(scenario.imu, model=model, delay_s=0.04, rate_hz=50.0),
        wheels=scenario.wheels and replace(scenario.wheels, delay_s=0.2),
        gnss=replace(scenario.gnss, lever_arm_m=TRUTH["gnss.lever_arm_m"], **gnss),
        vehicle=replace(
            scenario.vehicle,
            rear_axle_m=TRUTH["vehicle.rear_axle_m"],
            mount_yaw_deg=7.0,
            mount_pitch_deg=-4.0,
        ),
    )


@cache
def driven(scenario, seed=0):
    """With the true scale of the wheels."""
    simulated = simulate(scenario, seed)
    measurements = simulated.measurements()
    kinds = (ImuSample, GnssFix, WheelSpeed)
    drive = Drive.of(*([m for m in measurements if isinstance(m, kind)] for kind in kinds))
    return drive, 1.0 + np.mean(simulated.wheel_radius_errors or 0.0)


def turned(drive, rot_sensor_flu):
    rot = np.transpose(rot_sensor_flu)
    return drive._replace(acc_mps2=drive.acc_mps2 @ rot, gyro_radps=drive.gyro_radps @ rot)


def findings(drive, settings=None):
    settings = settings or Settings(imu=ImuSettings(model="automotive"))
    found = findings_of(calibrate(drive, settings), settings, 0.0, 0.0 if drive.wheels else None)
    return {finding.key: finding for finding in found}


def misses(found, truth):
    """Of each value that is shown, in its own sigmas."""
    return {
        f"{key} {part}".strip(): (estimate.found - true) / estimate.sigma
        for key, value in truth.items()
        if key in found
        for (part, estimate), true in zip(
            found[key].estimates.items(), np.atleast_1d(value), strict=True
        )
        if estimate.sigma
    }
