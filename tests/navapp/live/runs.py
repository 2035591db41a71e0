"""Emulated devices through the live pipeline in simulated time, as the loop would take them.

Times are true seconds since the drive began, unless they are named as the host's.
"""

import io
import math
from collections import deque
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from msgspec.structs import replace

from drivers.can.slcan import SlcanDecoder
from drivers.formats.recording import DBC, LIDAR_METADATA, Entry, RecordingWriter
from drivers.formats.results import RESOLVED_CONFIG_FILE
from drivers.gnss.configurator import Configurator
from drivers.gnss.settings import ReceiverSettings
from drivers.inputs import Data, Extracted, News, Timeout
from hil.emulators.can import CanEmulator
from hil.emulators.ouster import OusterEmulator
from hil.emulators.stim300 import Stim300Emulator
from hil.emulators.ublox import UbloxEmulator
from navapp.config import Config, GnssConfig, ImuConfig, LidarConfig, WheelConfig, config_text
from navapp.live.extractor import Job, Searcher
from navapp.live.pipeline import Pipeline
from navapp.live.setup import Setup
from tests.support.drives import START_S, Run, drive_of

PAUSES_S = {"imu": 0.02, "gnss": 0.002, "wheels": 0.02, "lidar": 0.025}
MOST_READ = 100  # messages at a time
WAKING_S, EXTRACTION_S = 0.0002, 0.03
SENSORS = """
    start.speed_mps = 25
    imu.model = "stim300"
    gnss = { rate_hz = 5, velocity_sigma_mps = 0.05 }
    wheels.rate_hz = 20
"""
BENDS = """
    { duration_s = 4, speed_mps = 30 }, { duration_s = 6, turn_deg = 20 },
    { duration_s = 6, turn_deg = -25 }, { duration_s = 4, speed_mps = 25 },
"""


