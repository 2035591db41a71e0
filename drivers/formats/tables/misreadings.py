"""Tables whose every cell can be read, but whose rows would still mislead."""

import re
from collections import Counter
from collections.abc import Iterable
from itertools import pairwise
from pathlib import Path

from drivers.errors import InputError
from drivers.formats.tables.block import Block
from drivers.formats.tables.layout import Key
from navcore.measurements import Measurement

_PROBED_ROWS = 16  # of each block, for stamps that repeat
_FEWEST_ALIKE = 8
_FEWEST_SECONDS, _FEWEST_IN_A_SECOND = 5, 3
_SHORT_SCIENTIFIC = re.compile(r"[1-9]([.,]\d{1,7})?e\+?0*([5-9]|[1-9]\d)", re.I)
_FRACTION = re.compile(r"[.,]\d+\D*$")
_TAG = re.compile(r"\$?[a-z/][\w/]*", re.I)
_FEWEST_TURNS = 4  # from one tag to another


class RoundedTimes:
    """A spreadsheet saves long stamps as 1.28859E+09, or in whole seconds.

    Stamps that repeat for any other reason are only duplicates.
    """

    def __init__(self, path: Path, column: Key, offset_s: float) -> None:
        self._path, self._column, self._offset_s = path, column, offset_s
        self._rows_by_second: Counter[float] = Counter()

    def check(self, block: Block, rows: list[Measurement]) -> None:
        if not any(a.time_s == b.time_s for a, b in pairwise(rows[:_PROBED_ROWS])):
            return
        [(cell, count)] = Counter(cells := block.texts(self._column)).most_common(1)
        is_short = count >= _FEWEST_ALIKE and _SHORT_SCIENTIFIC.fullmatch(cell)
        if is_short or (not any(map(_FRACTION.search, cells)) and self._share_seconds(rows)):
            raise InputError(
                f"{self._path}: {count} rows have the time {cell[:40]}. The times were rounded, "
                "as a spreadsheet does: use the original file, or save it with all their digits."
            )

    def _share_seconds(self, rows: list[Measurement]) -> bool:
        """Whether it is usual for several different rows to have one whole second."""
        if any(round(row.time_s - self._offset_s, 4) % 1.0 for row in rows):
            return False
        self._rows_by_second.update(row.time_s for row in set(rows))
        counts = sorted(self._rows_by_second.values())
        return len(counts) >= _FEWEST_SECONDS and counts[len(counts) // 2] >= _FEWEST_IN_A_SECOND


def check_tags(path: Path, block: Block, positions: Iterable[int]) -> None:
    """Refuses readable rows of several kinds, as words at one of these positions show."""
    for position in positions:
        if block.plain(position):
            continue
        cells = enumerate(block.texts(position))
        tags = [cell for row, cell in cells if row not in block.faults and _TAG.fullmatch(cell)]
        if sum(a != b for a, b in pairwise(tags)) >= _FEWEST_TURNS:
            kinds = ", ".join(repr(tag[:20]) for tag, _ in Counter(tags).most_common(4))
            raise InputError(
                f"{path}: column {position} tags rows of several kinds ({kinds}), which would all "
                "be read as one sensor's. Put each kind in a file of its own."
            )
