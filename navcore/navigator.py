"""Measurements in, solutions out."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from msgspec.structs import replace

from cython_ext.imu_buffer import ImuBuffer
from cython_ext.scalars import to_microseconds
from navcore.clock import LEAP_US, LONGEST_GAP_US, LeapGuard, Stamped
from navcore.diagnosis.examiner import Examiner
from navcore.estimator import Estimator
from navcore.gnss.differencer import Reference
from navcore.gnss.front import Front
from navcore.gnss.observations import Observations
from navcore.grid.misses import Misses
from navcore.grid.tiles import GridMap
from navcore.lidar.foresight import Foresight
from navcore.lidar.pole_map import PoleMap
from navcore.lidar.prediction import Outlook, Poses, Prediction, Sweep
from navcore.measurements import (
    MAX_TIME_S,
    Aiding,
    GnssFix,
    GridMatch,
    LidarScan,
    Measurement,
    PoleDetections,
    WheelSpeed,
)
from navcore.microseconds import NEVER_US, SECOND_US, period_us, turn_end_us
from navcore.publisher import Publisher
from navcore.scheduler import Scheduler
from navcore.settings import GridSettings, Settings
from navcore.solution import AidRecord, Solution, Status
from navcore.summary import Summary
from navcore.tally import Tally
from navcore.warm.calibration import Calibration, WarmStart

if TYPE_CHECKING:
    from navcore.gnss.buildings import Buildings

SHADOWED = "shadowed"  # satellites, which the summary counts as a source


class Navigator:
    """Fuses measurements, and gives a solution at each tick of data time.

    Feed measurements as they arrive. They may be late or out of order within `rates.history_s`,
    though the IMU's own samples must keep their order. No value in a measurement raises: what
    cannot be used is counted in the summary.

    `on_record` is told how each measurement compared with the prediction, once no late data can
    change that. Scans need a `pole_map` or a `grid_map`, or they are skipped. With `gnss.raw`
    the receiver's fixes are, and without it its observations. `buildings` need `gnss.raw`: the
    satellites that they block or reflect are left out. `imu_axes` is how the samples were turned to
    forward-left-up, so that a diagnosis can name the sensor's own axes. With `warm_start` it
    learns a `calibration`, and uses a saved one as far as this drive confirms it.
    """

    def __init__(
        self,
        settings: Settings | None = None,
        *,
        on_record: Callable[[AidRecord], None] | None = None,
        pole_map: PoleMap | None = None,
        grid_map: GridMap | None = None,
        buildings: "Buildings | None" = None,
        imu_axes: str = "FLU",
        warm_start: WarmStart | None = None,
    ) -> None:
        settings = settings or Settings()
        settings.check()
        if buildings and not settings.gnss.raw:
            raise ValueError("buildings need gnss.raw: a receiver's own fixes name no satellites")
        if grid_map and not settings.lidar.grid:
            settings = replace(settings, lidar=replace(settings.lidar, grid=GridSettings()))
        self._settings, self._locator, self._misses = settings, None, Misses()
        if grid_map:
            from navcore.grid.locator import Locator  # it needs NumPy

            self._locator = Locator(grid_map)
        self._on_record, self._pole_map = on_record, pole_map
        self._tick_us = period_us(settings.rates.ins_hz)
        self._history_us = to_microseconds(settings.rates.history_s)
        self._wheel_period_us = period_us(settings.rates.wheels_hz)
        self._wheel_taken_us = self._wheel_turn_end_us = self._next_tick_us = NEVER_US
        self._heard_us: dict[str, int] = {}
        self._imu = ImuBuffer()
        self._leaps = LeapGuard()
        self._tally = Tally()
        has_map = pole_map is not None or settings.lidar.grid is not None
        self._examiner = Examiner(settings, self._imu, imu_axes)
        self._publisher = Publisher(settings, self._heard_us, has_map, self._examiner)
        self._foresight = Foresight(settings, self._imu, pole_map)
        self._front = (raw := settings.gnss.raw) and Front(settings, raw, buildings)
        if self._front and self._front.shadows:
            self._tally.dropped[SHADOWED] = self._front.shadows.left_out
        self._keeper = None
        if warm_start:
            from navcore.warm.keeper import Keeper  # not worth its import time to a cold start

            self._keeper = Keeper(warm_start, settings, imu_axes, self._publisher.notices)
        self._scheduler = self._new_scheduler(NEVER_US)

    def feed(self, measurement: Measurement) -> list[Solution]:
        """Take one measurement, and return the solutions that its time completes."""
        if not measurement.is_plausible():
            self.count_dropped(measurement.source, "invalid")
            self._examiner.refuse(measurement, self._next_tick_us)
            return []
        time_us = to_microseconds(measurement.time_s)
        if time_us > self._next_tick_us and time_us - self._next_tick_us > LEAP_US:
            return self._hold(time_us, measurement)
        if self._leaps.held:
            self._drop_strays(self._leaps.release())
        return self._take(time_us, measurement)

    def inform(self, item: Reference) -> None:
        """Take an ephemeris, or the base's observations or position. It does not move the clock."""
        if self._front and not self._front.inform(item):
            self.count_dropped(Observations.source, "invalid")

    def advance(self, time_s: float) -> list[Solution]:
        """Return the solutions up to a time, whether or not any data has come."""
        time_us, solutions = _checked_us(time_s), []
        for held_us, measurement in self._leaps.release():
            if held_us <= time_us + LEAP_US:
                solutions += self._take(held_us, measurement)
            else:
                self.count_dropped(measurement.source, "invalid")
        return solutions + self._tick_through(time_us)

    def catch_up(self) -> None:
        """Fuse late measurements now, so that the next tick is quick. It changes no result."""
        self._scheduler.catch_up()

    def restart(self, time_s: float) -> None:
        """Align again after a step in time. The ticks before this time are never given."""
        self._drop_strays(self._leaps.release())
        self._restart(max(_checked_us(time_s), self._next_tick_us))

    def set_timing_sigma(self, sigma_s: float) -> None:
        """Say how far the stamps may have wandered from GPS time. The levels take that in."""
        self._publisher.timing_sigma_s = sigma_s

    def predict_scan(self, sweep: Sweep) -> Prediction | None:
        """What `navcore.lidar.extraction.extract` needs, to find a scan's poles on another thread.

        None if the scan is not worth searching: feed detections without any poles instead.
        """
        return self._foresight.predict(self._scheduler, sweep)

    def predict_match(self, sweep: Sweep) -> Outlook | None:
        """What a `navcore.grid.locator.Locator` needs, to match a scan on another thread.

        None if the scan is not worth matching. Otherwise feed what it returns.
        """
        has_map = self._settings.lidar.grid is not None
        return self._foresight.outlook(self._scheduler, sweep) if has_map else None

    def lidar_poses(self, sweep: Sweep) -> Poses | None:
        """Where the LiDAR was at the time of a recent scan, and how it moved through the sweep."""
        return self._foresight.poses(self._scheduler, sweep)

    def finish(self) -> Summary:
        """End the run: hand over the last records, and return the summary."""
        self._drop_strays(self._leaps.release())
        if self._imu.latest_us >= self._scheduler.final_us > NEVER_US:
            self._scheduler.run(self._imu.latest_us + 1)
        self._scheduler.close()
        return self.summary()

    def summary(self) -> Summary:
        """The account of the run so far."""
        monitor, tick_s = self._publisher.monitor, self._tick_us / SECOND_US
        ticks, aligned = sum(monitor.ticks.values()), monitor.status is not Status.ALIGNING
        return Summary(
            ticks=ticks,
            duration_s=round(ticks * tick_s, 6),
            aligned_after_s=round(monitor.ticks[Status.ALIGNING] * tick_s, 6) if aligned else None,
            availability=monitor.availability,
            continuity=monitor.continuity,
            limits=monitor.limits,
            sources=self._tally.counts(self._imu.count, self._scheduler.unsettled()),
            imu_gaps=self._imu.gaps,
            diagnosis=tuple(self._examiner.bulletin.findings),
        )

    def calibration(self) -> Calibration | None:
        """The latest that is worth saving for a `warm_start`. Any thread may ask."""
        return self._keeper.learnt if self._keeper else None

    def count_dropped(self, source: str, cause: str, count: int = 1) -> None:
        """Add to the summary measurements that never reached the filter, such as a driver's."""
        self._tally.dropped[source][cause] += count

    def _hold(self, time_us: int, measurement: Measurement) -> list[Solution]:
        confirmed, refuted = self._leaps.hold(measurement, time_us)
        self._drop_strays(refuted)
        return [solution for held in confirmed for solution in self._take(*held)]

    def _drop_strays(self, strays: list[Stamped]) -> None:
        for _, measurement in strays:
            self.count_dropped(measurement.source, "invalid")

    def _take(self, time_us: int, measurement: Measurement) -> list[Solution]:
        solutions = self._tick_through(time_us - 1) if time_us > self._next_tick_us else []
        if time_us < self._scheduler.final_us:
            self.count_dropped(measurement.source, "too_late")
        elif measurement.source == "wheels":  # isinstance is several times slower on these classes
            self._take_wheels(time_us, measurement)
        elif measurement.source != "imu":
            self._take_aiding(time_us, measurement)
        elif cause := self._imu.offer(
            time_us, measurement.acc_flu_mps2, measurement.gyro_flu_radps
        ):
            self.count_dropped(measurement.source, cause)
        elif time_us == self._next_tick_us:
            solutions.append(self._tick())
        return solutions

    def _take_wheels(self, time_us: int, reading: WheelSpeed) -> None:
        """Only a turn's first reading counts."""
        if not self._hear("wheels", time_us):
            return
        self._examiner.onset.wheels = reading
        if self._wheel_taken_us < time_us < self._wheel_turn_end_us:
            self._tally.accepted["wheels"] += 1
            return
        self._wheel_taken_us = time_us
        self._wheel_turn_end_us = turn_end_us(time_us, self._wheel_period_us)
        if "wheels" in self._examiner.wanted:
            self._examiner.hear(reading)
        self._schedule(time_us, reading)

    def _take_aiding(
        self,
        time_us: int,
        measurement: GnssFix | Observations | LidarScan | PoleDetections | GridMatch,
    ) -> None:
        if measurement.source == "grid":
            self._take_match(time_us, measurement)
        elif not self._hear(measurement.source, time_us):
            return
        elif measurement.source == "gnss_raw":
            self._take_raw(time_us, measurement)
        elif measurement.source == "lidar":
            if isinstance(measurement, LidarScan):
                self._match(time_us, measurement)
                measurement = self._extract(measurement)
            is_surplus = not measurement.poles or self._pole_map is None
            self._schedule(time_us, measurement, is_surplus, max(len(measurement.poles), 1))
        else:
            if measurement.source in self._examiner.wanted:
                self._examiner.hear(measurement)
            is_surplus = self._front is not None and measurement.source == "gnss"
            self._schedule(time_us, measurement, is_surplus)

    def _hear(self, source: str, time_us: int) -> bool:
        """False for a repeat of the source's latest stamp, which is counted."""
        heard_us = self._heard_us.get(source, NEVER_US)
        if time_us > heard_us:
            self._heard_us[source] = time_us
        elif time_us == heard_us:
            self.count_dropped(source, "duplicate")
            return False
        return True

    def _schedule(
        self, time_us: int, measurement: Aiding, is_surplus: bool = False, count: int = 1
    ) -> None:
        """What is surplus changes nothing, and need cause no rollback."""
        if is_surplus or self._scheduler.insert(measurement, time_us):
            self._tally.accepted[measurement.source] += count
        else:
            self.count_dropped(measurement.source, "duplicate")

    def _take_raw(self, stamp_us: int, rover: Observations) -> None:
        front, scheduler, cause = self._front, self._scheduler, None
        scheduler.catch_up()
        if front and (found := front.differences(rover, scheduler.estimator)):
            time_us = to_microseconds(found.time_s)
            if abs(time_us - stamp_us) > LEAP_US:
                cause = "invalid"
            elif time_us < scheduler.final_us:
                cause = "too_late"
            elif not scheduler.insert(found, time_us):
                cause = "duplicate"
            elif found.fix and "gnss" in self._examiner.wanted - self._heard_us.keys():
                self._examiner.hear(found.fix)
        if front:
            self._publisher.notices += [(rover.source, news) for news in front.news(stamp_us)]
        if cause:
            self.count_dropped(rover.source, cause)
        else:
            self._tally.accepted[rover.source] += 1

    def _match(self, time_us: int, scan: LidarScan) -> None:
        if self._locator and (outlook := self.predict_match(Sweep.of(scan))):
            self._take_match(time_us, self._locator.locate(scan, outlook))

    def _take_match(self, time_us: int, match: GridMatch) -> None:
        self._publisher.notices += [(match.source, news) for news in self._misses.news(match)]
        if match.pose:
            self._schedule(time_us, match)
        else:
            self.count_dropped(match.source, str(match.outcome))

    def _extract(self, scan: LidarScan) -> PoleDetections:
        if not (prediction := self.predict_scan(Sweep.of(scan))):
            return PoleDetections(scan.time_s, ())
        from navcore.lidar.extraction import extract  # it needs NumPy

        return extract(scan, prediction, self._settings.lidar.extraction)

    def _tick_through(self, time_us: int) -> list[Solution]:
        if time_us > self._next_tick_us + LONGEST_GAP_US:
            self._restart(time_us)
        solutions = []
        while self._next_tick_us <= time_us:
            solutions.append(self._tick())
        return solutions

    def _restart(self, time_us: int) -> None:
        self._scheduler.close()
        self._scheduler = self._new_scheduler(
            time_us - self._history_us, self._scheduler.estimator.map_error_m
        )
        self._next_tick_us = time_us + -time_us % self._tick_us

    def _tick(self) -> Solution:
        scheduler, tick_us = self._scheduler, self._next_tick_us
        self._next_tick_us += self._tick_us
        scheduler.final_us = final_us = tick_us - self._history_us
        # The estimator waits for the IMU for as long as a sample could still come.
        until_us = self._imu.latest_us + 1
        until_us = tick_us if until_us > tick_us else final_us if until_us < final_us else until_us
        scheduler.run(until_us)
        if track := scheduler.estimator.track:
            # The filter breaks at every tick anyway, so this changes no result. It saves work.
            track.ekf.advance(self._imu, until_us - until_us % self._tick_us)
        if tick_us >= self._examiner.due_us:
            self._examiner.review(tick_us)
        if self._keeper and tick_us >= self._keeper.due_us:
            self._keeper.review(scheduler.estimator, tick_us, bool(self._examiner.bulletin.alarm))
        return self._publisher.publish(scheduler.estimator, tick_us)

    def _new_scheduler(self, start_us: int, map_error_m: float = 0.0) -> Scheduler:
        estimator = Estimator(
            settings=self._settings, imu=self._imu, pole_map=self._pole_map, map_error_m=map_error_m
        )
        if self._keeper and start_us > NEVER_US:
            estimator.trials = self._keeper.trials(start_us + self._history_us)
        estimator.realign("aligning after a step in time")
        step_us = period_us(self._settings.rates.constraints_hz)
        return Scheduler(estimator, start_us, step_us, self._settle)

    def _settle(self, records: list[AidRecord]) -> None:
        self._tally.settle(records)
        if self._on_record:
            for record in records:
                self._on_record(record)


def _checked_us(time_s: float) -> int:
    if not 0.0 <= time_s < MAX_TIME_S:
        raise ValueError(f"time_s must be GPS seconds, not {time_s}")
    return to_microseconds(time_s)
