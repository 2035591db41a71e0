"""`navcore run`: the only code that reads the host's clock and decides by it."""

import os
import time
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import msgspec

from drivers.formats.results import write_summary
from drivers.inputs import Data, Input
from drivers.outputs.nmea_sender import NmeaSender
from drivers.outputs.udp import UdpSender
from navapp.config import RealtimeConfig
from navapp.live.devices import Devices
from navapp.live.inbox import Inbox
from navapp.live.interpreter import Interpreter
from navapp.live.notifier import Notifier
from navapp.live.pipeline import Pipeline
from navapp.live.realtime import Realtime
from navapp.live.setup import Setup
from navapp.live.signals import StopRequest
from navapp.live.status import Console
from navapp.live.stopwatch import Stopwatch
from navapp.live.storage import LiveResults, Recorder, account_of, claim_for
from navapp.live.turn import next_inputs
from navapp.live.warm import Saver
from navapp.live.worker import Worker
from navcore import Solution, Summary

if TYPE_CHECKING:
    from navapp.live.extractor import Extractor

VALIDITY_MARGIN_S = 0.025


class Sender(Protocol):
    @property
    def dropped(self) -> int: ...

    def send(self, solution: Solution, monotonic_s: float) -> None: ...


class Ended(NamedTuple):
    summary: Summary
    written: dict[str, Any]  # all of summary.json
    faults: list[str]


class Loop:
    def __init__(self, setup: Setup, folder: Path) -> None:
        self._setup, self._folder = setup, folder
        self._inbox = inbox = Inbox()
        self._results = LiveResults(folder, setup, inbox.tell)
        self._extractor = extractor = _extractor_for(setup, inbox)
        search = extractor.submit if extractor else None
        self._pipeline = pipeline = Pipeline(setup, self._results.put, search)
        self._devices = Devices(setup, inbox, lambda: pipeline.gnss.latest)
        self._console = Console(pipeline, self._devices, inbox.tell)
        recorded = setup.config.recording.enabled
        self._recorder = Recorder(folder, setup, inbox.tell) if recorded else None
        self._workers: list[Worker[Any]] = [self._console, self._results]
        self._workers += [self._recorder] if self._recorder else []
        if warm_start := setup.config.warm_start:
            latest = pipeline.ticker.navigator.calibration
            self._workers.append(Saver(warm_start, latest, inbox.tell))
        self._senders: dict[str, Sender] = {}
        self._interpreter = Interpreter()

    def run(self, seconds: float, stop: StopRequest) -> Ended:
        config = self._setup.config
        with ExitStack() as stack:
            realtime = stack.enter_context(Realtime(config.realtime or RealtimeConfig()))
            self._open_outputs(stack)
            stack.enter_context(claim_for(self._folder, self._results, self._recorder))
            for worker in self._workers:
                stack.enter_context(worker)
            if self._extractor:
                stack.enter_context(self._extractor)
            if address := os.environ.get("NOTIFY_SOCKET"):  # last, so that it is closed first
                self._senders["systemd"] = stack.enter_context(closing(Notifier(address)))
            stack.enter_context(self._interpreter)
            self._inbox.start()
            self._stopwatch = Stopwatch()
            with self._devices, realtime.urgent(self._devices.imu.thread):
                for refusal in realtime.refusals:
                    self._inbox.tell("realtime", "notice", f"{refusal.what}: {refusal.remedy}")
                while not stop.has_come and self._inbox.now_s() < seconds:
                    for item in next_inputs(self._inbox, self._pipeline.ticker, config.imu.wait_s):
                        self._take(item)
                timing = self._stopwatch.timing()
            summary = self._pipeline.finish()
        return self._account(summary, msgspec.to_builtins(timing))

    def _take(self, item: Input) -> None:
        pipeline, ticker = self._pipeline, self._pipeline.ticker
        if self._recorder:
            self._recorder.record(item, pipeline.ticks)
        for solution in (solutions := pipeline.take(item)):
            age_s = ticker.age_s(solution, self._inbox.now_s())
            for sender in self._senders.values():
                sender.send(solution, time.monotonic() - age_s)
            self._stopwatch.missed_deadlines += age_s > ticker.tick_s + ticker.imu_lag_s
            if isinstance(item, Data):
                self._stopwatch.note_latency(self._inbox.now_s() - item.host_s + ticker.backlog_s)
            self._results.put(solution)
            self._console.put(solution)
        if solutions:
            self._start_chores()
        elif self._inbox.is_empty:
            ticker.navigator.catch_up()

    def _start_chores(self) -> None:
        """Whatever could hold up a tick begins just after one."""
        self._interpreter.nudge()
        if self._extractor:
            self._extractor.nudge()
        for worker in self._workers:
            worker.nudge()

    def _open_outputs(self, stack: ExitStack) -> None:
        config = self._setup.config
        if udp := config.output.udp:
            valid_for_s = self._pipeline.ticker.tick_s + config.imu.wait_s + VALIDITY_MARGIN_S
            self._senders["udp"] = stack.enter_context(closing(UdpSender(udp, valid_for_s)))
        if nmea := config.output.nmea:
            sender = NmeaSender(nmea, partial(self._inbox.tell, "nmea"))
            self._senders["nmea"] = stack.enter_context(closing(sender))

    def _account(self, summary: Summary, timing: dict[str, Any]) -> Ended:
        outputs: dict[str, Sender | Worker[Any]] = {w.name: w for w in self._workers}
        written = {
            **account_of(summary, self._results.backdater),
            **timing,
            "dropped_outputs": {name: o.dropped for name, o in (outputs | self._senders).items()},
        }
        faults = [f"{worker.name}: {worker.fault}" for worker in self._workers if worker.fault]
        if not self._results.fault:
            try:
                write_summary(self._folder, written)
            except OSError as error:
                faults.append(f"the summary cannot be written: {error.strerror}")
        return Ended(summary, written, faults)


def _extractor_for(setup: Setup, inbox: Inbox) -> "Extractor | None":
    if not ((lidar := setup.config.lidar) and lidar.has_map):
        return None
    from navapp.live.extractor import Extractor, Searcher  # they need NumPy

    return Extractor(Searcher(lidar.extraction, setup.config.grid_map()), inbox)
