"""A live run's inputs to its solutions. It reads no clock or port, so a recording repeats it."""

from collections import Counter
from collections.abc import Callable

from msgspec.structs import replace

from drivers.device import Notice
from drivers.formats.recording import DBC, LIDAR_METADATA
from drivers.gnss.receiver import Receiver
from drivers.gnss.settings import ReceiverSettings
from drivers.inputs import Data, Extracted, Input, News, Overflow
from drivers.sources import (
    BaseSource,
    GnssSource,
    ImuSource,
    LidarSource,
    Output,
    Source,
    TimedScan,
    Told,
    WheelSource,
)
from drivers.stim300.sensor import Stim300
from drivers.stim300.settings import Stim300Settings
from drivers.timing.gps_clock import GpsClock
from drivers.timing.scan_clock import ScanClock
from navapp.live.herald import Herald
from navapp.live.setup import Setup
from navapp.live.ticker import Ticker
from navcore import AidRecord, Solution, Summary
from navcore.gnss.observations import Observations
from navcore.integrity.sources import SourceWatch
from navcore.lidar.prediction import Outlook, Prediction
from navcore.measurements import Aiding
from navcore.microseconds import SECOND_US
from navcore.solution import EventKind
from navcore.summary import SourceCounts

BASE = "corrections"
STALL_S = 0.25  # beyond the latest deadline
TOLD_SIGMA_S, TOLD_DELAY_S = 0.003, 0.02

_NOTHING = SourceCounts(used=0, rejected=0, skipped=0, dropped=0, dropped_by_cause={})


