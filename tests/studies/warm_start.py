"""An outage soon after the start: cold, warm, and with saved calibrations that are wrong.

Run: python -m tests.studies.warm_start DATA
"""

import csv
import math
import sys
from bisect import bisect
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pymap3d
from msgspec.structs import replace

from drivers.formats.drive import in_arrival_order
from navapp.config import load_config
from navapp.files import open_files
from navcore import Navigator, WarmStart
from tests.support.drives import START_S, WARM_UP, drive_of

OUTAGE_S, LIMIT_M = 30.0, 0.5
DRAWS = 5  # of wrong biases, for each simulated start
TOKYO_LEARNING_S, TOKYO_STARTS_S = 690.0, range(700, 1750, 25)
BLOCK = """
    { duration_s = 6, speed_mps = 13 }, { duration_s = 6, speed_mps = 7 },
    { duration_s = 6, turn_deg = 90 }, { duration_s = 6 }, { duration_s = 6, turn_deg = -60 },
"""
VEHICLE = """
    vehicle = {{ mount_yaw_deg = 1.5, mount_pitch_deg = -1.0, rear_axle_m = [-1.0, 0.0, 0.0] }}
    imu = {{ model = "{model}", rate_hz = 20 }}
    gnss.velocity_sigma_mps = 0.05
    wheels = {{ rate_hz = 2, direction = true }}
"""


class Trip(NamedTuple):
    settings: object
    measurements: list
    truth: dict  # latitude and longitude, by the number of the tick

    def between(self, from_s, to_s):
        """Counted from its first measurement."""
        times_s = (self.measurements[0].time_s + elapsed_s for elapsed_s in (from_s, to_s))
        first, last = (bisect(self.measurements, t, key=lambda m: m.time_s) for t in times_s)
        return self._replace(measurements=self.measurements[first:last])

    def learnt(self, saved=None):
        navigator = Navigator(self.settings, warm_start=WarmStart(saved))
        for measurement in self.measurements:
            navigator.feed(measurement)
        return navigator.calibration()

    def with_outage(self, after_s, saved=None, outage_s=OUTAGE_S):
        """GNSS ends that long after the alignment, on which a calibration has no effect."""
        navigator = Navigator(self.settings, warm_start=saved and WarmStart(saved))
        solutions, from_s = [], math.inf
        for measurement in self.measurements:
            if measurement.time_s > from_s + outage_s:
                return Outcome.of(solutions, from_s, self.truth)
            if measurement.source != "gnss" or measurement.time_s <= from_s:
                solutions += navigator.feed(measurement)
            if from_s == math.inf and solutions and solutions[-1].status != "aligning":
                from_s = solutions[-1].time_s + after_s
        return None


class Outcome(NamedTuple):
    rms_m: float  # in the outage, as are the next two
    level_m: float  # the larger one, at its end
    ok_s: float
    hazards: int  # since the alignment, as is the next
    unbounded: int
    told: list
    solutions: list

    @classmethod
    def of(cls, solutions, from_s, truth):
        """None if the truth covers too little of the outage."""
        known = [s for s in solutions if s.status != "aligning" and round(20 * s.time_s) in truth]
        is_out = np.array([s.time_s > from_s for s in known])
        if is_out.sum() < 20:
            return None
        rows = [(s.lat_deg, s.lon_deg, *truth[round(20 * s.time_s)]) for s in known]
        lat, lon, true_lat, true_lon = np.array(rows).T
        east, north, _ = pymap3d.geodetic2enu(lat, lon, 0.0, true_lat, true_lon, 0.0)
        turned = (north + 1j * east) * np.exp(-1j * np.radians([s.heading_deg for s in known]))
        error_m = np.abs([turned.real, turned.imag]).T
        level_m = np.array([(s.pl_along_m, s.pl_cross_m) for s in known])
        is_ok = np.array([s.status == "ok" for s in known])
        return cls(
            rms_m=math.sqrt(np.mean(np.abs(turned[is_out]) ** 2)),
            level_m=max(solutions[-1].pl_along_m, solutions[-1].pl_cross_m),
            ok_s=sum(s.status == "ok" and s.time_s > from_s for s in solutions) / 20.0,
            hazards=int(np.sum(is_ok & (error_m.max(axis=1) > LIMIT_M))),
            unbounded=int(np.sum(np.any(error_m > level_m, axis=1))),
            told=[e.cause for s in solutions for e in s.events if e.source == "warm_start"],
            solutions=solutions,
        )


def tokyo(data):
    """The calibration of its first part, and starts through the rest."""
    folder = data / "drives" / "tokyo-1105"
    config = load_config(folder / "drive.toml")
    with (folder / "truth.csv").open() as file:
        truth = {
            round(20 * float(row["time_s"])): (float(row["lat_deg"]), float(row["lon_deg"]))
            for row in csv.DictReader(file)
        }
    measurements = list(in_arrival_order([iter(file) for file in open_files(config)]))
    trip = Trip(config.navigator_settings(), measurements, truth)
    saved = trip.between(0.0, TOKYO_LEARNING_S).learnt()
    return [(trip.between(start_s, start_s + 120.0), saved) for start_s in TOKYO_STARTS_S]