@cache
def highway(seconds):
    """At 25 to 30 m/s, in bends that repeat every 20 s."""
    return drive_of(BENDS * (seconds // 20), SENSORS, warm_up="")


def stream(emulator, from_s=0.0, to_s=math.inf):
    """Its messages in a span, each with the time at which it is sent."""
    messages = []
    while (time_s := emulator.next_s) - START_S < to_s:
        messages += [(time_s - START_S, message) for message in emulator.send(time_s)]
    return [message for message in messages if message[0] >= from_s]


def stim300(drive, rate_hz=125, pulse_late_s=0.0, **options):
    """For a late pulse it plays the drive early, which `delayed` must undo."""
    log = np.array(
        [(m.time_s, *m.acc_flu_mps2, *m.gyro_flu_radps) for m in measurements(drive, "imu")]
    )
    emulator = Stim300Emulator(
        log[:, 0] - pulse_late_s, log[:, 1:4], log[:, 4:], rate_hz=rate_hz, **options
    )
    emulator.receive(b"C\r")
    return emulator


def imu(drive, **options):
    return stream(stim300(drive, **options))


def gnss(drive, wrong_by_s=0.0, protocol="ubx", **options):
    start_s = START_S + wrong_by_s
    fixes = [replace(m, time_s=m.time_s + wrong_by_s) for m in measurements(drive, "gnss")]
    emulator = UbloxEmulator(fixes, start_s, fixes[-1].time_s, protocol=protocol, **options)
    configurator = Configurator(ReceiverSettings(configure=protocol == "ubx"))
    while not configurator.done:
        emulator.receive(configurator.step(0.0))
        configurator.feed(b"".join(emulator.send(start_s)), 0.0)
    return [(time_s - wrong_by_s, data) for time_s, data in stream(emulator, -math.inf)]


def wheels(drive):
    adapter = SlcanDecoder()
    return [(time_s, adapter.feed(line)) for time_s, line in stream(_bus(drive))]


def ouster(seconds, **options):
    return OusterEmulator(START_S, START_S + seconds, beams=16, mode="512x10", **options)


def measurements(drive, source):
    return [m for m in drive.measurements() if m.source == source]


def _bus(drive):
    return CanEmulator(measurements(drive, "wheels"), background_hz=0.0)


def spliced(messages, from_s, to_s, others=()):
    """With a span cut out, or taken from other messages."""
    before, after = [m for m in messages if m[0] < from_s], [m for m in messages if m[0] >= to_s]
    return before + [m for m in others if from_s <= m[0] < to_s] + after


def delayed(messages, delay_s, from_s=-math.inf, to_s=math.inf):
    """They keep their order, so the delay ends with a bunch."""
    times_s = [time_s + delay_s * (from_s <= time_s < to_s) for time_s, _ in messages]
    return [(float(t), m[1]) for t, m in zip(np.maximum.accumulate(times_s), messages, strict=True)]


def bunched(messages, every_s):
    return [(math.ceil(time_s / every_s) * every_s, data) for time_s, data in messages]


def replugged(source, from_s, to_s):
    return [(from_s, source, "disconnected"), (to_s, source, "connected")]


@dataclass
class LiveRun(Run):
    pipeline: Pipeline
    sent_s: np.ndarray  # of all solutions, as are the next two
    clock_error_s: np.ndarray  # of the host's idea of GPS time
    sigma_s: np.ndarray

    @cached_property
    def solutions(self):
        """Those that give a position at a time of the drive."""
        end_s = START_S + (len(self.drive.truth.lat_deg) - 1) / 20.0
        timed = (s for s in self.all_solutions if START_S <= s.time_s <= end_s)
        return [s for s in timed if s.pl_along_m < math.inf]

    @cached_property
    def statuses(self):
        return np.array([s.status for s in self.all_solutions])

    def since(self, from_s):
        first = int(np.argmax(self.sent(from_s)))
        columns = (self.sent_s[first:], self.clock_error_s[first:], self.sigma_s[first:])
        solutions = self.all_solutions[first:]
        return LiveRun(self.drive, solutions, [], self.summary, self.pipeline, *columns)

    def sent(self, from_s, to_s=math.inf):
        chosen = (from_s <= self.sent_s) & (self.sent_s < to_s)
        assert chosen.any()
        return chosen

    def ok_share(self, from_s, to_s=math.inf):
        return np.mean(self.statuses[self.sent(from_s, to_s)] == "ok")

    def told(self, source=None):
        """The events, as lines."""
        events = (e for s in self.all_solutions for e in s.events if source in (None, e.source))
        return [f"{e.event} {e.source}: {e.cause}" for e in events]

    def has_told(self, words):
        return any(words in line for line in self.told())


def assert_paced(run, longest_gap_s=0.11):
    """A new start may leave out one tick."""
    assert np.all(np.diff([s.time_s for s in run.all_solutions]) > 5e-5)
    assert np.diff(run.sent_s).max() < longest_gap_s


def assert_sound(run, recovers=True, most_events=15, **pace):
    assert_paced(run, **pace)
    assert run.is_bounded
    assert run.hazards == 0
    assert len(run.told()) <= most_events
    assert not recovers or run.ok_share(run.sent_s[-1] - 1.0) == 1.0


def setup_for(drive, streams, lidar=None, time_base="internal"):
    bus, documents = _bus(drive) if "wheels" in streams else None, {}
    if bus:
        documents[DBC] = bus.dbc_path.read_text(encoding="utf-8")
    if lidar:
        documents[LIDAR_METADATA] = lidar.metadata_json
    config = Config(
        imu=ImuConfig(device="imu", model="stim300"),
        gnss=GnssConfig(device="gnss", lever_arm_m=drive.settings.gnss.lever_arm_m),
        wheels=bus and WheelConfig(device="wheels", can=bus.settings),
        lidar=lidar and LidarConfig(metadata="lidar.json", time_base=time_base),
        vehicle=drive.settings.vehicle,
    )
    return Setup(config, documents)


def run_live(
    drive, *, setup=None, seconds=None, host_ppm=0.0, stall=(0, 0), news=(), inputs=None, **streams
):
    """`stall` is a span in which the host does nothing, and its buffers lose nothing.

    `inputs` is a list that takes what a recording would.
    """
    setup = setup or setup_for(drive, streams)
    found = deque()

    lidar = setup.config.lidar
    searcher = lidar and lidar.has_map and Searcher(lidar.extraction, setup.config.grid_map())

    def search(*job):
        found.append((now_s + EXTRACTION_S, searcher.search(Job(*job))))
        searcher.prepare()

    pipeline = Pipeline(setup, lambda record: None, search if searcher else None)
    rate = 1.0 + 1e-6 * host_ppm
    ticker, news = pipeline.ticker, deque(news)
    unread = {source: deque(messages) for source, messages in streams.items()}
    paused_s = dict.fromkeys(unread, 0.0)
    solutions, rows, now_s = [], [], 0.0

    def take(item):
        if inputs is not None:
            inputs.append(item)
        for solution in pipeline.take(item):
            error_s = pipeline.clock.gps_s(item.host_s) - START_S - now_s
            solutions.append(solution)
            rows.append((now_s, error_s, pipeline.imu.clock.sigma_s))

    while now_s < (seconds or (len(drive.truth.lat_deg) - 1) / 20.0):
        due = [(max(m[0][0], paused_s[source]), source) for source, m in unread.items() if m]
        due += [(news[0][0], "news")] if news else []
        due += [(found[0][0], "found")] if found else []
        time_s, source = min([*due, (ticker.deadline_s / rate + WAKING_S, "loop")])
        now_s = max(now_s, stall[1] if stall[0] <= time_s < stall[1] else time_s)
        host_s = now_s * rate
        if source == "loop":
            take(Timeout("loop", host_s))
            assert ticker.deadline_s > host_s, "the loop would spin"
        elif source == "found":
            _, (detections, match) = found.popleft()
            take(Extracted("lidar", host_s, detections, match=match))
        elif source == "news":
            _, device, event = news.popleft()
            take(News(device, host_s, event, "the port"))
        else:
            messages, parts = unread[source], []
            while messages and messages[0][0] <= now_s and len(parts) < MOST_READ:
                parts.append(messages.popleft()[1])
            take(Data(source, host_s, parts))
            pause_s = PAUSES_S[source]
            if source == "imu":  # it is read just after the sample that ends the tick is due
                left_s = ticker.deadline_s - setup.config.imu.wait_s - host_s
                pause_s = min(max(left_s + 0.0005, 0.0005), pause_s)
            paused_s[source] = now_s + pause_s
    return LiveRun(drive, solutions, [], pipeline.finish(), pipeline, *np.array(rows).T)


def record(setup, inputs, path):
    documents = {**setup.documents, RESOLVED_CONFIG_FILE: config_text(setup.config)}
    with path.open("wb") as file:
        writer = RecordingWriter(file, io.BytesIO(), documents)
        for number, item in enumerate(inputs):
            writer.write(Entry(number, 0, item))
        writer.finish()
