"""Logs of `candump -l` and `-L`, and the columns of `candump -ta`."""

import re
from binascii import unhexlify
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from itertools import chain

from msgspec import Struct

from drivers.can.decoder import WheelDecoder
from drivers.can.frames import ERROR, EXTENDED, REMOTE, count_key, id_text, pack
from drivers.can.lines import LineSplitter
from drivers.errors import InputError
from navcore.measurements import WheelSpeed

MOST_KEYS = 10_000  # of `counts`; 29-bit identifiers could fill any memory
MOST_STRAY_FRAMES = 10  # on a second bus, whose name may be only damage
NO_STAMPS = "the candump log has no stamps in Unix time: record it with candump -l"

_LONGEST_LINE = 400
_UNSTAMPED = re.compile(
    rb"^ *(?:\([-\d]+ [\d:.]+\) +)?\w{1,32} +[0-9A-F]{3,8}(?: +\[\d\d?\]|#)", re.MULTILINE
)

_LINE = re.compile(
    rb"""
    \( (?P<time> \d{1,10} \. \d{1,9} ) \) [ \t]+ (?P<channel> [!-'*-~]{1,32} ) [ \t]+
    (?: [RT]X [ ] [B-] [ ] [E-] [ ]+ )?
    (?P<id> [0-7][0-9A-F]{2} | [0-3][0-9A-F]{7} )
    (?:
        \# (?: (?P<classic> (?: [0-9A-F]{2} ){0,8} ) | (?P<remote> R[0-8]? ) ) (?: _[9A-F] )?
        (?: [ ][RT] )?
      | \#\# [0-9A-F] (?P<fd> (?: [0-9A-F]{2} ){0,64} ) (?: [ ][RT] )?
      | [ ]+ \[ (?P<length> \d\d? ) \]
        (?: [ ]+ (?P<request> remote[ ]request )
          | [ ]? (?P<columns> (?: [ ][0-9A-F]{2} ){0,64} ) (?: [ ]+ (?: ERRORFRAME | '.{0,64}' ) )?
        )
    ) \s*+ $
    """,
    re.VERBOSE | re.IGNORECASE,
)


class LoggedFrame(Struct, frozen=True, gc=False):
    time_s: float  # as logged: Unix time
    channel: str
    can_id: int  # with its flags
    data: bytes


class CandumpDecoder:
    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self.discarded_bytes = 0
        self.damaged_lines = 0
        self._lines = LineSplitter(b"\n", _LONGEST_LINE)

    def feed(self, data: bytes) -> list[LoggedFrame]:
        return self._decode(self._lines.feed(data), line_end=1)

    def flush(self) -> list[LoggedFrame]:
        """At the end of the log: its last line, if that has no line end."""
        return self._decode(self._lines.feed(b"\n"), line_end=0)

    def _decode(self, lines: list[tuple[bytes, int]], line_end: int) -> list[LoggedFrame]:
        frames = []
        for line, length in lines:
            match = _LINE.search(line)
            if match and (frame := _frame(match)):
                frames.append(frame)
                self._count(frame.can_id)
                rest, size = line[: match.start()], length - len(match[0])
            else:
                rest, size = line, length + line_end
            if rest.strip() or length > len(line):
                self.discarded_bytes += size
                self.damaged_lines += 1
        return frames

    def _count(self, can_id: int) -> None:
        key = count_key(can_id)
        self.counts[key if len(self.counts) < MOST_KEYS or key in self.counts else "CAN-OTHER"] += 1


def _frame(match: re.Match[bytes]) -> LoggedFrame | None:
    can_id = int(match["id"], 16)
    if len(match["id"]) > 3 and not can_id & ERROR:
        can_id |= EXTENDED
    data = unhexlify(
        (match["classic"] or match["fd"] or match["columns"] or b"").replace(b" ", b"")
    )
    if match["remote"] or match["request"]:
        can_id |= REMOTE
    elif match["length"] and int(match["length"]) != len(data):
        return None
    return LoggedFrame(float(match["time"]), match["channel"].decode(), can_id, data)


def looks_like_candump(head: bytes) -> bool:
    """Whether a quarter or more of these first bytes of a file are lines of a log."""
    log = CandumpDecoder()
    return bool(log.feed(head) + log.flush()) and log.discarded_bytes <= 0.75 * len(head)


def lacks_stamps(head: bytes) -> bool:
    """Whether most of these lines are of `candump` with no stamps, or with dates."""
    return 2 * len(_UNSTAMPED.findall(head)) > head.count(b"\n")


def read_speeds(
    chunks: Iterable[bytes], decoder: WheelDecoder, channel: str | None = None
) -> Iterator[WheelSpeed]:
    """Speeds with the log's own stamps. `channel` picks one bus out of a log of several.

    Without it, a wanted message on two buses raises an InputError: one may mean something else.
    """
    log = CandumpDecoder()
    buses: defaultdict[int, Counter[str]] = defaultdict(Counter)

    def batches() -> Iterator[list[LoggedFrame]]:
        yield from map(log.feed, chunks)
        yield log.flush()
        decoder.dropped += Counter(damaged=log.damaged_lines)

    for frame in chain.from_iterable(batches()):
        if channel not in (None, frame.channel):
            continue
        if decoder.wants(frame.can_id) and not _is_on_usual_bus(frame, buses[frame.can_id]):
            decoder.dropped["other bus"] += 1
            continue
        for item in decoder.feed(pack(frame.can_id, frame.data), frame.time_s):
            if isinstance(item, WheelSpeed):
                yield item


def _is_on_usual_bus(frame: LoggedFrame, seen: Counter[str]) -> bool:
    seen[frame.channel] += 1
    usual = max(seen, key=seen.__getitem__)
    if frame.channel != usual and seen[frame.channel] > MOST_STRAY_FRAMES:
        raise InputError(
            f"wheels.can.log_bus: the log has {id_text(frame.can_id)} on both {usual} and "
            f"{frame.channel}. Name the bus to read."
        )
    return frame.channel == usual
