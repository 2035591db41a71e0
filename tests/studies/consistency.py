"""Monte Carlo consistency. `make consistency` prints what test_consistency.py asserts."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pymap3d
from scipy.spatial.transform import Rotation
from scipy.stats import chi2

from hil.simulation import parse_scenario, simulate
from navcore import Navigator
from tests.support.drives import Run, elapsed_s, with_settings

RUNS = 100
FIRST_EPOCH_S = 25.0  # the deliberately wide priors of alignment have worn off

ROUTE = """route = [
    { duration_s = 6, park = true }, { duration_s = 5, speed_mps = 6 },
    { duration_s = 6, turn_deg = 90 }, { duration_s = 6, turn_deg = -90 },
    { duration_s = 8, speed_mps = 14, grade_pct = 5 }, { duration_s = 10, turn_deg = 30 },
    { duration_s = 8, speed_mps = 0, grade_pct = 0 }, { duration_s = 8 },
    { duration_s = 8, speed_mps = 9, turn_deg = -70 }, { duration_s = 15 },
]
imu.rate_hz = 50
gnss.stretches = [{ from_s = 35, to_s = 47 }, { from_s = 52, to_s = 68 }]
"""
STUDIES = {
    # The filter's models are the simulator's, so both chi-square bounds apply.
    "matched": (
        "gnss.errors.fixed = { white_m = 0.012, correlated_m = 0.016 }",
        {
            "imu": {"vibration_share": 0.0, "time_sigma_s": 0.0},
            "vehicle": {"constraints": False, "zero_velocity": False},
        },
    ),
    # Every source, with default settings. Those are cautious on purpose.
    "default": (
        """vehicle = { rear_axle_m = [-1.2, 0, -0.4], mount_yaw_deg = 1.5, sideslip_deg_per_g = 2 }
        gnss.lever_arm_m = [-0.3, 0.1, 1.0]
        gnss.velocity_sigma_mps = 0.05
        wheels.crawl_mps = 0.3""",
        {},
    ),
    "default, automotive IMU": (
        """imu.model = "automotive"
        imu.delay_s = -0.02
        vehicle = { rear_axle_m = [-1.2, 0, -0.4], mount_pitch_deg = 3, sideslip_deg_per_g = 2 }
        gnss.lever_arm_m = [-0.3, 0.1, 1.0]
        wheels = { output = "speed", crawl_mps = 0.3 }""",
        {},
    ),
}


@dataclass
class Statistic:
    """A chi-square statistic, summed over the runs that have it at each epoch."""

    sums: np.ndarray
    degrees: np.ndarray

    @property
    def mean(self):
        return self.sums.sum() / self.degrees.sum()

    @property
    def below_upper(self):
        return np.mean(self.sums <= chi2.ppf(0.995, self.degrees))

    @property
    def inside(self):
        low, high = chi2.ppf([[0.005], [0.995]], self.degrees)
        return np.mean((low <= self.sums) & (self.sums <= high))


def _state_nees(ekf, drive):
    """Of the 15 inertial states. The antenna and the vehicle's axes must be the IMU's."""
    truth, time_s = drive.truth, ekf.time_us / 1e6
    at = round(20.0 * (time_s - truth.time_s[0]))
    sample = np.searchsorted(drive.imu.time_s, time_s - 1e-4)
    place = (*np.degrees(ekf.place[:2]), ekf.place[2])
    angles_deg = (90.0 - truth.heading_deg[at], -truth.pitch_deg[at], truth.roll_deg[at])
    attitude = Rotation.from_euler("ZYX", angles_deg, degrees=True)
    biases = np.r_[drive.imu.acc_bias_mps2[sample], drive.imu.gyro_bias_radps[sample]]
    error = np.r_[
        pymap3d.geodetic2enu(truth.lat_deg[at], truth.lon_deg[at], truth.height_m[at], *place),
        truth.vel_enu_mps[at] - ekf.vel_enu_mps,
        (attitude * Rotation.from_matrix(ekf.rot_enu_flu).inv()).as_rotvec(),
        biases - [ekf.value(index) for index in range(9, 15)],
    ]
    return error @ np.linalg.solve(np.array(ekf.covariance())[:15, :15], error)


@cache
def study(name, runs=RUNS):
    """Return the worst error over level in any run, and the statistics by name."""
    tables, sections = STUDIES[name]
    scenario = parse_scenario(ROUTE + tables)
    worst, samples = 0.0, {}

    def add(statistic, time_s, value, degrees):
        if time_s >= FIRST_EPOCH_S:
            samples.setdefault(statistic, {}).setdefault(time_s, []).append((value, degrees))

    for seed in range(runs):
        drive, records, solutions, spreads_m = simulate(scenario, seed), [], [], []
        navigator = Navigator(with_settings(drive.settings, **sections), on_record=records.append)
        for measurement in drive.measurements():
            for solution in navigator.feed(measurement):
                solutions.append(solution)
                time_s, track = elapsed_s(solution), navigator._scheduler.estimator.track
                if solution.status != "aligning":
                    spreads_m.append([track.spread_m])
                if name == "matched" and time_s % 1.0 == 0.0 and time_s >= FIRST_EPOCH_S:
                    add("NEES, 15 states", time_s, _state_nees(track.ekf, drive), 15)
        run = Run(drive, solutions, records, navigator.finish())
        level_m = run.level_m - spreads_m  # the covariance's own, without a probation's margin
        worst = max(worst, np.max(np.abs(run.error_m) / level_m))
        squares = np.sum((5.0 * run.error_m / level_m) ** 2, axis=1)
        for time_s, square in zip(run.time_s[::5], squares[::5], strict=True):
            add("NEES, along and across", round(time_s * 4.0) / 4.0, square, 2)
        for record in records:
            add(f"NIS, {record.source}", elapsed_s(record), record.nis, len(record.sigma))
    totals = {key: [np.sum(epoch, axis=0) for epoch in by.values()] for key, by in samples.items()}
    return worst, {key: Statistic(*np.transpose(epochs)) for key, epochs in totals.items()}


if __name__ == "__main__":
    for name in STUDIES:
        worst, statistics = study(name)
        print(f"{name}: {RUNS} runs, the worst error is {worst:.2f} of its level")
        for key, s in statistics.items():
            print(
                f"  {key:<24} mean {s.mean:.2f} a degree, inside the 99 % bounds at "
                f"{s.inside:6.1%} of {len(s.sums)} epochs, below the upper at {s.below_upper:6.1%}"
            )
