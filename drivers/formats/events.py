"""The events.csv of a results folder, read back."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from drivers.formats.escaping import cell_text
from drivers.formats.results import EVENTS_FILE
from drivers.formats.tables.table import read_columns

_LATEST_S = 1e11  # a later time is damage


class LoggedEvent(NamedTuple):
    time_s: float
    event: str  # plain text, so that a kind from a later version still shows
    source: str
    cause: str


def read_events(folder: Path, on_cut: Callable[[Path], object] = str) -> list[LoggedEvent]:
    """In time order. `on_cut` is given the file, if its last row is cut off."""
    path, names = folder / EVENTS_FILE, ("event", "source", "cause")
    numbers, words = read_columns(path, ("time_s",), names, on_cut=lambda _: on_cut(path))
    texts = (map(cell_text, column) for column in words.values())
    events = map(LoggedEvent._make, zip(numbers["time_s"], *texts, strict=True))
    return sorted((e for e in events if abs(e.time_s) <= _LATEST_S), key=lambda e: e.time_s)
