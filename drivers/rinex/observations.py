"""The epochs and events of an observation file."""

import math
import re
from collections.abc import Iterable, Iterator

from cython_ext.rinex import Layout, SignalReader
from drivers.rinex.header import END_LABEL, EVERY, OTHER_FILE, VERSION_LABEL, Header
from drivers.rinex.layouts import layouts
from drivers.rinex.records import Damage, Record, bad_start, miscount, records
from drivers.rinex.times import gps_s
from navcore.gnss.bands import SYSTEMS
from navcore.gnss.observations import BasePosition, Observations, Signal

_START = rb">(?!.{59}COMMENT)"
_OLD_START = rb"(?: [ \d]\d){6}\.[ \d]{7}  \d| {28}[2-5]"
_FLAG_AND_COUNT = rb"  ([0-6])(  \d| \d\d|\d{3}|(?<=[2-5])(?= *$))"
_EPOCH = rb">( \d{4}(?: [ \d]\d){5}\.[ \d]{7}| {28})" + _FLAG_AND_COUNT
_OLD_EPOCH = rb"((?: [ \d]\d){6}\.[ \d]{7}| {26})" + _FLAG_AND_COUNT
_OLD_NAMES = rb"(?:[A-Z ][ \d]\d)*"
_UNUSED_SYSTEMS = "SIT"
_POWER_FAILURE, _SLIPS_REPAIRED = 1, 6
_FIELD_COLUMNS, _OLD_LINE_COLUMNS, _OLD_NAMES_A_LINE = 16, 80, 12

_Row = tuple[int, bytes, bytes]  # its line number, the satellite as written, and its text


