"""The LiDAR's keys of the configuration, with the manoeuvre for each that a drive cannot show."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from navcore.calibration.calibrator import Calibration
from navcore.calibration.findings import Estimate, Finding
from navcore.calibration.lidar.fit import (
    FORWARD,
    LEFT,
    OFFSET,
    PITCH,
    ROLL,
    UP,
    YAW,
    Fit,
    fit,
    mounting,
)
from navcore.calibration.lidar.matching import REACH_S, match
from navcore.calibration.lidar.sightings import Sightings
from navcore.calibration.lidar.trajectory import Trajectory
from navcore.calibration.quantities import Quantity
from navcore.calibration.series import LEAST_OVERLAP_S, Floats
from navcore.measurements import LidarScan, PoleDetections
from navcore.settings import MOST_DELAY_S, LidarSettings, Settings

# With a larger sigma, the drive does not show it. No filter can doubt a clock by more.
SHOWN = np.array((MOST_DELAY_S, 0.25, 0.25, 0.0, *np.radians((2.0, 2.0, 5.0))))
LASTING = np.array((0.001, 0.01, 0.01, 0.0, *np.radians([0.03] * 3)))  # however long the drive
LEAST_SHARE, MOST_SCATTER_M, MATCHED_S = 0.1, 0.3, 0.1
MIRRORED_GAIN, MIRRORED_SHARE = 1.05, 0.3

PASS = "drive past a dozen poles or trunks with RTK fixes"
BRAKE = "speed up, brake and turn among poles or trunks"
TURN = "turn tightly both ways among poles or trunks"
MEASURE = "measure it"
WITHIN = f"within {REACH_S:g} s of lidar.time_offset_s"


class UnshownError(ValueError):
    """Why a drive shows nothing of the LiDAR."""

    def __init__(self, reason: str, advice: str = PASS) -> None:
        super().__init__(reason)
        self.advice = advice


def calibrate_lidar(
    found: Calibration,
    settings: Settings,
    offset_s: float,
    measurements: Iterable[LidarScan | PoleDetections],
) -> tuple[list[Finding], list[str]]:
    """The findings and warnings. The measurements' times already have `offset_s`."""
    lidar, trajectory = settings.lidar, Trajectory.of(found, settings)
    try:
        if not len(known_s := trajectory.known_s) or np.ptp(known_s) < LEAST_OVERLAP_S:
            raise UnshownError("there are too few RTK fixes")
        seen = Sightings.of(_near(measurements, known_s, found.drive.fixes[0].time_s), lidar)
        setup, sigma, *_ = locate(seen, trajectory, lidar)
    except UnshownError as error:
        nothing = np.full(len(SHOWN), math.inf)
        findings = _findings(nothing, nothing, lidar, offset_s, error.advice)
        return list(findings), [f"the LiDAR is not calibrated: {error}"]
    # The trajectory is only as good as the set-up that it was made with.
    inherited = Quantity.IMU_OFFSET, Quantity.ANTENNA, Quantity.ANTENNA + 1, Quantity.MOUNT_YAW
    at = [OFFSET, FORWARD, LEFT, YAW]
    sigma[at] = np.hypot(sigma[at], found.refined.sigma[list(inherited)])
    return list(_findings(setup, np.hypot(sigma, LASTING), lidar, offset_s)), []


def locate(seen: Sightings, trajectory: Trajectory, lidar: LidarSettings) -> Fit:
    """The LiDAR against any trajectory. An UnshownError unless its clock is found."""
    if not len(seen.time_s):
        raise UnshownError("it saw no poles")
    first = np.array((0.0, *lidar.lever_arm_m, *np.radians(lidar.mount_deg[:2]), 0.0))
    level_m = seen.point_m @ mounting(first).T @ (1.0, 1j, 0.0)
    rough = match(seen, level_m, trajectory)
    mirrored = match(seen, level_m.conj(), trajectory)
    if mirrored.agreeing > MIRRORED_GAIN * rough.agreeing and mirrored.share > MIRRORED_SHARE:
        raise UnshownError(
            "it sees the street mirrored",
            "give lidar.mount_deg a roll of 180 if it hangs upside down, or else mend its axes",
        )
    first[[OFFSET, YAW]] = rough.offset_s, rough.yaw_rad
    fitted = fit(seen, trajectory, first) if rough.share >= LEAST_SHARE else None
    if not fitted or fitted.scatter_m > MOST_SCATTER_M:
        raise UnshownError(f"too few of its poles stand still at any offset {WITHIN}")
    if fitted.sigma[OFFSET] > MATCHED_S:
        raise UnshownError(f"{WITHIN}, its poles match only steady driving", BRAKE)
    return fitted


def _near(
    measurements: Iterable[LidarScan | PoleDetections], known_s: Floats, start_s: float
) -> Iterator[LidarScan | PoleDetections]:
    """Without those of a long wait for RTK, since only so many are looked at."""
    for each in measurements:
        later = int(np.searchsorted(known_s, each.time_s - REACH_S / 2))
        if not start_s < each.time_s < known_s[min(later, len(known_s) - 1)] - REACH_S / 2:
            yield each


def _findings(
    setup: Floats, sigma: Floats, lidar: LidarSettings, offset_s: float, needed: str | None = None
) -> Iterator[Finding]:
    """`needed` is the advice for a drive that shows nothing."""
    is_shown = sigma <= SHOWN
    given = (offset_s, *lidar.lever_arm_m, *lidar.mount_deg)
    values, sigmas = ([*each[:ROLL], *np.degrees(each[ROLL:])] for each in (setup, sigma))
    values[OFFSET] += offset_s
    doubts = {
        "time_sigma_s": (lidar.time_sigma_s, [OFFSET]),
        "lever_arm_sigma_m": (lidar.lever_arm_sigma_m, [FORWARD, LEFT]),
        "mount_sigma_deg": (lidar.mount_sigma_deg, [YAW]),
    }
    weak = [at for doubt, ats in doubts.values() for at in ats if sigmas[at] > doubt > 0.0]

    def estimate(at: int, advice: str) -> Estimate:
        if not is_shown[at]:
            return Estimate.unshown(given[at], advice if at == UP else needed or advice)
        value = values[at]
        if at >= ROLL:
            value = math.fmod(given[at] + math.remainder(value - given[at], 360.0), 360.0)
        return Estimate.of(given[at], value, sigmas[at], advice if at in weak else None)

    arm = {"forward": (FORWARD, TURN), "left": (LEFT, TURN), "up": (UP, MEASURE)}
    mount = {"roll": (ROLL, MEASURE), "pitch": (PITCH, MEASURE), "yaw": (YAW, BRAKE)}
    yield Finding.of("lidar.time_offset_s", estimate(OFFSET, BRAKE))
    for key, parts in (("lidar.lever_arm_m", arm), ("lidar.mount_deg", mount)):
        yield Finding.of_parts(key, {name: estimate(*part) for name, part in parts.items()})
    for key, (_, ats) in doubts.items():
        if raised := [sigmas[at] for at in ats if at in weak and is_shown[at]]:
            reason = "so that the filter doubts it enough"
            yield Finding(key=f"lidar.{key}", value=float(f"{max(raised):.2g}"), reason=reason)
