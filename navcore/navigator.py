"""Measurements in, solutions out."""

import math
from collections.abc import Callable

from cython_ext import outputs
from cython_ext.imu_buffer import ImuBuffer
from navcore.aiding.aid import NEVER_US, SECOND_US, period_us
from navcore.clock import LEAP_US, LeapGuard
from navcore.estimator import Estimator
from navcore.integrity.limits import limits_for
from navcore.integrity.monitor import Alarm, Monitor
from navcore.integrity.sources import SourceWatch
from navcore.measurements import MAX_TIME_S, ImuSample, Measurement, to_microseconds
from navcore.scheduler import Scheduler
from navcore.settings import Settings
from navcore.solution import AidRecord, Solution, Status
from navcore.summary import Summary

LONGEST_GAP_US = 600 * SECOND_US  # a longer one is skipped, not filled with ticks

_UNKNOWN = (math.nan, math.nan, math.nan)
_NO_POSE = (_UNKNOWN, _UNKNOWN, _UNKNOWN, math.inf, math.inf)


class Navigator:
    """Fuses measurements, and gives a solution at each tick of data time.

    Feed measurements as they arrive. They may be late or out of order within `rates.history_s`,
    though the IMU's own samples must keep their order. No value in a measurement raises: what
    cannot be used is counted in the summary.

    `on_record` is told how each measurement compared with the prediction, once no late data can
    change that.
    """

    def __init__(
        self,
        settings: Settings | None = None,
        *,
        on_record: Callable[[AidRecord], None] | None = None,
    ) -> None:
        self._settings = settings = settings or Settings()
        settings.check()
        self._on_record = on_record
        self._point_m = settings.output_offset_m
        self._tick_us = period_us(settings.rates.ins_hz)
        self._history_us = to_microseconds(settings.rates.history_s)
        self._imu = ImuBuffer()
        self._leaps = LeapGuard()
        self._monitor = Monitor(limits_for(settings.integrity), self._tick_us / SECOND_US)
        self._sources = SourceWatch(to_microseconds(settings.imu.stale_after_s))
        self._next_tick_us = self._final_us = NEVER_US
        self._scheduler = self._new_scheduler()

    def feed(self, measurement: Measurement) -> list[Solution]:
        """Take one measurement, and return the solutions that its time completes."""
        if not measurement.is_plausible():
            self.count_dropped(measurement.source, "invalid")
            return []
        time_us = to_microseconds(measurement.time_s)
        if time_us > self._next_tick_us + LEAP_US:
            confirmed, refuted = self._leaps.hold(measurement, time_us)
            self._drop_strays(refuted)
            return [solution for held in confirmed for solution in self._take(*held)]
        if self._leaps.held:
            self._drop_strays(self._leaps.release())
        return self._take(time_us, measurement)

    def advance(self, time_s: float) -> list[Solution]:
        """Return the solutions up to a time, whether or not any data has come."""
        if not 0.0 <= time_s < MAX_TIME_S:
            raise ValueError(f"time_s must be GPS seconds, not {time_s}")
        time_us = to_microseconds(time_s)
        solutions = []
        for held_us, measurement in self._leaps.release():
            if held_us <= time_us + LEAP_US:
                solutions += self._take(held_us, measurement)
            else:
                self.count_dropped(measurement.source, "invalid")
        return solutions + self._tick_through(time_us)

    def finish(self) -> Summary:
        """End the run: hand over the last records, and return the summary."""
        self._drop_strays(self._leaps.release())
        self._scheduler.run(
            self._imu.latest_us + 1
        ) if self._imu.latest_us >= self._final_us >= 0 else None
        self._scheduler.settle_all()
        return self.summary()

    def summary(self) -> Summary:
        ticks, tick_s = self._monitor.ticks, self._tick_us / SECOND_US
        aligned = self._monitor.status is not Status.ALIGNING
        return Summary(
            ticks=sum(ticks.values()),
            duration_s=round(sum(ticks.values()) * tick_s, 6),
            aligned_after_s=round(ticks[Status.ALIGNING] * tick_s, 6) if aligned else None,
            availability=self._monitor.availability,
            continuity=self._monitor.continuity,
            limits=self._monitor.limits,
            sources=self._sources.counts(self._scheduler.unsettled()),
            imu_gaps=self._imu.gaps,
        )

    def count_dropped(self, source: str, cause: str, count: int = 1) -> None:
        """Add to the summary measurements that never reached the filter, such as a driver's."""
        self._sources.dropped[source][cause] += count

    def _drop_strays(self, strays: list[tuple[int, Measurement]]) -> None:
        for _, measurement in strays:
            self.count_dropped(measurement.source, "invalid")

    def _take(self, time_us: int, measurement: Measurement) -> list[Solution]:
        solutions = self._tick_through(time_us - 1) if time_us > self._next_tick_us else []
        source = measurement.source
        if cause := self._store(time_us, measurement):
            self.count_dropped(source, cause)
            return solutions
        self._sources.accepted[source] += 1
        if time_us > self._sources.heard_us.get(source, NEVER_US):
            self._sources.heard_us[source] = time_us
        if time_us == self._next_tick_us and source == ImuSample.source:
            solutions.append(self._tick())
        return solutions

    def _store(self, time_us: int, measurement: Measurement) -> str | None:
        """Return the cause, if it has to be dropped."""
        if time_us < self._final_us:
            return "too_late"
        if not isinstance(measurement, ImuSample):
            return None if self._scheduler.insert(measurement, time_us) else "duplicate"
        if time_us <= self._imu.latest_us:
            return "duplicate" if time_us == self._imu.latest_us else "backward"
        self._imu.push(time_us, measurement.acc_flu_mps2, measurement.gyro_flu_radps)
        return None

    def _tick_through(self, time_us: int) -> list[Solution]:
        if time_us > self._next_tick_us + LONGEST_GAP_US:
            self._scheduler.settle_all()
            self._next_tick_us = time_us + -time_us % self._tick_us
            self._final_us = time_us - self._history_us
            self._scheduler = self._new_scheduler()
        solutions = []
        while self._next_tick_us <= time_us:
            solutions.append(self._tick())
        return solutions

    def _new_scheduler(self) -> Scheduler:
        estimator = Estimator.new(self._settings, self._imu)
        return Scheduler(estimator, self._final_us, self._tick_us, self._settle)

    def _settle(self, record: AidRecord) -> None:
        self._sources.count(record)
        if self._on_record:
            self._on_record(record)

    def _tick(self) -> Solution:
        tick_us = self._next_tick_us
        self._next_tick_us += self._tick_us
        self._final_us = tick_us - self._history_us
        # The estimator waits for the IMU for as long as a sample could still come. The solution is
        # a prediction from there to the tick.
        self._scheduler.run(min(tick_us, max(self._imu.latest_us + 1, self._final_us)))
        self._scheduler.forget(self._final_us)

        estimator, k = self._scheduler.estimator, self._monitor.limits.k
        track, pose = estimator.track, _NO_POSE
        if track:
            predicted = track.ekf.copy()
            predicted.advance(self._imu, tick_us)
            if predicted.is_sound():
                pose = outputs.pose(predicted, self._point_m)
        (lat_rad, lon_rad, height_m), velocity, (roll, pitch, heading), along_m, cross_m = pose

        time_s = tick_us / SECOND_US
        events = self._sources.changes(tick_us, track.aids if track else ())
        alarm = self._alarm(estimator, pose is _NO_POSE) or self._monitor.level_alarm(
            k * along_m, k * cross_m
        )
        status = self._monitor.judge(time_s, track is not None, alarm, events)
        return Solution(
            time_s=time_s,
            lat_deg=math.degrees(lat_rad),
            lon_deg=math.degrees(lon_rad),
            height_m=height_m,
            vel_enu_mps=velocity,
            roll_deg=math.degrees(roll),
            pitch_deg=math.degrees(pitch),
            heading_deg=math.degrees(heading) % 360.0,
            sigma_along_m=along_m,
            sigma_cross_m=cross_m,
            pl_along_m=k * along_m,
            pl_cross_m=k * cross_m,
            status=status,
            events=tuple(events),
        )

    def _alarm(self, estimator: Estimator, no_pose: bool) -> Alarm | None:
        if self._sources.is_lost(ImuSample.source):
            return ImuSample.source, "stale data"
        if estimator.aligner:
            return "filter", estimator.doubt or "aligning again after a step in time"
        return ("filter", "numerically broken") if no_pose else None
