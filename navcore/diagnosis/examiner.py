"""Runs the checks beside the filter, which they never touch."""

import math
from collections.abc import Iterator

from cython_ext.imu_buffer import ImuBuffer
from cython_ext.motion_log import STEP_S, MotionLog
from navcore import rotations
from navcore.diagnosis import findings
from navcore.diagnosis.bulletin import Bulletin
from navcore.diagnosis.course import LONGEST_S, SHORTEST_S, Course
from navcore.diagnosis.fits import LEAST_LAG, LONGEST_LAG
from navcore.diagnosis.gravity import GravityCheck
from navcore.diagnosis.inertial import InertialCheck
from navcore.diagnosis.means import ImuMeans
from navcore.diagnosis.mountings import Mounting
from navcore.diagnosis.onset import Onset
from navcore.diagnosis.swap import FARTHEST_LATITUDE_DEG, SwapCheck
from navcore.diagnosis.wheels import WheelCheck
from navcore.measurements import GnssFix, Measurement
from navcore.microseconds import NEVER_US, SECOND_US
from navcore.settings import Settings
from navcore.summary import Finding

# In steps of motion: how long a check waits for evidence that a drive may never give.
PATIENCE_STEPS = 360
# In steps: how often a long contradiction is looked at again.
EAGER_STEPS, SETTLED_EVERY = 160, 20
SAME_LAG_S = 1.5
DOUBT_S = 60.0  # that a doubt lasts without the fixes that could settle it
UNSTATED_REACH_M = 1.0  # from the rear axle to the IMU or the antenna
_RETIRED_US = -NEVER_US
_UNSIGNED = str.maketrans("BRD", "FLU")


