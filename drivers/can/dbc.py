"""Signals of a DBC file, found by name.

Many published files break the grammar somewhere, and cantools then refuses all of them. So the
file is only indexed here, and cantools is given just the lines that describe one signal.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from typing import TYPE_CHECKING, cast

from drivers.can.frames import EXTENDED, ID_BITS, MAX_STANDARD_ID, UnusableError
from drivers.errors import InputError

if TYPE_CHECKING:
    from cantools.database.can import Message
    from cantools.database.can import Signal as Layout


_MESSAGE = re.compile(r"\s*BO_\s+([0-9]{1,10})\s+(\w+)\s*:\s*([0-9]{1,4})")
_SIGNAL = re.compile(r'\s*SG_\s+(\w+)(?:\s+(\w+))?\s*:([^"]*)(?:"([^"]*))?')
_NOTE = re.compile(r"\s*(VAL_|SIG_VALTYPE_|SG_MUL_VAL_)\s+([0-9]{1,10})\s+(\w+)(.*)")
_VALUE_NAME = re.compile(r'(-?[0-9]{1,20})\s*"([^"]*)"')
_LAYOUT = re.compile(r"([^|]*)\|([^@]*)@[^(]*\(([^,]*),([^)]*)")
_RANGE = re.compile(r"([0-9]+)\s*-\s*([0-9]+)")
_MOST_BITS, _LAST_START, _LARGEST_FACTOR, _MOST_PAGES = 64, 511, 1e30, 4096
_UNSENT_SIGNALS = "VECTOR__INDEPENDENT_SIG_MSG"


@dataclass(frozen=True, slots=True, kw_only=True)
class Signal:
    name: str  # MESSAGE.SIGNAL
    can_id: int
    unit: str
    value_names: dict[int, str]
    layout: "Layout"
    message: "Message"  # with nothing else in it but the signal's multiplexers

    def raw(self, data: bytes) -> float | None:
        """None if the frame's multiplexer selects other signals."""
        from cantools.database import DecodeError

        if len(data) < self.message.length:
            raise UnusableError("short frame")
        try:
            values = self.message.decode_simple(data, decode_choices=False, scaling=False)
        except DecodeError:
            return None
        return cast("float | None", values.get(self.layout.name))


@dataclass(frozen=True, slots=True, kw_only=True)
class _Entry:
    """A signal's line, in parts."""

    message: str
    number: int  # the identifier as the file writes it
    length: int
    name: str
    multiplexing: str
    layout: str
    unit: str


