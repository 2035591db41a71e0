"""From the estimator to one tick's solution."""

import math

from msgspec.structs import replace

from cython_ext import outputs
from cython_ext.earth import offset_enu_m
from cython_ext.filter import Filter
from cython_ext.scalars import to_microseconds
from cython_ext.tuples import Pose, Vector
from navcore.diagnosis.examiner import Examiner
from navcore.estimator import Estimator
from navcore.integrity.bounds import Axes, BranchBounds
from navcore.integrity.limits import limits_for
from navcore.integrity.monitor import Alarm, Monitor
from navcore.integrity.sources import SourceWatch
from navcore.integrity.tolerant import TolerantLevel
from navcore.measurements import ImuSample
from navcore.microseconds import NEVER_US, SECOND_US, period_us
from navcore.settings import Settings
from navcore.solution import Event, EventKind, Solution
from navcore.track import Track

REVIEW_EVERY_US = 500_000  # the aiding sources' standing; the IMU's is checked at every tick
AGREEING_M = 0.1
ALONE = "lidar", "too few poles confirm each other"

_DEG = math.degrees(1.0)
_UNKNOWN = (math.nan, math.nan, math.nan)
_NO_POSE: Pose = (_UNKNOWN, _UNKNOWN, _UNKNOWN, math.inf, math.inf)


