"""The clocks alone, fed with ideal stamps: minutes take a fraction of a second."""

import math
import random
from typing import NamedTuple

import numpy as np

from drivers.timing.gps_clock import GpsClock
from drivers.timing.imu_clock import ImuClock

START_S = 1_400_000_000.0
LATENCY_S = 0.03
READS_HZ, EPOCHS_HZ = 20, 5


class Followed(NamedTuple):
    """Once a second, from when the stamps begin."""

    time_s: np.ndarray
    error_s: np.ndarray  # of the IMU's stamps
    sigma_s: np.ndarray
    steps: np.ndarray

    def after(self, time_s):
        return Followed(*(column[self.time_s >= time_s] for column in self))

    def change_s(self, seconds):
        """Of the error, for each of the entries after the first so many."""
        return self.error_s[seconds:] - self.error_s[:-seconds]


def follow(
    seconds,
    *,
    host_ppm=0.0,
    imu_ppm=0.0,
    latency_s=lambda t: LATENCY_S,  # None for silence
    jitter_s=0.005,
    pulse_s=lambda t: None,  # how long after the second
    imu_late_s=lambda t: 0.0,
    seed=0,
):
    gps, noise, rows = GpsClock(LATENCY_S), random.Random(seed), []
    clock, host_rate, imu_rate = ImuClock(gps), 1.0 + 1e-6 * host_ppm, 1.0 + 1e-6 * imu_ppm
    for count in range(seconds * READS_HZ):
        t = count / READS_HZ
        if count % (READS_HZ // EPOCHS_HZ) == 0 and (late_s := latency_s(t)) is not None:
            gps.hear_epoch(START_S + t, (t + late_s + noise.uniform(0.0, jitter_s)) * host_rate)
        seen_s = t + imu_late_s(t) + noise.uniform(0.0, 0.001)
        if clock.envelope.observe(t * imu_rate, seen_s * host_rate) and pulse_s(t) is not None:
            clock.hear_pulse((math.floor(t - pulse_s(t)) + pulse_s(t)) * imu_rate)
        offset_s = clock.offset_s(t * imu_rate)
        if offset_s is not None and count % READS_HZ == READS_HZ - 1:
            rows.append((t, offset_s - START_S + t * imu_rate - t, clock.sigma_s, clock.steps))
    return Followed(*np.array(rows).T)