class Examiner:
    """It is due at `due_us`, and wants the plausible measurements of the sources in `wanted`."""

    def __init__(self, settings: Settings, imu: ImuBuffer, axes: str) -> None:
        if sorted(axes.upper().translate(_UNSIGNED)) != list("FLU"):
            raise ValueError(f"imu_axes must name three directions, such as FRD, not {axes!r}")
        vehicle = settings.vehicle
        angles_deg = (vehicle.mount_roll_deg, -vehicle.mount_pitch_deg, vehicle.mount_yaw_deg)
        mount = rotations.from_angles(*map(math.radians, angles_deg))
        arms_m = (settings.gnss.lever_arm_m, vehicle.rear_axle_m)
        reach_m = UNSTATED_REACH_M + max(math.hypot(*arm_m[:2]) for arm_m in arms_m)
        self.due_us = NEVER_US
        self.wanted = {"gnss", "wheels"}
        self.bulletin, self.onset = Bulletin(), Onset(settings)
        self._axes, self._wheel_scale = axes.upper(), settings.wheels.scale
        self._log = log = MotionLog(mount, reach_m)
        self._means = ImuMeans(imu)
        self._course, self._swapped = Course(log, False, reach_m), Course(log, True, reach_m)
        self._gravity, self._swap = GravityCheck(mount), SwapCheck()
        self._inertial = InertialCheck(log, self._gravity)
        self._wheels = WheelCheck(log, settings.wheels.scale)
        if not vehicle.constraints:  # then the course says nothing about the body's axes
            self._inertial.rivals.clear()
        self._fix: GnssFix | None = None
        self._fixes: list[GnssFix] = []  # held, so that a search sees one state of the log
        self._search: Iterator[None] | None = None
        self._reviewed = self._moved = self._moving_steps = self._troubled_steps = 0
        self._wheel_steps = 0

    def hear(self, measurement: Measurement) -> None:
        if measurement.source == "wheels":
            self._wheels.take(measurement)
            if self.due_us == _RETIRED_US:
                self.due_us = NEVER_US
                self.wanted.add("gnss")
        elif measurement.source == "gnss":
            self.onset.knows_facing |= measurement.true_heading_deg is not None
            latest = self._fixes[-1] if self._fixes else self._fix
            if not latest or measurement.time_s - latest.time_s >= SHORTEST_S:
                self._fixes.append(measurement)
                self.due_us = NEVER_US

    def refuse(self, measurement: Measurement, now_us: int) -> None:
        """Wrong units make values implausible, so those are evidence too."""
        if not abs(measurement.time_s - now_us * 1e-6) < LONGEST_S:
            return
        if measurement.source == "imu":
            self._means.refuse(measurement)
        elif measurement.source == "gnss":
            self._swap.refuse(measurement)
        elif measurement.source == "wheels" and "wheels" in self.wanted:
            self.hear(measurement)

    def review(self, tick_us: int) -> None:
        if not self._search:
            self._gather(tick_us)
            self._search = self._searching()
        if next(self._search, True):
            self._search = None
            has_fixes = bool(self._fix and tick_us / SECOND_US <= self._fix.time_s + DOUBT_S)
            is_wary = has_fixes and self._inertial.is_wary and bool(self._inertial.rivals)
            self.bulletin.update(self._findings(has_fixes), tick_us, is_wary)
            self.due_us = NEVER_US if self._fixes else self._means.due_us(tick_us)
            self._retire()

    def _gather(self, tick_us: int) -> None:
        inertial = self._inertial
        for step, acc_mps2, gyro_radps in self._means.completed(tick_us):
            self._gravity.take(acc_mps2)
            self._log.add_imu(step, acc_mps2, gyro_radps)
            inertial.fastest_radps = max(inertial.fastest_radps, math.hypot(*gyro_radps))
        for fix in self._fixes:
            before, self._fix = self._fix, fix
            if abs(fix.lon_deg) > FARTHEST_LATITUDE_DEG and inertial.may_be_swapped:
                inertial.rule_out_swap()
            if before:
                gear = self._wheels.gear_at(fix.time_s)
                self._swap.take(before, fix)
                self._course.take(before, fix, gear)
                if inertial.may_be_swapped:
                    self._swapped.take(before, fix, gear)
        self._fixes.clear()

    def _searching(self) -> Iterator[None]:
        latest, inertial, wheels = self._log.latest, self._inertial, self._wheels
        if self._course.moving_steps > self._moving_steps:
            self._moving_steps, self._moved = self._course.moving_steps, latest
        is_troubled = bool(self.bulletin.findings)
        is_settled = self._troubled_steps > EAGER_STEPS
        if latest < self._reviewed + (SETTLED_EVERY if is_settled else 1):
            return
        if latest > self._moved + (LONGEST_LAG if is_troubled else 2 * LEAST_LAG):
            return
        self._reviewed = latest
        self._troubled_steps = self._troubled_steps + 1 if is_troubled else 0
        if inertial.rivals and not self._swap.finding:
            yield from inertial.review()
        if "wheels" in self.wanted and wheels.heard_s > 0.0:
            self._wheel_steps += 1
            is_swapped = bool(inertial.explanation and inertial.explanation.set_up.is_swapped)
            yield from wheels.review(is_swapped, inertial.may_be_swapped)

    def _retire(self) -> None:
        # A doubt that is silent for want of fixes still needs its check, or it could never clear.
        if self.bulletin.alarm or self._inertial.is_doubted or self._wheels.is_doubted:
            return
        if self._moving_steps > PATIENCE_STEPS:
            self._inertial.rivals.clear()
        if self._inertial.rivals or not self._gravity.has_passed:
            return
        if self._wheels.has_passed or self._wheel_steps > PATIENCE_STEPS:
            self.wanted.discard("wheels")
        if "wheels" not in self.wanted or self._wheels.heard_s < 0.0:
            self.wanted.discard("gnss")
            self.due_us = _RETIRED_US

    def _findings(self, has_fixes: bool) -> list[Finding]:
        gravity, inertial, wheels = self._gravity, self._inertial, self._wheels
        found, moving_s = [gravity.finding], self._moving_steps * STEP_S
        axes = gravity.up != "U" and findings.upside(self._axes, gravity.up, gravity.tilt_rad)
        swap, lags_s = self._swap.finding, {}
        if explained := inertial.explanation:
            set_up = explained.set_up
            evidence = findings.mended(explained.mended_share, moving_s)
            if set_up.gyro_scale != 1.0:
                found.append(findings.gyro_units(set_up.gyro_scale, inertial.fastest_radps))
            if set_up.mounting != Mounting() and (explained.is_mounting_sure or not axes):
                is_sure = explained.is_mounting_sure
                axes = findings.mounting(self._axes, set_up.mounting, is_sure, evidence)
            if set_up.lag:
                lags_s["imu"] = explained.lag_s
            if set_up.is_swapped:
                swap = swap or findings.swapped(f"the track is mirrored, and {evidence}")
        if reading := wheels.explanation:
            if reading.is_scaled:
                found.append(findings.wheel_units(1.0 / reading.scale, self._wheel_scale))
            if reading.is_late:
                lags_s["wheels"] = wheels.lag_s
            if reading.is_swapped:
                swap = swap or findings.swapped("only so do they move at the wheels' speed")
        if len(lags_s) == 2 and abs(lags_s["imu"] - lags_s["wheels"]) < SAME_LAG_S:
            found.append(findings.time_offset(tuple(lags_s), lags_s["imu"]))
        else:
            found += [findings.time_offset((source,), lag_s) for source, lag_s in lags_s.items()]
        doubts = (("imu", inertial.is_doubted), ("wheels", wheels.is_doubted))
        named = [finding for finding in (*found, axes, swap) if finding]
        if named or not has_fixes:
            return named
        return [findings.unexplained(s, moving_s) for s, is_doubted in doubts if is_doubted][:1]