class Pipeline:
    """`search` is to hand back a scan's poles and its match as an input, which a recording has."""

    def __init__(
        self,
        setup: Setup,
        on_record: Callable[[AidRecord], None],
        search: Callable[[TimedScan, Prediction | None, Outlook | None], None] | None = None,
        on_decoded: Callable[[Output], None] | None = None,
    ) -> None:
        config, pole_map = setup.config, setup.pole_map()
        self._has_map = pole_map is not None or bool(config.lidar and config.lidar.grid)
        self._search, self._on_decoded = search, on_decoded
        self.clock = clock = GpsClock((config.gnss.receiver or ReceiverSettings()).latency_s)
        self.ticker = Ticker(
            config, clock, on_record, pole_map, setup.buildings(), setup.warm_start()
        )
        sensor = Stim300(config.imu.stim300 or Stim300Settings())
        self.imu = ImuSource(sensor, clock, config.imu.axes, config.imu.time_offset_s)
        self.gnss = GnssSource(Receiver(raw=bool(config.gnss.raw)), clock)
        self.sources: dict[str, Source] = {"imu": self.imu, "gnss": self.gnss}
        self.sources |= _optional_sources(setup, clock)
        self.ticks = 0
        self.heard: Counter[str] = Counter()  # measurements
        self._herald = Herald()
        self._steps = 0
        self._ticked_s = 0.0
        # The navigator watches a source from its first measurement on.
        self._watch = SourceWatch()
        self._watched_us = {name: 0 for name in self.sources if name not in ("imu", BASE)}

    def take(self, item: Input) -> list[Solution]:
        solutions: list[Solution] = []
        if isinstance(item, Data):
            outputs = self._decode(item)
            self._mind_the_clocks(item.host_s)
            solutions = self._route(item.source, outputs, item.host_s)
        elif isinstance(item, News):
            self._herald.tell(EventKind(item.event), item.source, item.cause)
            if item.event == "connected" and item.source in self.sources:
                self.sources[item.source].reopened()
        elif isinstance(item, Overflow):
            self.sources[item.source].dropped["overflow"] += item.count
            self._herald.notice(item.source, "the loop's queue is full", item.host_s)
        elif isinstance(item, Extracted) and item.detections:
            if item.match:
                self._aid(item.match, item.host_s)
            self._aid(item.detections, item.host_s)
        elif isinstance(item, Extracted):
            self.sources[item.source].dropped[item.dropped] += 1
            self._herald.notice(item.source, item.why, item.host_s)
        else:
            self._mind_the_clocks(item.host_s)
            solutions = self.ticker.time_out(item.host_s)
        return self._with_events(solutions, item.host_s) if solutions else solutions

    def finish(self) -> Summary:
        navigator = self.ticker.navigator
        for name, source in self.sources.items():
            for cause, count in source.dropped.items():
                navigator.count_dropped(name, cause, count)
        summary = navigator.finish()
        sources = dict.fromkeys(self.sources, _NOTHING) | summary.sources
        if "lidar" in sources and not self._has_map:
            sources["lidar"] = replace(sources["lidar"], skipped=self.heard["lidar"])
        duration_s = round(self.ticks * self.ticker.tick_s, 6)
        return replace(summary, ticks=self.ticks, duration_s=duration_s, sources=sources)

    def _decode(self, data: Data) -> list[Output]:
        source = self.sources[data.source]
        if data.source == "lidar" and "lidar" in self._watched_us:
            self._watched_us["lidar"] = round(data.host_s * SECOND_US)
        try:
            return source.take(data)
        except Exception as error:  # a fault in one driver must not stop the ticks
            source.dropped["driver_fault"] += 1
            self._herald.notice(data.source, f"the driver failed: {error!r}", data.host_s)
            source.reopened()
            return []

    def _route(self, source: str, outputs: list[Output], host_s: float) -> list[Solution]:
        solutions: list[Solution] = []
        for output in outputs:
            if self._on_decoded:
                self._on_decoded(output)
            if isinstance(output, list):
                self.heard[source] += len(output)
                solutions += self.ticker.take_samples(output, host_s)
            elif isinstance(output, Notice):
                self._herald.notice(source, output.cause, host_s)
            elif isinstance(output, Told):
                self.ticker.navigator.inform(output.reference)
            elif isinstance(output, TimedScan):
                self.heard[source] += 1
                if self._search:
                    navigator, sweep = self.ticker.navigator, output.sweep
                    self._search(
                        output, navigator.predict_scan(sweep), navigator.predict_match(sweep)
                    )
            else:
                self.heard[output.source] += 1
                self._aid(output, host_s)
        return solutions

    def _aid(self, measurement: Aiding | Observations, host_s: float) -> None:
        if self.ticker.take_aiding(measurement, host_s):
            self._watched_us.pop(measurement.source, None)
        elif measurement.source in self._watched_us:
            self._watched_us[measurement.source] = round(host_s * SECOND_US)

    def _mind_the_clocks(self, host_s: float) -> None:
        self.ticker.imu_lag_s = self.imu.lag_s
        self.ticker.navigator.set_timing_sigma(self.imu.clock.sigma_s)
        if (steps := self.imu.clock.steps) != self._steps:
            self._steps = steps
            self.ticker.interrupt()
            cause = "the time pulse has set" if self.clock.has_pulse(host_s) else "a step has moved"
            self._herald.notice(
                "time", f"{cause} the clock, and alignment starts from here", host_s
            )

    def _with_events(self, solutions: list[Solution], host_s: float) -> list[Solution]:
        herald = self._herald
        self.ticks += len(solutions)
        self._route("gnss", self.gnss.poll(host_s), host_s)
        for event in self._watch.review(round(host_s * SECOND_US), self._watched_us, False, ()):
            herald.tell(event.event, event.source, event.cause)
        if (gap_s := host_s - self._ticked_s) > self.ticker.patience_s + STALL_S:
            herald.notice("time", f"the host stalled for {gap_s:.1f} s", host_s)
        self._ticked_s = host_s
        herald.gauge("time", "the stamps are in doubt by", self.imu.clock.sigma_s, TOLD_SIGMA_S)
        for source, envelope in (("imu", self.imu.clock.envelope), ("gnss", self.clock.messages)):
            herald.gauge(source, "its data is delayed by", envelope.delay_s, TOLD_DELAY_S)
        return [herald.deliver(solutions[0]), *solutions[1:]]


def _optional_sources(setup: Setup, clock: GpsClock) -> dict[str, Source]:
    """Their libraries are large, and are imported only for a vehicle that has the device."""
    wheels, lidar = setup.config.wheels, setup.config.lidar
    sources: dict[str, Source] = {}
    if setup.config.gnss.raw:
        from drivers.gnss.raw_stream import RawStream

        sources[BASE] = BaseSource(RawStream(), clock)
    if wheels and wheels.can:
        from drivers.can.decoder import WheelDecoder

        decoder = WheelDecoder(wheels.can, setup.documents.get(DBC))
        sources["wheels"] = WheelSource(decoder, clock, wheels.time_offset_s)
    if lidar:
        from drivers.ouster.assembler import ScanAssembler
        from drivers.ouster.metadata import parse_metadata

        metadata = parse_metadata(setup.documents.get(LIDAR_METADATA, ""), str(lidar.metadata))
        sources["lidar"] = LidarSource(
            ScanAssembler(metadata), ScanClock(lidar.time_base, clock), lidar.time_offset_s
        )
    return sources
