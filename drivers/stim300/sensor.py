"""Bytes from a STIM300 to readings that can be trusted."""

from collections import Counter

from drivers.device import Notice
from drivers.stim300.configuration import TICK_HZ, Configuration, UnusableError
from drivers.stim300.decoder import Decoder, Sample, Special
from drivers.stim300.gravity import GravityGate
from drivers.stim300.health import START_UP, Episodes, cause_of, status_notices
from drivers.stim300.messages import Message, Reading, Restart
from drivers.stim300.pulse import PulseWatch
from drivers.stim300.settings import Stim300Settings
from drivers.stim300.timeline import Timeline

__all__ = ["REQUEST_CONFIGURATION", "Reading", "Restart", "Stim300"]

REQUEST_CONFIGURATION = b"C\r"
MOST_REPLACED = 3  # normal datagrams that fit in the time of the longest answer
UNFRAMED_BYTES = 1024


class Stim300:
    """Pure: the same chunks with the same arrival times give the same messages."""

    def __init__(self, settings: Stim300Settings) -> None:
        self.decoder = Decoder()
        self.dropped: Counter[str] = Counter()
        self._settings = settings
        self._timeline = Timeline()
        self._gate = GravityGate(settings, self.dropped)
        self._pulse = PulseWatch()
        self._status_episodes = Episodes()
        self._link_episodes = Episodes()
        self._stated: Configuration | UnusableError | None = None
        self._ticks: int | None = None  # of the latest sample since a restart
        self._previous: Sample | None = None  # that sample, if it was healthy
        self._is_running = False  # a sample past start-up has come since the last restart
        self._is_answering = False
        self._after_answer: Sample | None = None
        self._discarded_when_framed = 0
        self._has_warned_of_baud = False
        self._out: list[Message] = []

    @property
    def delay_s(self) -> float:
        """How long before its `clock_s` a reading's interval really ended, by the gyros."""
        return self._gate.configuration.delay_s

    def feed(self, data: bytes, arrival_s: float) -> list[Message]:
        """`arrival_s` is the host's monotonic time, and serves only to count lost wraps."""
        datagrams = self.decoder.feed(data)
        run: list[Sample] = []
        for datagram in datagrams:
            if isinstance(datagram, Special):
                self._place(run, arrival_s)
                self._take_special(datagram, arrival_s)
                continue
            if not (datagram.gyro_status | datagram.acc_status) & START_UP:
                self._is_running = True
            elif self._is_running:
                self._place(run, arrival_s)
                self._restart("the unit started up again")
            if self._is_answering:
                self._is_answering, self._after_answer = False, datagram
            run.append(datagram)
        self._place(run, arrival_s)
        if datagrams:
            self._discarded_when_framed = self.decoder.discarded_bytes
        else:
            self._check_framing(arrival_s)
        out, self._out = self._out, []
        return out

    def reopened(self) -> None:
        """The unit may have been reset unseen, so the next `feed` begins with a Restart."""
        self.decoder.flush()
        self._restart("the port was opened again")

    def _restart(self, cause: str) -> None:
        self.dropped += Counter(untimed=self._timeline.restart())
        self._is_running = False
        self._status_episodes = Episodes()
        if self._ticks is not None:
            self._break(Restart(cause))

    def _break(self, restart: Restart) -> None:
        self._out.append(restart)
        self._gate.restart()
        self._pulse = PulseWatch()
        self._ticks = self._previous = None

    def _take_special(self, special: Special, arrival_s: float) -> None:
        self._is_answering = True
        if special.kind == "part_number":  # never asked for
            self._restart("the unit was powered on or reset")
        elif special.kind == "configuration":
            self._configure(special.datagram, arrival_s)

    def _configure(self, datagram: bytes, arrival_s: float) -> None:
        try:
            stated = Configuration.stated(datagram, self._settings.baud)
        except UnusableError as error:
            self._stated = error.with_traceback(None)
            if self._link_episodes.begins("unusable", arrival_s):
                self._out.append(Notice(f"readings are withheld: {error}"))
            return
        if stated == self._stated:
            return
        self._stated = stated
        self._gate.state(stated)
        self._has_warned_of_baud = False
        self._check_baud(stated)
        if stated.step is None:
            self._out.append(
                Notice(
                    "the unit waits for an external trigger, so samples may be uneven and lost "
                    "ones go uncounted: set it to a fixed sample rate"
                )
            )
        set_g = self._settings.acc_range_g
        if set_g and set_g not in stated.acc_ranges_g:
            self._out.append(
                Notice(
                    f"imu.stim300.acc_range_g is {set_g}, but the unit states "
                    f"{stated.acc_ranges_g[0]} g, which is used"
                )
            )

    def _place(self, run: list[Sample], arrival_s: float) -> None:
        if not run:
            return
        for item in self._timeline.place(run, arrival_s):
            if isinstance(item, Restart):
                self._break(item)
            else:
                self._take_sample(item[0], item[1])
        run.clear()

    def _take_sample(self, ticks: int, sample: Sample) -> None:
        step = self._timeline.step
        span = 0 if self._ticks is None else ticks - self._ticks
        previous, self._previous, self._ticks = self._previous, None, ticks
        if isinstance(self._stated, UnusableError):
            self.dropped["unusable"] += 1
            return
        if span and span != (self._stated.step if self._stated else step):
            self._count_missing(sample, span)
        if sample.acc is None:
            self._refuse_content(sample, ticks / TICK_HZ)
        elif status := sample.gyro_status | sample.acc_status:
            self.dropped[cause_of(status)] += 1
            self._out += status_notices(sample, ticks / TICK_HZ, self._status_episodes)
        else:
            self._previous = sample
            pulse = sample.pulse
            age_s = None if pulse is None else self._pulse.age_s(ticks / TICK_HZ, pulse)
            self._gate.take((ticks, sample, previous, span, age_s), step, self._out)

    def _count_missing(self, sample: Sample, span: int) -> None:
        stated = self._stated
        if not isinstance(stated, Configuration):
            stated = Configuration.assumed(self._settings, self._timeline.step, sample.identifier)
            self._check_baud(stated)
        if stated.step:
            missing = max(span // stated.step - 1, 0)
            replaced = min(missing, MOST_REPLACED) if sample is self._after_answer else 0
            self.dropped += Counter(lost=missing - replaced, replaced=replaced)

    def _refuse_content(self, sample: Sample, clock_s: float) -> None:
        self.dropped["no_acceleration"] += 1
        if self._status_episodes.begins(sample.identifier, clock_s):
            self._out.append(
                Notice(
                    f"datagram 0x{sample.identifier:02X} holds no acceleration: "
                    "set the unit to send one that does, such as 0x91"
                )
            )

    def _check_baud(self, configuration: Configuration) -> None:
        if configuration.needed_baud > configuration.baud and not self._has_warned_of_baud:
            self._has_warned_of_baud = True
            self._out.append(
                Notice(
                    f"the unit skips samples, which need {configuration.needed_baud} bit/s and "
                    f"have {configuration.baud}: raise its bit rate, or lower its sample rate"
                )
            )

    def _check_framing(self, arrival_s: float) -> None:
        unframed = self.decoder.discarded_bytes - self._discarded_when_framed
        if unframed > UNFRAMED_BYTES and self._link_episodes.begins("unframed", arrival_s):
            self._out.append(
                Notice(
                    "bytes arrive but hold no STIM300 datagram: check imu.stim300.baud "
                    f"({self._settings.baud}), the port and the RS-422 polarity"
                )
            )