class Epochs:
    def __init__(self, header: Header) -> None:
        self._header = header
        self._is_old = header.version < 3
        self._epoch = re.compile(_OLD_EPOCH if self._is_old else _EPOCH)
        self._reader = SignalReader(Signal)
        self._layouts: dict[str, Layout] = {}
        self._satellites: dict[bytes, tuple[str, Layout | None, int]] = {}
        self._position: BasePosition | None = None

    def read(
        self, chunks: Iterable[bytes], line: int
    ) -> Iterator[Observations | BasePosition | Damage]:
        yield from self._adopt_header(line - 1)
        for record in records(chunks, _OLD_START if self._is_old else _START, line):
            first = record.lines[0]
            if epoch := self._epoch.match(first):
                yield from self._flagged(record, epoch[1], int(epoch[2]), int(epoch[3] or 0))
            elif VERSION_LABEL in first:
                if not self._header.is_continued_by(first):
                    yield Damage(record.line, OTHER_FILE)
                    return
                yield from self._appended_header(record)
            elif any(map(bytes.strip, record.lines)):
                self._reader.next_epoch()
                yield bad_start(record, 0, "an epoch")

    def _flagged(
        self, record: Record, stamp: bytes, flag: int, count: int
    ) -> Iterator[Observations | BasePosition | Damage]:
        if flag <= _POWER_FAILURE:
            if flag == _POWER_FAILURE:
                self._reader.next_epoch()  # as if one had passed without any phase
            self._reader.next_epoch()
            yield from self._observations(record, stamp, count)
        elif flag == _SLIPS_REPAIRED:
            if isinstance(rows := self._rows(record, count), Damage):
                self._reader.next_epoch()
                yield rows
        elif record.is_last and len(record.lines) <= count:
            yield miscount(record, "an event", len(record.lines), count + 1)
        else:
            yield from self._header_lines(record, count + 1)

    def _appended_header(self, record: Record) -> Iterator[BasePosition | Damage]:
        """Without its END OF HEADER it is part of an event, and changes only what it names."""
        ends = [at + 1 for at, text in enumerate(record.lines) if END_LABEL in text]
        if ends:
            self._header = Header(record.lines[0])
        yield from self._header_lines(record, min(ends, default=len(record.lines)))

    def _header_lines(self, record: Record, end: int) -> Iterator[BasePosition | Damage]:
        yield from self._header.read(record.lines[1:], record.line + 1)
        yield from self._adopt_header(record.line)
        # Writers miscount an event's lines, but one without a label belongs to an epoch.
        for at, text in enumerate(record.lines[end:], end):
            if text.strip() and not re.match(rb".{60}[A-Z#][A-Z ]", text):
                self._reader.next_epoch()
                yield bad_start(record, at, "an epoch")
                break

    def _adopt_header(self, line: int) -> Iterator[BasePosition | Damage]:
        self._satellites.clear()
        self._reader.flags_blank_phases = self._header.flags_blank_phases
        try:
            self._layouts = layouts(self._header)
        except ValueError as error:
            self._layouts = {}
            yield Damage(line, f"the header has {error}")
        if (position := self._header.position()) and position != self._position:
            self._position = position
            yield position

    def _observations(
        self, record: Record, stamp: bytes, count: int
    ) -> Iterator[Observations | Damage]:
        try:
            time_s = gps_s(stamp, self._header.time_system, self._header.leap_seconds)
        except ValueError as error:
            yield Damage(record.line, f"{error}, so the epoch is left out")
            return
        if self._is_old and record.is_open and len(record.lines) == self._old_shape(count)[2] + 1:
            # The next epoch's line is too short to be known for one.
            yield from self._observations(Record(record.line, record.lines[:-1]), stamp, count)
            yield bad_start(record, len(record.lines) - 1, "an epoch")
            return
        if isinstance(rows := self._rows(record, count), Damage):
            yield rows
            return
        if len({name for _, name, _ in rows}) < count:
            yield Damage(record.line, "an epoch has a satellite twice, and is left out")
            return
        if record.is_open and rows and self._may_be_cut(rows[-1]):
            yield Damage(rows.pop()[0], "the file is cut off inside its last satellite")

        signals: list[Signal] = []
        read, known, start = self._reader.read, self._satellites, 0 if self._is_old else 3
        # RINEX made from RTCM lacks a whole system wherever its message was lost.
        absent = set(self._layouts if rows else ())
        for line, name, text in rows:
            try:
                satellite, layout, squared_bands = known.get(name) or self._satellite(name)
                absent.discard(satellite[0])
                if layout:
                    read(satellite, layout, text, start, squared_bands, signals)
            except ValueError as error:
                absent.clear()
                yield Damage(line, f"{error}, so the satellite is left out")
        for system in absent:
            self._reader.excuse(system)
        yield Observations(time_s, tuple(signals))

    def _satellite(self, written: bytes) -> tuple[str, Layout | None, int]:
        """Its name, its layout unless its system is not used, and its squared bands."""
        name = written.decode("latin-1")
        if not re.fullmatch(r"[A-Z ][ 0-9][0-9]", name) or not int(name[1:]):
            raise ValueError(f"{name!a} is not a satellite's name")
        system = name[0].strip() or "G"
        is_unused = system not in SYSTEMS and system in (*_UNUSED_SYSTEMS, *self._header.types)
        if system not in self._layouts and not is_unused:
            raise ValueError(f"the header has no observation types for {name}")
        satellite, squared = f"{system}{int(name[1:]):02}", self._header.squared_bands
        bands = squared.get(satellite, squared.get(EVERY, 0)) if system == "G" else 0
        self._satellites[written] = satellite, self._layouts.get(system), bands * self._is_old
        return self._satellites[written]

    def _may_be_cut(self, row: _Row) -> bool:
        """A line without an end is whole only if it reaches its last value, and a phase's flags."""
        _, name, text = row
        types = self._header.types.get(EVERY if self._is_old else name[:1].decode("latin-1"))
        if not types:
            return False
        end = (0 if self._is_old else 3) + len(types) * _FIELD_COLUMNS
        return len(text) < end - (1 if types[-1].startswith("L") else 2)

    def _rows(self, record: Record, count: int) -> list[_Row] | Damage:
        if self._is_old:
            return self._old_rows(record, count)
        numbered = enumerate(record.lines[1:], record.line + 1)
        rows = [(line, text[:3], text) for line, text in numbered if text and not text.isspace()]
        if len(rows) != count:
            return miscount(record, "an epoch", len(rows) + 1, count + 1)
        return rows

    def _old_rows(self, record: Record, count: int) -> list[_Row] | Damage:
        """RINEX 2 lists the satellites first, and folds each one's fields into several lines."""
        lines, (first, each, end) = record.lines, self._old_shape(count)
        if not each:
            return Damage(record.line, "the header has no observation types")
        # A blank line is a satellite's too, so spare ones may come only at the file's end.
        is_padded = record.is_last and len(lines) > end and not b"".join(lines[end:]).strip()
        if len(lines) != end and not is_padded:
            return miscount(record, "an epoch", len(lines), end)
        names = b"".join(line[32:68].ljust(36) for line in lines[:first]).rstrip()
        is_list = len(names) == 3 * count and re.fullmatch(_OLD_NAMES, names)
        if not is_list or any(line[:32].strip() for line in lines[1:first]):
            return Damage(record.line, "an epoch's list of satellites is damaged")
        return [
            (record.line + at, names[3 * i : 3 * i + 3], _unfolded(lines[at : at + each]))
            for i, at in enumerate(range(first, end, each))
        ]

    def _old_shape(self, count: int) -> tuple[int, int, int]:
        """The lines of the list, of each satellite, and of the whole epoch."""
        first = max(1, math.ceil(count / _OLD_NAMES_A_LINE))
        columns = len(self._header.types.get(EVERY, ())) * _FIELD_COLUMNS
        each = math.ceil(columns / _OLD_LINE_COLUMNS)
        return first, each, first + count * each


def _unfolded(lines: list[bytes]) -> bytes:
    return b"".join([*(line.rstrip().ljust(_OLD_LINE_COLUMNS) for line in lines[:-1]), lines[-1]])