class Publisher:
    def __init__(
        self, settings: Settings, heard_us: dict[str, int], has_map: bool, examiner: Examiner
    ) -> None:
        tick_s = period_us(settings.rates.ins_hz) / SECOND_US
        self.monitor = Monitor(limits_for(settings.integrity), tick_s)
        self.timing_sigma_s = 0.0
        self.notices: list[tuple[str, str]] = []  # source and cause, for the next tick
        self._point_m = settings.output_offset_m
        self._stale_us = to_microseconds(settings.imu.stale_after_s)
        self._heard_us, self._bulletin, self._onset = heard_us, examiner.bulletin, examiner.onset
        self._mount_roll_deg = settings.vehicle.mount_roll_deg
        self._predicted = Filter(period_us(settings.rates.ins_hz), 0.0, 0.0)  # scratch
        is_tolerant = settings.integrity.is_fault_tolerant
        self._tolerant = TolerantLevel(settings, has_map) if is_tolerant else None
        self._bounds = BranchBounds(settings)
        self._sources = SourceWatch()
        self._review_us = NEVER_US
        self._was_stale = False

    def publish(self, estimator: Estimator, tick_us: int) -> Solution:
        """Predict from the estimator's time to the tick. The estimator does not change."""
        track, imu, monitor = estimator.track, estimator.imu, self.monitor
        ekf = self._predict(track, tick_us) if track else None
        pose = outputs.pose(ekf, self._point_m) if ekf else _NO_POSE
        (lat_rad, lon_rad, height_m), velocity, (roll, pitch, heading), along_m, cross_m = pose
        timing_m = (0.0, 0.0)
        if self.timing_sigma_s and ekf:
            timing_m = _timing_sigmas_m(velocity, heading, self.timing_sigma_s)
            along_m, cross_m = math.hypot(along_m, timing_m[0]), math.hypot(cross_m, timing_m[1])
        k, spread_m = monitor.limits.k, track.spread_m if track else 0.0
        pl_along_m, pl_cross_m = k * along_m + spread_m, k * cross_m + spread_m
        free_along_m, free_cross_m = pl_along_m, pl_cross_m
        if self._tolerant and track and ekf:
            pl_along_m, pl_cross_m = self._tolerant.level_m(
                track.ekf, ekf, imu, (along_m, cross_m), timing_m, spread_m
            )
        sigma_along_m, sigma_cross_m = along_m + spread_m / k, cross_m + spread_m / k
        dispute = track and track.dispute
        if track and track.poles and ekf and (suspects := track.ekf.suspects(is_abreast=False)):
            budget = track.poles.budget
            dispute = dispute or (None if monitor.level_alarm(pl_along_m, pl_cross_m) else ALONE)
            least_m = (
                max(pl_along_m, budget.fault_free_k * along_m + spread_m),
                max(pl_cross_m, budget.fault_free_k * cross_m + spread_m),
            )
            branches = list(zip(suspects.values(), map(budget.k_of, suspects), strict=True))
            pl_along_m, pl_cross_m = self._bounds.covering(
                least_m, branches, track.ekf, ekf, imu, timing_m
            )
            if not self._tolerant:
                sigma_along_m, sigma_cross_m = pl_along_m / k, pl_cross_m / k

        events = []
        stale = 0 <= imu.latest_us < tick_us - self._stale_us
        if tick_us >= self._review_us or stale != self._was_stale:
            self._review_us, self._was_stale = tick_us + REVIEW_EVERY_US, stale
            events = self._sources.review(
                tick_us, self._heard_us, stale, track.aids if track else ()
            )

        alarm: Alarm | None
        time_s, early_alarm = tick_us / SECOND_US, None
        if self._onset.is_watching and ekf:
            early_alarm = self._onset.alarm(time_s, velocity, heading)
        if self._bulletin.events:
            events += self._bulletin.deliver()
        if self._bulletin.alarm:  # first, since the others would be its consequences
            alarm = self._bulletin.alarm
        elif stale:
            alarm = ImuSample.source, imu.fault or "stale data"
        elif estimator.doubt:
            alarm = "filter", estimator.doubt
        elif track and track.gnss.jumps.is_unconfirmed:
            alarm = track.gnss.source, "the position jumped to the fixes"
        elif pose is _NO_POSE:
            alarm = "filter", "numerically broken"
        elif estimator.reversing and self._differs(pose, estimator.reversing, tick_us):
            alarm = "filter", "the vehicle may be reversing"
        else:
            alarm = monitor.level_alarm(pl_along_m, pl_cross_m)
            alarm = (dispute or alarm) if alarm else early_alarm
        while self.notices:
            source, cause = self.notices.pop(0)
            events.append(Event(time_s=time_s, event=EventKind.NOTICE, source=source, cause=cause))
        status = monitor.judge(time_s, track is not None, alarm, events)
        roll_deg = roll * _DEG
        if self._mount_roll_deg:
            roll_deg = (roll_deg - self._mount_roll_deg + 180.0) % 360.0 - 180.0
        solution = Solution(  # with over 15 keywords, Python would build a dict for each call
            time_s=time_s,
            lat_deg=lat_rad * _DEG,
            lon_deg=lon_rad * _DEG,
            height_m=height_m,
            vel_enu_mps=velocity,
            roll_deg=roll_deg,
            pitch_deg=pitch * _DEG,
            heading_deg=heading * _DEG % 360.0,
            sigma_along_m=sigma_along_m,
            sigma_cross_m=sigma_cross_m,
            pl_along_m=pl_along_m,
            pl_cross_m=pl_cross_m,
            status=status,
            events=tuple(events),
        )
        if not self._tolerant:
            return solution
        return replace(
            solution, pl_fault_free_along_m=free_along_m, pl_fault_free_cross_m=free_cross_m
        )

    def _predict(self, track: Track, tick_us: int) -> Filter | None:
        """None if it is not sound. It lasts until the next call."""
        ekf: Filter = track.ekf
        if ekf.time_us < tick_us:
            self._predicted.copy_from(ekf)
            ekf = self._predicted
            ekf.advance(track.imu, tick_us)
        return ekf if ekf.is_sound() else None

    def _differs(self, pose: Pose, other: Track, tick_us: int) -> bool:
        if not (ekf := self._predict(other, tick_us)):
            return True
        place, *_ = outputs.pose(ekf, self._point_m)
        return not math.hypot(*offset_enu_m(pose[0], place)[:2]) <= AGREEING_M


def _timing_sigmas_m(vel_enu_mps: Vector, heading_rad: float, sigma_s: float) -> Axes:
    east_m, north_m, _ = (mps * sigma_s for mps in vel_enu_mps)
    sin, cos = math.sin(heading_rad), math.cos(heading_rad)
    return east_m * sin + north_m * cos, east_m * cos - north_m * sin
