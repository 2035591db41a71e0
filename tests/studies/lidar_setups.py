"""For docs/performance.md: simulated streets with a set-up drawn for each seed."""

from pathlib import Path

import numpy as np
from msgspec.structs import replace

from hil.simulation import load_scenario, simulate
from hil.simulation.scenario import Leg
from hil.simulation.street.tables import Lidar
from navcore.calibration.calibrator import calibrate
from navcore.calibration.drive import Drive
from navcore.calibration.lidar import calibrate_lidar
from navcore.measurements import Detection
from navcore.settings import LidarSettings

STREET = load_scenario(str(Path(__file__).parents[2] / "examples" / "street.toml"))
SPEEDS = ((5, 8), (8, 8), (5, 13), (6, 13), (5, 4), (6, 4), (6, 12), (9, 12), (5, 6))
STRAIGHT = (STREET.route[0], *(Leg(duration_s=s, speed_mps=mps) for s, mps in SPEEDS))
OFFSETS_S, HEIGHT_M = (0.02, -0.3, 2.0, -18.0, 37.0), 1.15


def early(measurements, by_s):
    return (replace(each, time_s=each.time_s - by_s) for each in measurements)


def cluttered(detections, seed=0):
    """Three in ten are missed. There are strays, and things that move."""
    rng, movers = np.random.default_rng(seed), []
    for each in detections:
        movers = [(at_m + step_m, step_m, left - 1) for at_m, step_m, left in movers if left]
        if rng.random() < 0.06:
            movers.append((rng.uniform(-15, 15, 2), rng.normal(0.0, 0.4, 2), 40))
        others_m = [*rng.uniform(-20, 20, (rng.poisson(1.5), 2)), *(m[0] for m in movers)]
        poles = [pole for pole in each.poles if rng.random() < 0.7]
        yield replace(each, poles=(*poles, *(Detection(*at_m) for at_m in others_m)))


def cheap(scenario):
    return replace(
        scenario,
        imu=replace(scenario.imu, model="consumer"),
        gnss=replace(scenario.gnss, rate_hz=1.0),
        vehicle=replace(scenario.vehicle, sideslip_deg_per_g=3.0),
    )


def errors_and_sigmas(scenario, seed, ray_cast):
    """In ms, cm and degrees. NaN where the drive does not show it."""
    rng, offset_s = np.random.default_rng(seed), OFFSETS_S[seed % len(OFFSETS_S)]
    arm_m = (*rng.uniform(-1.5, 1.5, 2).tolist(), HEIGHT_M)
    mount_deg = tuple((rng.uniform(-1, 1, 3) * (12 * ray_cast, 12 * ray_cast, 180)).tolist())
    lidar, gnss = (
        Lidar(lever_arm_m=arm_m, mount_deg=mount_deg),
        replace(scenario.gnss, stretches=()),
    )
    street = replace(scenario.street, grid_map=None, surface=None)
    drive = simulate(replace(scenario, lidar=lidar, gnss=gnss, street=street), seed)
    settings = replace(drive.settings, lidar=LidarSettings(lever_arm_m=(0.0, 0.0, HEIGHT_M)))
    found = calibrate(Drive.of(drive.imu_samples(), drive.fixes(), drive.wheel_speeds()), settings)
    seen = drive.scans() if ray_cast else cluttered(drive.detections(), seed)
    findings, _ = calibrate_lidar(found, settings, 0.0, early(seen, offset_s))
    told = [(e.found, e.sigma) for each in findings for e in each.estimates.values()]
    values, sigmas = np.array(told, float).T
    errors = (values - (offset_s, *arm_m, *mount_deg) + 180.0) % 360.0 - 180.0
    return np.multiply((errors, sigmas), (1000, 100, 100, 100, 1, 1, 1))


if __name__ == "__main__":
    wet = replace(STREET.street, rain_mm_per_h=20.0, walkers_per_km=100.0, moving_cars_per_km=40.0)
    print("RMS of the error, and of it over its sigma: offset, forward, left, up, roll, pitch, yaw")
    for name, scenario, ray_cast in (
        ("street, scans", replace(STREET, street=wet), True),
        ("street", STREET, False),
        ("canyon", load_scenario("canyon"), False),
        ("avenue", load_scenario("avenue"), False),
        ("boulevard, cheap", cheap(load_scenario("boulevard")), False),
        ("street, cheap", cheap(STREET), False),
        ("straight", replace(STREET, route=STRAIGHT), False),
    ):
        runs = np.ma.masked_invalid([errors_and_sigmas(scenario, s, ray_cast) for s in range(10)])
        errors, ratios = runs[:, 0], runs[:, 0] / runs[:, 1]
        rms = (np.sqrt((each**2).mean(axis=0)).filled(np.nan).round(2) for each in (errors, ratios))
        print(
            name, *rms, f"worst {abs(ratios).max():.1f}, shown {errors.count(axis=0)}", flush=True
        )
