"""From the estimator to one tick's solution."""

import math

from cython_ext import outputs
from cython_ext.earth import offset_enu_m
from cython_ext.filter import Filter
from cython_ext.scalars import to_microseconds
from cython_ext.tuples import Pose
from navcore.aiding.aid import NEVER_US, SECOND_US, period_us
from navcore.estimator import Estimator
from navcore.integrity.limits import limits_for
from navcore.integrity.monitor import Alarm, Monitor
from navcore.integrity.sources import SourceWatch
from navcore.measurements import ImuSample
from navcore.settings import Settings
from navcore.solution import Solution
from navcore.track import Track

REVIEW_EVERY_US = 500_000  # the aiding sources' standing; the IMU's is checked at every tick
AGREEING_M = 0.1

_DEG = math.degrees(1.0)
_UNKNOWN = (math.nan, math.nan, math.nan)
_NO_POSE: Pose = (_UNKNOWN, _UNKNOWN, _UNKNOWN, math.inf, math.inf)


class Publisher:
    def __init__(self, settings: Settings, heard_us: dict[str, int]) -> None:
        tick_s = period_us(settings.rates.ins_hz) / SECOND_US
        self.monitor = Monitor(limits_for(settings.integrity), tick_s)
        self.timing_sigma_s = 0.0
        self._point_m = settings.output_offset_m
        self._stale_us = to_microseconds(settings.imu.stale_after_s)
        self._heard_us = heard_us
        self._predicted = Filter(period_us(settings.rates.ins_hz), 0.0, 0.0)  # scratch
        self._sources = SourceWatch()
        self._review_us = NEVER_US
        self._was_stale = False

    def publish(self, estimator: Estimator, tick_us: int) -> Solution:
        """Predict from the estimator's time to the tick. The estimator does not change."""
        track, imu, monitor = estimator.track, estimator.imu, self.monitor
        pose = self._pose(track, tick_us) if track else _NO_POSE
        (lat_rad, lon_rad, height_m), velocity, (roll, pitch, heading), along_m, cross_m = pose
        if self.timing_sigma_s:
            east_m, north_m, _ = (mps * self.timing_sigma_s for mps in velocity)
            sin, cos = math.sin(heading), math.cos(heading)
            along_m = math.hypot(along_m, east_m * sin + north_m * cos)
            cross_m = math.hypot(cross_m, east_m * cos - north_m * sin)
        pl_along_m, pl_cross_m = monitor.limits.k * along_m, monitor.limits.k * cross_m

        events = []
        stale = 0 <= imu.latest_us < tick_us - self._stale_us
        if tick_us >= self._review_us or stale != self._was_stale:
            self._review_us, self._was_stale = tick_us + REVIEW_EVERY_US, stale
            events = self._sources.review(
                tick_us, self._heard_us, stale, track.aids if track else ()
            )

        alarm: Alarm | None
        if stale:
            alarm = ImuSample.source, "stale data"
        elif estimator.doubt:
            alarm = "filter", estimator.doubt
        elif track and track.gnss.doubt:
            alarm = track.gnss.source, track.gnss.doubt
        elif pose is _NO_POSE:
            alarm = "filter", "numerically broken"
        elif estimator.reversing and _differ(pose, self._pose(estimator.reversing, tick_us)):
            alarm = "filter", "the vehicle may be reversing"
        else:
            alarm = monitor.level_alarm(pl_along_m, pl_cross_m)
        time_s = tick_us / SECOND_US
        status = monitor.judge(time_s, track is not None, alarm, events)
        return Solution(
            time_s=time_s,
            lat_deg=lat_rad * _DEG,
            lon_deg=lon_rad * _DEG,
            height_m=height_m,
            vel_enu_mps=velocity,
            roll_deg=roll * _DEG,
            pitch_deg=pitch * _DEG,
            heading_deg=heading * _DEG % 360.0,
            sigma_along_m=along_m,
            sigma_cross_m=cross_m,
            pl_along_m=pl_along_m,
            pl_cross_m=pl_cross_m,
            status=status,
            events=tuple(events),
        )

    def _pose(self, track: Track, tick_us: int) -> Pose:
        ekf = track.ekf
        if ekf.time_us < tick_us:
            self._predicted.copy_from(ekf)
            ekf = self._predicted
            ekf.advance(track.imu, tick_us)
        return outputs.pose(ekf, self._point_m) if ekf.is_sound() else _NO_POSE


def _differ(a: Pose, b: Pose) -> bool:
    return not math.hypot(*offset_enu_m(a[0], b[0])[:2]) <= AGREEING_M
