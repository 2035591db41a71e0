"""A solution at every tick of the host's clock, whatever the devices do."""

import math
from bisect import bisect_left
from collections import deque
from collections.abc import Callable
from operator import attrgetter
from typing import TYPE_CHECKING

from msgspec.structs import replace

from drivers.timing.gps_clock import GpsClock
from navapp.config import Config
from navcore import AidRecord, Event, ImuSample, Navigator, PoleMap, Solution, Status, WarmStart
from navcore.gnss.observations import Observations
from navcore.measurements import Aiding
from navcore.microseconds import SECOND_US, period_us
from navcore.solution import EventKind

if TYPE_CHECKING:
    from navcore.gnss.buildings import Buildings

STALE_AFTER_S = 0.02  # with a tick and the wait, silence shows within 0.1 s
LONGEST_CATCH_UP_S = 10.0
MOST_AHEAD_S, MOST_WAITING = 1.0, 1000
LEAST_STEP_S = 1e-4
LONGEST_PAUSE_S = 0.1  # beyond the usual wait, while GPS time is corrected backward
LONGEST_WAIT_S = 60.0  # that is worth it, for GPS time to pass the ticks already given
PROBATION_S = 1.0
LONGEST_BACKLOG_S = 0.01

STEPPED = "time", "a step in time"


