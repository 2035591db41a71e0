"""The real Fujisawa observations with an IMU that is synthesised from their reference track.

Run it to compare the tight filter with the loose one, which gets the fixes of `navcore rtk`.
"""

import heapq
import sys
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pymap3d
from msgspec.structs import replace
from scipy.interpolate import make_interp_spline
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation

import navcore
from drivers.formats.raw.session import RawSession
from hil.geodesy import EARTH_RATE_RADPS, gravity_mps2, rot_ecef_enu, to_geodetic
from navcore.gnss.solver import Solver
from navcore.imu_models import IMU_MODELS
from navcore.integrity.limits import integer_risk_for
from tests.studies.rtk_sets import SETS, files_of

REAL = SETS["fujisawa"]
RAW = navcore.RawSettings(base_ecef_m=REAL.base_ecef_m)
IMU_HZ = 50
FEW_S, OUTAGE_S = 30, 10


class Track(NamedTuple):
    time_s: np.ndarray  # from the first epoch
    error_m: np.ndarray  # horizontal
    level_m: np.ndarray  # the same
    ok: np.ndarray

    def worst(self, from_s, to_s):
        chosen = (from_s <= self.time_s) & (self.time_s < to_s)
        return float(self.error_m[chosen].max()), float(self.level_m[chosen].max())


class Comparison(NamedTuple):
    tight: Track
    loose: Track
    tight_fixed_s: list[int]
    tight_validated_s: list[int]
    alone_fixed_s: list[int]


def compare(data, few_from_s=150, outage_from_s=250, model="automotive", seed=0):
    truth = np.loadtxt(data / "gnss" / REAL.folder / "truth.csv", delimiter=",", skiprows=1)
    start_s, ecef_m = truth[0, 0], np.column_stack(pymap3d.geodetic2ecef(*truth.T[1:]))
    path = make_interp_spline(truth[:, 0] - start_s, ecef_m, k=5)
    imu = _samples(path, start_s, len(truth) - 1, IMU_MODELS[model], np.random.default_rng(seed))
    epochs = list(_epochs(data, start_s, few_from_s, outage_from_s))
    loose = navcore.Settings(
        imu=navcore.ImuSettings(model=model, time_sigma_s=0.0),
        vehicle=navcore.VehicleSettings(constraints=False, zero_velocity=False),
    )

    solver, fixes = Solver(RAW, integer_risk_for(loose.integrity)), []
    for references, epoch in epochs:
        for reference in references:
            solver.differencer.inform(reference)
        fixes += [found.fix] if (found := solver.solve(epoch)) else []

    records = []
    tight = replace(loose, gnss=navcore.GnssSettings(raw=RAW))
    before = {epoch.time_s: references for references, epoch in epochs}
    tracks = [
        _track(_navigate(settings, imu, aiding, before, records), path, start_s)
        for settings, aiding in ((tight, [epoch for _, epoch in epochs]), (loose, fixes))
    ]
    integers = [record for record in records if record.source == "integers"]
    return Comparison(
        *tracks,
        [round(r.time_s - start_s) for r in integers if r.test_ratio <= 1.0],
        [round(r.time_s - start_s) for r in integers if r.verdict == "used"],
        [round(fix.time_s - start_s) for fix in fixes if fix.fix == "fixed"],
    )


def _epochs(data, start_s, few_from_s, outage_from_s):
    """Whatever is hidden loses its lock."""
    heard, breaks = [], {}
    kept = ("G15", "G24", "G05")  # the highest of GPS
    for epoch in RawSession(*files_of(data, REAL), heard.append):
        elapsed_s, signals = round(epoch.time_s - start_s), []
        is_few, is_out = (
            0 <= elapsed_s - few_from_s < FEW_S,
            0 <= elapsed_s - outage_from_s < OUTAGE_S,
        )
        for signal in epoch.signals:
            if is_out or (is_few and signal.satellite not in kept):
                breaks[signal.satellite] = 1000 * elapsed_s
            else:
                signals.append(replace(signal, arc=signal.arc + breaks.get(signal.satellite, 0)))
        assert not is_few or len({signal.satellite for signal in signals}) == len(kept)
        yield heard.copy(), replace(epoch, signals=tuple(signals))
        heard.clear()