class Dbc:
    def __init__(self, text: str, file: str) -> None:
        self.file = file
        self.is_j1939 = "J1939" in text
        self._entries: dict[str, _Entry] = {}
        self._notes: dict[tuple[str, int, str], str] = {}
        message = None
        for line in text.removeprefix("\ufeff").splitlines():
            if line.lstrip().startswith(("BO_ ", "BO_\t")):
                message = _MESSAGE.match(line)
            elif note := _NOTE.match(line):
                self._notes[note[1], int(note[2]), note[3]] = note[4].strip("; \t")
            elif message and message[2] != _UNSENT_SIGNALS and (signal := _SIGNAL.match(line)):
                self._entries[f"{message[2]}.{signal[1]}"] = _Entry(
                    message=message[2],
                    number=int(message[1]),
                    length=int(message[3]),
                    name=signal[1],
                    multiplexing="M" if signal[2] == "m" else signal[2] or "",
                    layout=signal[3],
                    unit=signal[4] or "",
                )
        if not self._entries:
            raise InputError(f"{file}: describes no signals. Name a DBC file as wheels.can.dbc.")

    def __contains__(self, full_name: str) -> bool:
        return full_name in self._entries

    def signal(self, name: str, key: str) -> Signal:
        """`key` is the setting that gave the name."""
        import cantools

        full_name = self._full_name(name, key)
        entry = self._entries[full_name]
        try:
            database = cantools.database.Database()
            database.add_dbc_string(self._extract(entry))
        except Exception as error:  # its parser lets built-in exceptions through
            raise InputError(
                f"{self.file}: cannot use {full_name} ({error}). Correct its SG_ line."
            ) from None
        message = database.messages[0]
        names = self._notes.get(("VAL_", entry.number, entry.name), "")
        # Some files leave out the flag that marks a 29-bit identifier.
        flag = EXTENDED if entry.number > MAX_STANDARD_ID else 0
        return Signal(
            name=full_name,
            can_id=entry.number & ID_BITS | flag,
            unit=entry.unit,
            value_names={int(raw): text.strip() for raw, text in _VALUE_NAME.findall(names)},
            layout=message.get_signal_by_name(f"_{entry.name}"),
            message=message,
        )

    def _full_name(self, name: str, key: str) -> str:
        written = {full: full if "." in name else e.name for full, e in self._entries.items()}
        found = [full for full, text in written.items() if text == name] or [
            full for full, text in written.items() if text.lower() == name.lower()
        ]
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(
                f"wheels.can.{key}: {self.file} has several signals {name}. "
                f"Write one of {', '.join(found[:10])}."
            )
        close = _closest(name, written.values())
        advice = f"Did you mean {close}?" if close else "Name one of its SG_ lines."
        raise InputError(f"wheels.can.{key}: {self.file} has no signal {name}. {advice}")

    def _extract(self, wanted: _Entry) -> str:
        """A DBC of one signal. Names gain a prefix, since cantools refuses a leading digit."""
        chain = [wanted]
        while (switch := self._multiplexer(chain[-1])) and switch not in chain:
            chain.append(switch)
        signals, notes = [], []
        for entry in chain:
            _check_layout(entry)
            role = entry.multiplexing.removesuffix("M") if entry is wanted else entry.multiplexing
            signals.append(f' SG_ _{entry.name} {role} : {entry.layout} "" X')
            if kind := self._notes.get(("SIG_VALTYPE_", entry.number, entry.name)):
                notes.append(f"SIG_VALTYPE_ 1 _{entry.name} : {kind.lstrip(': ')};")
            if ranges := self._notes.get(("SG_MUL_VAL_", entry.number, entry.name)):
                _check_ranges(entry, ranges)
                notes.append(f"SG_MUL_VAL_ 1 _{entry.name} _{ranges};")
        return "\n".join(['VERSION ""', f"BO_ 1 M: {wanted.length} X", *signals, *notes, ""])

    def _multiplexer(self, entry: _Entry) -> _Entry | None:
        if not entry.multiplexing.startswith("m"):
            return None
        if ranges := self._notes.get(("SG_MUL_VAL_", entry.number, entry.name)):
            switch = self._entries.get(f"{entry.message}.{ranges.split()[0]}")
        else:
            siblings = (e for e in self._entries.values() if e.message == entry.message)
            switch = next((e for e in siblings if e.multiplexing == "M"), None)
        if switch is None:
            raise ValueError(f"{entry.name} has no multiplexer")
        return switch


def _check_layout(entry: _Entry) -> None:
    """cantools lists every bit, and keeps a scale that is a whole number as one of any size."""
    if layout := _LAYOUT.match(entry.layout):  # or else cantools says what is wrong
        start, bits, *factors = map(float, layout.groups())
        if not (0 <= start <= _LAST_START and 0 < bits <= _MOST_BITS):
            raise ValueError(f"{entry.name} needs 1 to {_MOST_BITS} bits that lie within a frame")
        if not all(abs(factor) <= _LARGEST_FACTOR for factor in factors):
            raise ValueError(f"the scale or offset of {entry.name} is over {_LARGEST_FACTOR:g}")


def _check_ranges(entry: _Entry, ranges: str) -> None:
    """cantools builds a decoder for each value."""
    if sum(abs(int(last) - int(first)) + 1 for first, last in _RANGE.findall(ranges)) > _MOST_PAGES:
        raise ValueError(f"over {_MOST_PAGES} values of its multiplexer select {entry.name}")


def _closest(name: str, choices: Iterable[str]) -> str | None:
    by_lower_case = {choice.lower(): choice for choice in choices}
    close = get_close_matches(name.lower(), by_lower_case, n=1)
    return by_lower_case[close[0]] if close else None