class Ticker:
    """The IMU's samples drive the navigator's clock, and a time-out stands in for a missing one.

    Without GPS time the navigator cannot run, so the ticks are blank alerts, timed from zero.
    """

    def __init__(
        self,
        config: Config,
        clock: GpsClock,
        on_record: Callable[[AidRecord], None],
        pole_map: PoleMap | None = None,
        buildings: "Buildings | None" = None,
        warm_start: WarmStart | None = None,
    ) -> None:
        settings = config.navigator_settings()
        imu = replace(settings.imu, stale_after_s=min(settings.imu.stale_after_s, STALE_AFTER_S))
        self.navigator = Navigator(
            replace(settings, imu=imu),
            on_record=on_record,
            pole_map=pole_map,
            buildings=buildings,
            imu_axes=config.imu.axes,
            warm_start=warm_start,
        )
        self.tick_s = period_us(settings.rates.ins_hz) / SECOND_US
        self.imu_lag_s = 0.0  # from a sample's time to its leaving the sensor
        self.backlog_s = 0.0  # how long before its chunk's end the sample came that ended a tick
        self._clock, self._wait_s = clock, config.imu.wait_s
        self._stale_s = imu.stale_after_s
        self._has_both_levels = settings.integrity.is_fault_tolerant
        self._is_running = False
        self._waiting: deque[Aiding | Observations] = deque()
        self._held: list[ImuSample] = []
        self._imu_s = -math.inf
        self._was_late, self._late_s = False, -math.inf  # when a tick last lacked its samples
        self._probation_end_s = -math.inf
        self._time_s = self._host_s = 0.0  # of the latest tick
        self._timed_out_s = 0.0
        self.patience_s = self.tick_s + self._wait_s + LONGEST_PAUSE_S
        self._alarm: tuple[str, str] | None = None

    @property
    def deadline_s(self) -> float:
        """The host's time at which to stop waiting for the IMU."""
        if not self._is_running:
            return self._host_s + self.tick_s
        known_s = max(self._host_s, self._timed_out_s)
        due_s = known_s + self._time_s + self.tick_s - self._overdue_s(known_s)
        return min(due_s, self._host_s + self.patience_s)

    def is_overtaken(self, host_s: float) -> bool:
        """Whether an input of this time is so far past the deadline that a time-out must follow."""
        return host_s >= self.deadline_s + LONGEST_BACKLOG_S

    def age_s(self, solution: Solution, host_s: float) -> float:
        """How long before this host time the solution's own time was."""
        if self._is_running:
            return self._clock.gps_s(host_s) - solution.time_s
        return host_s - self._host_s

    def interrupt(self) -> None:
        """Time has stepped, so what the navigator knows no longer fits."""
        self._is_running = False
        self._waiting.clear()
        self._held.clear()

    def take_aiding(self, measurement: Aiding | Observations, host_s: float) -> bool:
        """It waits for the IMU's samples up to its time, or it would end the tick without them.

        Return False if it is dropped.
        """
        if not self._is_running:
            self.navigator.count_dropped(measurement.source, "no_gps_time")
        elif measurement.time_s > self._clock.gps_s(host_s) + MOST_AHEAD_S:
            self.navigator.count_dropped(measurement.source, "invalid")
        elif len(self._waiting) >= MOST_WAITING:
            self.navigator.count_dropped(measurement.source, "overflow")
        else:
            self._waiting.append(measurement)
            return True
        return False

    def take_samples(self, samples: list[ImuSample], host_s: float) -> list[Solution]:
        if not (self._is_running or self._start(host_s)):
            self.navigator.count_dropped(ImuSample.source, "no_gps_time", len(samples))
            return []
        self._imu_s = max(self._imu_s, samples[-1].time_s)
        self._held += samples
        if host_s < self._probation_end_s:
            return []
        samples, self._held = self._held, []
        solutions = self._release(min(self._imu_s, self._time_s + self.tick_s))
        for sample in samples:
            solutions += self.navigator.feed(sample)
        if not solutions:
            return solutions
        last = next((s for s in samples if s.time_s >= solutions[0].time_s), samples[-1])
        self.backlog_s = samples[-1].time_s - last.time_s
        return self._published(solutions, host_s)

    def time_out(self, host_s: float) -> list[Solution]:
        self._timed_out_s = host_s
        if self._is_running and self._overdue_s(host_s) - self._time_s > LONGEST_CATCH_UP_S:
            self.interrupt()
        if self._is_running:
            until_s = self._overdue_s(host_s) + LEAST_STEP_S
            self._feed_stale()
            if solutions := self._release(until_s) + self.navigator.advance(until_s):
                return self._published(solutions, host_s)
            if host_s < self._host_s + self.patience_s:
                return []
            self.interrupt()
        before_s = self._time_s
        if not self._start(host_s):
            return self._blanks(host_s)
        self._time_s, self._host_s = max(self._time_s, before_s + LEAST_STEP_S), host_s
        return [self._blank(self._alarm or STEPPED)]

    def _feed_stale(self) -> None:
        """On probation the navigator gets only samples too old to clear its alert."""
        before_s = self._time_s + self.tick_s - self._stale_s - LEAST_STEP_S
        count = bisect_left(self._held, before_s, key=attrgetter("time_s"))
        for sample in self._held[:count]:
            self.navigator.feed(sample)
        del self._held[:count]

    def _overdue_s(self, host_s: float) -> float:
        """The latest GPS time whose sample should have come."""
        return self._clock.gps_s(host_s) - self._wait_s - self.imu_lag_s

    def _start(self, host_s: float) -> bool:
        """From the tick after the latest that is overdue, or that has been given."""
        overdue = math.floor(self._overdue_s(host_s) / self.tick_s)
        given = math.ceil((self._time_s - LEAST_STEP_S / 2.0) / self.tick_s)
        if not self._clock.is_known or given > overdue + 1:
            return False
        self._time_s = round(max(overdue, given) * self.tick_s, 6)
        self.navigator.restart(self._time_s + self.tick_s / 2.0)
        self._is_running = True
        return True

    def _release(self, until_s: float) -> list[Solution]:
        solutions: list[Solution] = []
        for _ in range(len(self._waiting)):
            measurement = self._waiting.popleft()
            if measurement.time_s < until_s:
                solutions += self.navigator.feed(measurement)
            else:
                self._waiting.append(measurement)
        return solutions

    def _published(self, solutions: list[Solution], host_s: float) -> list[Solution]:
        self._time_s, self._host_s = solutions[-1].time_s, host_s
        return [self._judged(solution, host_s) for solution in solutions]

    def _judged(self, solution: Solution, host_s: float) -> Solution:
        """An IMU that is late again and again goes on probation, or the status would flicker."""
        is_late = solution.time_s - self._imu_s > self._stale_s
        if is_late:
            relapses = not self._was_late and host_s < self._late_s + PROBATION_S
            if relapses or host_s < self._probation_end_s:
                self._probation_end_s = host_s + PROBATION_S
            self._late_s = host_s
        self._was_late = is_late
        # Without the IMU nothing is aligning, whatever the navigator hopes.
        waits = (is_late or host_s < self._probation_end_s) and solution.status is Status.ALIGNING
        return self._alarmed(solution, (ImuSample.source, "no data") if waits else None)

    def _blanks(self, host_s: float) -> list[Solution]:
        self._host_s = max(self._host_s + self.tick_s, host_s - self.tick_s / 2.0)
        if self._clock.is_known:  # times must increase, and GPS time must be able to catch up
            self._time_s, cause = self._time_s + LEAST_STEP_S, "GPS time stepped back"
            if self._time_s - self._overdue_s(host_s) > LONGEST_WAIT_S:
                cause += " too far to wait for: start the run again"
        else:
            self._time_s, cause = round(self._time_s + self.tick_s, 6), "no GPS time yet"
        return [self._blank(("time", cause))]

    def _blank(self, alarm: tuple[str, str]) -> Solution:
        return self._alarmed(Solution.unknown(self._time_s, self._has_both_levels), alarm)

    def _alarmed(self, solution: Solution, alarm: tuple[str, str] | None) -> Solution:
        before, self._alarm = self._alarm, alarm
        if alarm and alarm != before:
            solution = _with_event(solution, EventKind.ALERT_RAISED, *alarm)
        elif before and not alarm and solution.status is not Status.ALERT:
            solution = _with_event(solution, EventKind.ALERT_CLEARED, before[0], "data has come")
        return replace(solution, status=Status.ALERT) if alarm else solution


def _with_event(solution: Solution, kind: EventKind, source: str, cause: str) -> Solution:
    event = Event(time_s=solution.time_s, event=kind, source=source, cause=cause)
    return replace(solution, events=(*solution.events, event))
