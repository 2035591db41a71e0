"""What the live pipeline makes of the devices in a few seconds. Nothing is published or kept."""

from collections import Counter, defaultdict

from drivers.inputs import Data, Input
from drivers.sources import Output, Told
from drivers.stim300.decoder import Decoder, Sample
from navapp.live.pipeline import BASE, Pipeline
from navapp.live.setup import Setup
from navcore import Event
from navcore.gnss.observations import BasePosition, Observations

HEAD_BYTES = 1 << 16


class Hearing:
    """Rates are those of the second half, by when the receiver has been set up."""

    def __init__(self, setup: Setup, seconds: float) -> None:
        self.setup, self.seconds = setup, seconds
        self.pipeline = Pipeline(setup, lambda record: None, on_decoded=self._note_base)
        self.events: list[Event] = []
        self.bytes: Counter[str] = Counter()
        self.heads: defaultdict[str, bytes] = defaultdict(bytes)  # each source's first bytes
        self.base: Counter[type] = Counter()  # what has come from the base station
        self.imu_datagrams = 0
        self._imu = Decoder()
        self._latest: dict[str, tuple[float, int]] = {}  # when the count last changed, and to what
        self._pauses_s: defaultdict[str, float] = defaultdict(float)
        self._at_half: dict[str, tuple[float, int]] = {}

    def take(self, item: Input) -> None:
        for solution in self.pipeline.take(item):
            self.events += solution.events
        if isinstance(item, Data) and item.source != BASE:
            self._note(item.source, b"".join(item.parts), item.host_s)

    def count(self, source: str) -> int:
        """Of datagrams, epochs, speeds or scans, whether or not they could be given a time."""
        return self._latest[source][1] if source in self._latest else 0

    def rate_hz(self, source: str) -> float:
        (since_s, before), (until_s, count) = self._at_half[source], self._latest[source]
        return max(count - before, 0) / (until_s - since_s) if until_s > since_s else 0.0

    def longest_pause_s(self, source: str) -> float:
        """Between messages, since bytes alone may be noise. The first is due by half time."""
        return max(self._pauses_s[source], self.seconds - self._latest[source][0])

    def _note(self, source: str, data: bytes, host_s: float) -> None:
        self.bytes[source] += len(data)
        if len(self.heads[source]) < HEAD_BYTES:
            self.heads[source] += data
        if source == "imu":
            self.imu_datagrams += sum(isinstance(each, Sample) for each in self._imu.feed(data))
        half_s = self.seconds / 2.0
        before_s, before = self._latest.get(source, (half_s, 0))
        if (count := self._decoded(source)) != before:
            self._pauses_s[source] = max(self._pauses_s[source], host_s - before_s)
            self._latest[source] = host_s, count
            if host_s <= half_s or source not in self._at_half:
                self._at_half[source] = host_s, count

    def _decoded(self, source: str) -> int:
        if source == "imu":
            return self.imu_datagrams
        if source == "gnss":
            counts = self.pipeline.gnss.receiver.framer.counts
            return counts["UBX-NAV-PVT"] or counts["NMEA-GGA"]
        untimed = self.pipeline.sources[source].dropped["no_gps_time"]
        return self.pipeline.heard[source] + untimed

    def _note_base(self, output: Output) -> None:
        if isinstance(output, Told) and isinstance(output.reference, Observations | BasePosition):
            self.base[type(output.reference)] += 1