@cache
def simulated(seed, model="automotive", then=WARM_UP + BLOCK * 2):
    """A drive with a stop at 190 s, where the navigator starts again, and what it had learnt."""
    legs = BLOCK * 5 + "{ duration_s = 10, speed_mps = 0 }," + then
    drive = drive_of(legs, VEHICLE.format(model=model), seed)
    places = zip(drive.truth.lat_deg, drive.truth.lon_deg, strict=True)
    truth = dict(enumerate(places, round(20 * START_S)))
    trip = Trip(drive.settings, list(drive.measurements()), truth)
    return trip.between(190.0, math.inf), trip.between(0.0, 190.0).learnt()


def shifted(saved, **changes):
    moved = {
        name: (value + changes.get(name, 0.0), sigma)
        for name, (value, sigma) in saved.estimates.items()
    }
    return replace(saved, estimates=moved)


def of_another_unit(saved, figures, seed, sensors=("acc", "gyro"), share=None):
    """With biases drawn anew from the IMU's model, as another start of it would have them too.

    With a `share`, they only move by that share of the model's spread.
    """
    rng, estimates = np.random.default_rng([seed, 1]), dict(saved.estimates)
    spreads = {
        "acc": figures.acc_bias_repeatability_mg,
        "gyro": figures.gyro_bias_repeatability_deg_per_h,
    }
    for name, (value, sigma) in saved.estimates.items():
        if (sensor := name.partition("_bias")[0]) in sensors:
            drawn = rng.normal(0.0, spreads[sensor])
            estimates[name] = value + share * drawn if share else drawn, sigma
    return replace(saved, estimates=estimates)


def all_wrong(saved, figures, seed):
    moved = shifted(saved, radius_mean_pct=3 * (-1) ** seed, mount_yaw_deg=2 * (-1) ** (seed // 2))
    return of_another_unit(moved, figures, seed)


FILES = {
    "cold": lambda saved, figures, seed: None,
    "warm": lambda saved, figures, seed: saved,
    "all wrong": all_wrong,
    "other biases": of_another_unit,
    "other accelerometers": lambda *given: of_another_unit(*given, sensors=("acc",)),
    "other gyros": lambda *given: of_another_unit(*given, sensors=("gyro",)),
    "biases moved 20 %": lambda *given: of_another_unit(*given, share=0.2),
    "radius 3 % off": lambda saved, _, seed: shifted(saved, radius_mean_pct=3 * (-1) ** seed),
    "radius 1 % off": lambda saved, _, seed: shifted(saved, radius_mean_pct=(-1) ** seed),
    "yaw 2 deg off": lambda saved, _, seed: shifted(saved, mount_yaw_deg=2 * (-1) ** seed),
    "yaw 0.7 deg off": lambda saved, _, seed: shifted(saved, mount_yaw_deg=0.7 * (-1) ** seed),
    "gyro scale 1.5 % off": lambda saved, _, seed: shifted(saved, yaw_scale_pct=1.5 * (-1) ** seed),
    "pitch 2 deg off": lambda saved, _, seed: shifted(saved, mount_pitch_deg=2 * (-1) ** seed),
}


def outcomes(starts, file, after_s):
    found = (
        trip.with_outage(after_s, FILES[file](saved, trip.settings.imu.figures, seed))
        for seed, (trip, saved) in enumerate(starts)
    )
    return [outcome for outcome in found if outcome]


def row(found):
    rms_m, level_m, ok_s, hazards, unbounded = np.array([outcome[:5] for outcome in found]).T
    used = (
        sum(any(group in told and "used" in told for told in outcome.told) for outcome in found)
        for group in ("IMU", "wheel", "mounting")
    )
    return (
        f"{len(found)} | {math.sqrt(np.mean(rms_m**2)):.2f} | {np.median(rms_m):.2f} | "
        f"{np.median(level_m):.1f} | {ok_s.mean():.1f} | {hazards.sum():.0f} | "
        f"{unbounded.sum():.0f} | {', '.join(map(str, used))}"
    )


def main(data):
    print(
        "| drive | after, s | file | starts | RMS, m | median RMS, m | median level, m | ok, s "
        "| hazardous | unbounded | used: IMU, wheels, mounting |"
    )
    drives = {"tokyo-1105": tokyo(data)}
    for model in ("automotive", "stim300"):
        drives[model] = [simulated(seed, model) for seed in range(20)]
    for name, starts in drives.items():
        cases = [*((5.0, file) for file in FILES), (20.0, "cold"), (20.0, "warm")]
        for after_s, file in cases:
            draws = DRAWS if file.startswith(("other", "biases")) and name != "tokyo-1105" else 1
            found = outcomes(starts * draws, file, after_s)
            print(f"| {name} | {after_s:g} | {file} | {row(found)} |", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
