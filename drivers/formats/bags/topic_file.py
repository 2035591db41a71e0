"""One topic of a bag as one sensor of a drive: finding it, and its messages' GPS times."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, ClassVar

from msgspec.structs import asdict

from drivers.errors import InputError
from drivers.formats.bags.bag import Bag
from drivers.formats.bags.settings import BagSettings
from drivers.formats.bags.storage import Topic
from drivers.formats.ranges import out_of_range
from drivers.formats.sensor_file import BLOCK_ROWS, SensorFile
from drivers.formats.stamps import changes_epoch
from drivers.gps_time import GPS_EPOCH_UNIX_S, gps_from_unix, leap_seconds_at
from navcore.measurements import Measurement

NS = 10**9
TWISTS = ("geometry_msgs/msg/TwistStamped", "geometry_msgs/msg/TwistWithCovarianceStamped")

_YEAR_2000_NS = 946_684_800 * NS  # an earlier stamp counts from something else than 1970
_MOST_LISTED = 20


class UnusableError(Exception):
    """Why a message cannot be used, and what to do if none can."""


class TopicFile(SensorFile):
    """A message that cannot be used is a bad row."""

    own_keys: ClassVar[tuple[str, ...]] = ()
    topic_key: ClassVar[str] = "topic"
    other_choice: ClassVar[str] = ""  # for a bag without a fitting topic
    block_rows: ClassVar[int] = BLOCK_ROWS
    fields: ClassVar[dict[str, str]] = {}  # the message's names for those of the measurement

    def __init__(
        self, path: Path, time_offset_s: float, settings: BagSettings | None, types: Sequence[str]
    ) -> None:
        super().__init__(path, time_offset_s)
        self._settings = settings = settings or BagSettings()
        for key, value in asdict(settings).items():
            if value is not None and key not in ("topic", "stamps", *self.own_keys):
                raise InputError(f"{self.source}.bag.{key}: is for another source. Remove it.")
        self._bag = Bag(path)
        self._topic = self._find(types, getattr(settings, self.topic_key))
        self._is_unix = settings.stamps != "gps" and not changes_epoch(time_offset_s)
        self._refusal: str | None = None  # should no message be usable

    @abstractmethod
    def _measurement(self, time_s: float, message: Any) -> Measurement | None:
        """None passes over the message. Raises UnusableError."""

    def _readable_blocks(self) -> Iterator[list[Measurement]]:
        rows: list[Measurement] = []
        for number, (record_ns, message) in enumerate(self._bag.messages(self._topic), 1):
            try:
                if message is None:
                    raise UnusableError(f"is not a whole {self._topic.type}", "Name an intact bag")
                if row := self._measurement(self._gps_s(record_ns, message), message):
                    rows.append(row)
            except UnusableError as error:
                self.dropped["invalid"] += 1
                if not self.first_fault:
                    why, advice = error.args
                    self.first_fault = f"message {number} of {self._topic.name!r}: {why}"
                    self._refusal = f"{self.first_fault}. No message could be used. {advice}"
            if len(rows) == self.block_rows:
                yield rows
                rows = []
        self.first_fault = self._bag.fault or self.first_fault
        yield rows

    def _gps_s(self, record_ns: int, message: Any) -> float:
        """Whole numbers until the last step, which rounds as reading the decimals would."""
        is_record = self._settings.stamps == "record"
        stamp_ns = record_ns if is_record else header_ns(message)
        if self._is_unix:
            if stamp_ns < _YEAR_2000_NS:
                raise UnusableError(
                    f"its {'record time' if is_record else 'stamp'}, {stamp_ns / NS:.3f} s, "
                    "is not Unix time",
                    self._clock_advice(stamp_ns, record_ns),
                )
            stamp_ns += (leap_seconds_at(stamp_ns // NS) - GPS_EPOCH_UNIX_S) * NS
        return stamp_ns / NS + self.time_offset_s

    def _clock_advice(self, stamp_ns: int, record_ns: int) -> str:
        key = f"{self.source}.bag.stamps"
        by_record = f'Set {key} = "record" to take the times of recording'
        if record_ns < _YEAR_2000_NS:
            return f'For simulated time, set {key} = "gps", and likewise for the other sources'
        if not stamp_ns:
            return by_record
        return (
            f'{by_record}. Or keep this clock: set {key} = "gps", and {self.source}.time_offset_s '
            f"to its offset, about {gps_from_unix(record_ns / NS) - stamp_ns / NS:.2f}"
        )

    def _why_unusable(self) -> str:
        if self._refusal:
            return f"{self.path}, {self._refusal}."
        if self._bag.fault and not self.dropped:
            return f"{self.path}, {self._bag.fault}. No message could be read. Name an intact copy."
        why = f"dropped: {', '.join(self.dropped)}" if self.dropped else "none has a reading"
        if excess := next(filter(None, map(out_of_range, self.first_rows())), None):
            field, value = excess
            why += f"; {self.fields.get(field, 'the message')} gives {field} = {value}"
        elif self.dropped["no_fix"]:
            why += "; status.status is negative, so the receiver had no fix"
        return (
            f"{self.path}: no message of {self._topic.name!r} could be used ({why}). "
            f"Check [{self.source}.bag], the units and time_offset_s."
        )

    def _find(self, types: Sequence[str], name: str | None) -> Topic:
        key, topics = f"{self.source}.bag.{self.topic_key}", self._bag.topics
        fitting = [topic for topic in topics if topic.type in types and topic.messages]
        named = [topic for topic in fitting if not name or topic.name.strip("/") == name.strip("/")]
        if len(named) == 1:
            return named[0]
        what = " or ".join(kind.rpartition("/")[2] for kind in types)
        if len(named) > 1:
            why = f"has {len(named)} topics of {what}: {_listed(named)}. Set {key} to one"
        elif fitting:
            why = f"has no {what} on {name!r}, but on {_listed(fitting)}. Set {key} to that"
        elif self._bag.fault:
            why = f"has no readable {what} ({self._bag.fault}). Name an intact copy"
        else:
            why = f"has no {what}, but {_listed(topics)}. Name another file as {self.source}.file"
            why += self.other_choice
        raise InputError(f"{self.path}: {why}.")


def header_ns(message: Any) -> int:
    stamp = message.header.stamp
    return int(stamp.sec * NS + stamp.nanosec)


def linear_velocity(message: Any) -> Any:
    """Of an Odometry or either of the twists."""
    return getattr(message.twist, "twist", message.twist).linear


def _listed(topics: Sequence[Topic]) -> str:
    names = [
        f"{t.name[:200]!r} ({t.messages:,} of {t.type[:200]!r})" for t in topics[:_MOST_LISTED]
    ]
    if len(topics) > _MOST_LISTED:
        names.append("more, which navcore inspect lists")
    return ", ".join(names) or "no topic at all"