def _samples(path, start_s, duration_s, model, rng):
    """Level at the start, headed along the smoothed track, and with the model's errors."""
    end_s = np.arange(1, duration_s * IMU_HZ + 1) / IMU_HZ
    middle_s = end_s - 0.5 / IMU_HZ
    vel_mps, geodetic = path(middle_s, 1), to_geodetic(path(middle_s))
    level, earth_radps = rot_ecef_enu(geodetic), np.array([0.0, 0.0, EARTH_RATE_RADPS])
    east_mps, north_mps, _ = (vel_mps @ level[0]).T
    moving = np.hypot(east_mps, north_mps) > 1.0
    course_rad = np.unwrap(np.arctan2(north_mps, east_mps)[moving])
    yaw_rad = gaussian_filter1d(np.interp(middle_s, middle_s[moving], course_rad), IMU_HZ / 2)
    to_body = (Rotation.from_matrix(level[0]) * Rotation.from_euler("z", yaw_rad[:, None])).inv()
    force_mps2 = path(middle_s, 2) + 2.0 * np.cross(earth_radps, vel_mps)
    force_mps2 += gravity_mps2(geodetic)[:, None] * level[:, :, 2]
    acc, gyro = to_body.apply(force_mps2), to_body.apply(earth_radps)
    gyro[:, 2] += np.gradient(yaw_rad, middle_s)
    for values, noise, bias in (
        (acc, model.acc_noise, model.acc_bias),
        (gyro, model.gyro_noise, model.gyro_bias),
    ):
        values += rng.normal(0.0, noise * np.sqrt(IMU_HZ), values.shape) + rng.normal(
            0, bias.sigma, 3
        )
    columns = (start_s + end_s).tolist(), map(tuple, acc.tolist()), map(tuple, gyro.tolist())
    return list(map(navcore.ImuSample, *columns))


def _navigate(settings, imu, aiding, references_before, records):
    navigator, solutions = navcore.Navigator(settings, on_record=records.append), []
    for measurement in heapq.merge(imu, aiding, key=attrgetter("time_s")):
        if measurement.source == "gnss_raw":
            for reference in references_before[measurement.time_s]:
                navigator.inform(reference)
        solutions += navigator.feed(measurement)
    navigator.finish()
    return [solution for solution in solutions if solution.status != "aligning"]


def _track(solutions, path, start_s):
    names = "time_s", "lat_deg", "lon_deg", "height_m", "pl_along_m", "pl_cross_m"
    time_s, *place, along_m, cross_m = np.array(list(map(attrgetter(*names), solutions))).T
    truth = pymap3d.ecef2geodetic(*path(time_s - start_s).T)
    east_m, north_m, _ = pymap3d.geodetic2enu(*place, *truth)
    ok = np.array([solution.status == "ok" for solution in solutions])
    return Track(time_s - start_s, np.hypot(east_m, north_m), np.hypot(along_m, cross_m), ok)


def refixed_after(fixed_s, outage_from_s):
    """Counting the first epoch after the outage as 1."""
    return min(at_s for at_s in fixed_s if at_s >= outage_from_s) - outage_from_s - OUTAGE_S + 1


if __name__ == "__main__":
    for model in "stim300", "automotive":
        for few_s, out_s in (90, 300), (150, 250), (210, 120), (280, 180):
            found = compare(Path(sys.argv[1]), few_s, out_s, model)
            tight, loose = (track.worst(few_s, few_s + FEW_S) for track in found[:2])
            epochs = [refixed_after(fixed_s, out_s) for fixed_s in found[2:]]
            print(
                f"{model:<11}three satellites from {few_s:>3} s: error {tight[0]:.2f} against "
                f"{loose[0]:.2f} m, level {tight[1]:.2f} against {loose[1]:.2f} m; "
                "after the outage fixed at epoch {}, validated at {}, alone at {};".format(*epochs),
                f"past the level: {np.sum(found.tight.error_m > found.tight.level_m)},",
                f"ok {found.tight.ok.mean():.0%} against {found.loose.ok.mean():.0%}",
            )
